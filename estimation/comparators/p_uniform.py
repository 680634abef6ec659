"""p-uniform* (van Aert and van Assen): each effect given whether it was significant."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri

from estimation.comparators.pooling import dersimonian_laird, likeliest_tau2, tau2_grid
from estimation.comparators.result import Degenerate, Finding
from estimation.comparators.sample import Floats, Sample

# In units of the effects' spread: how far from the pooled mean an optimum or a limit is sought.
_REACH = 25.0
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def p_uniform_star(sample: Sample) -> Finding:
    """Maximum likelihood, with the interval from the profile likelihood ratio."""
    sample.require(3)
    unit = sample.spread
    effect, se = sample.effect / unit, sample.se / unit
    profile = cache(_Likelihood(effect, se).profile)
    pooled = dersimonian_laird(effect, se)

    def climb(start: float) -> float:
        step = np.copysign(2 * pooled.se, profile(start)[1])
        top = _crossing(lambda at: -np.sign(step) * profile(at)[1], start, step)
        if top is None:
            raise Degenerate("Its likelihood keeps rising toward an extreme effect.")
        return top

    starts = [pooled.estimate, *(effect if sample.is_small else ())]
    mean = max(map(climb, starts), key=lambda top: profile(top)[0])
    peak, _, tau2 = profile(mean)
    critical = ndtri(0.5 + sample.level / 2)

    def beyond_limit(at: float) -> float:
        return np.sqrt(2 * max(0.0, peak - profile(at)[0])) - critical

    low, high = (_crossing(beyond_limit, mean, side * 4 * pooled.se) for side in (-1, 1))
    interval = None if low is None or high is None else (low * unit, high * unit)
    return Finding(
        estimate=mean * unit,
        interval=interval,
        caution=None if interval else "Its interval is unbounded: the data barely constrain it.",
        details={"tau2": tau2 * unit**2},
    )


def _crossing(function: Callable[[float], float], start: float, step: float) -> float | None:
    """Where `function` first turns positive, walking from `start` in doubling steps."""
    near, tolerance = start, 1e-5 * abs(step)
    while abs(near - start) < _REACH:
        if function(near + step) > 0:
            return float(brentq(function, near, near + step, xtol=tolerance))
        near, step = near + step, 2 * step
    return None


class _Likelihood:
    def __init__(self, effect: Floats, se: Floats) -> None:
        self.effect, self.variance = effect, se**2
        self.threshold = ndtri(0.975) * se
        self.side = np.where(effect > self.threshold, 1.0, -1.0)
        self.grid = tau2_grid(se, se.max() ** 2 + (4 * _REACH) ** 2)

    def profile(self, mean: float) -> tuple[float, float, float]:
        """At this mean: the log likelihood maximized over τ², its slope, and that τ²."""
        residual, margin = self.effect - mean, self.side * (mean - self.threshold)
        squares = residual**2

        def terms(tau2: Floats | float) -> tuple[Floats, Floats, Floats]:
            precision = 1 / (self.variance + tau2)
            z = margin * np.sqrt(precision)
            return precision, z, np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_ndtr(z))

        def height(tau2: Floats | float) -> Floats:
            precision, z, _ = terms(tau2)
            return ((np.log(precision) - squares * precision) / 2 - log_ndtr(z)).sum(-1)

        def slope(tau2: Floats) -> Floats:
            precision, z, hazard = terms(tau2)
            return (precision * (squares * precision - 1 + hazard * z)).sum(-1)

        tau2 = likeliest_tau2(height, slope, self.grid)
        precision, _, hazard = terms(tau2)
        rise = residual @ precision - (self.side * hazard) @ np.sqrt(precision)
        return float(height(tau2)), float(rise), tau2
