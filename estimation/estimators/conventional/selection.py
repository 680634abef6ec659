"""Methods that model selection on the p-value: p-curve, p-uniform* and step functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize
from scipy.special import chdtrc, log_ndtr, nctdtr, ndtr, ndtri, ndtri_exp, stdtrit

from estimation.estimators.conventional.pooling import (
    Answer,
    Degenerate,
    Effects,
    Floats,
    NotApplicable,
    dersimonian_laird,
    likeliest_tau2,
    log_likelihood,
    maximum_likelihood,
    pool,
    tau2_grid,
    wald_interval,
)
from estimation.measures import MEASURES

# SE·√N/2 is near 1 for a standardized mean difference between equal arms.
_STANDARDIZED_RANGE = (0.7, 1.5)
# In units of the effects' spread: how far from the pooled mean an optimum or a limit is sought.
_REACH = 25.0
HEDGES_VEVEA_STEPS = (0.025, 0.05, 0.5)
_LOG_WEIGHT_LIMIT = 20.0
_MEAN_LIMIT = 25.0
_DIFFERENCE_STEP = 1e-6
_CONVERGED_WITHIN_SE = 1e-3


def p_curve(sample: Effects) -> Answer:
    """Estimate Cohen's d from the significant p-values, and put it on the scale of the effects."""
    if MEASURES[sample.measure].is_binary:
        raise NotApplicable("It estimates a standardized mean difference, not a ratio.")
    total_n = sample.sizes()
    implied_sd = float(np.median(sample.se * np.sqrt(total_n) / 2))
    is_native = sample.measure == "md"
    t = dmetar_t(sample.effect / sample.se, total_n)
    is_significant = t > stdtrit(total_n - 2, 0.975)
    if is_significant.sum() < 2:
        raise NotApplicable("It needs at least 2 significant results.")
    estimate = most_uniform_d(t[is_significant], total_n[is_significant])
    reversed_count = int((sample.effect[is_significant] < 0).sum())
    low, high = _STANDARDIZED_RANGE
    cautions = {
        "The estimate is at its lower bound of zero.": estimate == 0,
        f"It ignores signs, and {reversed_count} of its results point the other way.": (
            reversed_count > 0
        ),
        "It estimates Cohen's d, and these effects seem to be on another scale.": (
            not is_native and not low < implied_sd < high
        ),
        f"It estimates Cohen's d, given here at the typical SD of {implied_sd:.3g}.": is_native,
    }
    return Answer(
        estimate=estimate * implied_sd if is_native else estimate,
        caution=" ".join(text for text, applies in cautions.items() if applies) or None,
        details={"significant": int(is_significant.sum())},
    )


def dmetar_t(z: Floats, total_n: Floats) -> Floats:
    """The t statistic as R's dmetar derives it, so that the two agree."""
    log_p = -0.717 * abs(z) - 0.416 * z**2
    return -ndtri_exp(log_p - np.log(2)) * np.sqrt((total_n - 2) / total_n)


def most_uniform_d(t: Floats, total_n: Floats) -> float:
    """The d ≥ 0 whose conditional p-values are nearest uniform, by Kolmogorov-Smirnov distance.

    Every conditional p-value moves the same way with d, so the largest gaps above and below
    the diagonal trade off, and the distance is least where they are equal.
    """
    degrees, root_n = total_n - 2, np.sqrt(total_n) / 2
    limits = np.array([t, stdtrit(degrees, 0.975)])
    middle = (np.arange(t.size) + 0.5) / t.size

    def imbalance(d: float) -> float:
        tails = nctdtr(degrees, -d * root_n, -limits)
        # SciPy gives NaN for a tail that is zero or one to working precision.
        tails = np.where(np.isnan(tails), d * root_n > limits, tails)
        gaps = np.sort(tails[0] / tails[1]) - middle
        return float(gaps.max() + gaps.min())

    if imbalance(0.0) >= 0:
        return 0.0
    ceiling = 2 * float(np.median(t / root_n))
    while imbalance(ceiling) < 0:
        ceiling *= 2
    estimate = float(brentq(imbalance, 0.0, ceiling, xtol=1e-7))
    if max(abs(imbalance(estimate + move)) for move in (-1e-3, 1e-3)) < 1e-12:
        raise Degenerate("A range of effects fits its p-values equally well.")
    return estimate


_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def p_uniform_star(sample: Effects) -> Answer:
    """Maximum likelihood, with the interval from the profile likelihood ratio."""
    sample.require(3)
    unit = sample.spread
    effect, se = sample.effect / unit, sample.se / unit
    profile = cache(_ConditionalLikelihood(effect, se).profile)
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
    return Answer(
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


class _ConditionalLikelihood:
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


def step_model(sample: Effects, steps: Sequence[float] = HEDGES_VEVEA_STEPS) -> Answer:
    """Random effects, with one weight between each pair of one-sided p-value cut points."""
    used = _occupied(steps, ndtr(-sample.effect / sample.se))
    if not used:
        raise Degenerate("All the p-values lie in one interval, so no weight can be estimated.")
    answer = _fit(sample, -ndtri(used), np.arange(len(used) + 1), heterogeneous=True)
    dropped = " and ".join(f"{step:g}" for step in steps if step not in used)
    return replace(
        answer,
        caution=f"No step at p = {dropped}: an interval held no study." if dropped else None,
        details={"steps": used} | answer.details,
    )


def iyengar_greenhouse(sample: Effects) -> Answer:
    """One common effect, and one weight for results not significant at two-sided 5%."""
    critical = ndtri(0.975)
    is_significant = abs(sample.effect / sample.se) >= critical
    if is_significant.all() or not is_significant.any():
        raise Degenerate("It needs both significant and non-significant results.")
    return _fit(sample, np.array([critical, -critical]), np.array([0, 1, 0]), heterogeneous=False)


def _occupied(steps: Sequence[float], p_value: Floats) -> tuple[float, ...]:
    """An empty interval would get weight zero, so it joins its less significant neighbour."""
    used: list[float] = []
    for step in steps:
        is_inside = (p_value <= step) & (p_value > (used[-1] if used else -1))
        if is_inside.any() and (p_value > step).any():
            used.append(step)
    return tuple(used)


@dataclass(frozen=True)
class _StepLikelihood:
    """Of (mean, log(τ² + the least variance), log weights after the first).

    `cuts` are descending z values, and `group` gives each interval between them its weight.
    """

    effect: Floats
    se: Floats
    cuts: Floats
    group: NDArray[np.int_]
    counts: NDArray[np.int_]

    def loss_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        mean, shifted_tau2 = parameters[0], np.exp(parameters[1])
        precision = 1 / (self.se**2 - self.se.min() ** 2 + shifted_tau2)
        weight = np.exp(np.concatenate([[0.0], parameters[2:]]))[self.group]
        cut = (self.cuts[:, None] * self.se - mean) * np.sqrt(precision)
        above = ndtr(-cut)
        drop = weight[:-1] - weight[1:]
        published = weight[-1] + drop @ above
        density = drop[:, None] * np.exp(-(cut**2) / 2) / (np.sqrt(2 * np.pi) * published)
        residual = self.effect - mean
        squares = residual**2 * precision
        loss = (squares + np.log(2 * np.pi * published**2 / precision)).sum() / 2
        cumulative = np.concatenate([[0.0], above @ (1 / published), [(1 / published).sum()]])
        expected = np.bincount(self.group, weight * (cumulative[1:] - cumulative[:-1]))
        gradient = np.empty_like(parameters)
        gradient[0] = density.sum(0) @ np.sqrt(precision) - residual @ precision
        gradient[1] = shifted_tau2 * (precision @ (1 - squares + (density * cut).sum(0))) / 2
        gradient[2:] = (expected - self.counts)[1:]
        return float(loss - self.counts[1:] @ parameters[2:]), gradient

    def hessian(self, parameters: Floats, free: list[int]) -> Floats:
        here = self.loss_and_gradient(parameters)[1]
        moves = _DIFFERENCE_STEP * np.eye(parameters.size)[free]
        rows = np.array([self.loss_and_gradient(parameters + move)[1] - here for move in moves])
        return (rows[:, free] + rows[:, free].T) / (2 * _DIFFERENCE_STEP)


def _fit(sample: Effects, cuts: Floats, group: NDArray[np.int_], *, heterogeneous: bool) -> Answer:
    weight_count = int(group.max())
    parameter_count = 1 + heterogeneous + weight_count
    sample.require(parameter_count + 1)
    unit = sample.spread
    effect, se = sample.effect / unit, sample.se / unit
    counts = np.bincount(group[(effect / se < cuts[:, None]).sum(0)])
    likelihood = _StepLikelihood(effect, se, cuts, group, counts)
    unselected = maximum_likelihood(effect, se) if heterogeneous else pool(effect, se)
    floor = np.log(se.min() ** 2)
    bounds = [
        (unselected.estimate - _MEAN_LIMIT, unselected.estimate + _MEAN_LIMIT),
        (floor, np.log(se.max() ** 2 + _MEAN_LIMIT**2) if heterogeneous else floor),
        *[(-_LOG_WEIGHT_LIMIT, _LOG_WEIGHT_LIMIT)] * weight_count,
    ]
    start_tau2 = [unselected.tau2, *((0.0, 4.0) if heterogeneous and sample.is_small else ())]
    searches = (
        minimize(
            likelihood.loss_and_gradient,
            [pool(effect, se, tau2).estimate, np.log(tau2 + se.min() ** 2), *[0.0] * weight_count],
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-14, "gtol": 1e-6},
        )
        for tau2 in start_tau2
    )
    optimum = min(searches, key=lambda search: search.fun)
    has_tau2 = optimum.x[1] > floor
    free = [at for at in range(optimum.x.size) if at != 1 or has_tau2]
    if any(optimum.x[at] in bounds[at] for at in free):
        raise Degenerate("Its likelihood keeps rising toward an extreme effect or weight.")
    estimate = float(optimum.x[0] * unit)
    error = _mean_se(likelihood.hessian(optimum.x, free), optimum.jac[free]) * unit
    ratio = max(0.0, -2 * (float(optimum.fun) + log_likelihood(effect, se, unselected)))
    return Answer(
        estimate=estimate,
        se=error,
        interval=wald_interval(estimate, error, sample.level),
        details={
            "tau2": float(np.exp(optimum.x[1]) - se.min() ** 2) * unit**2 if has_tau2 else 0.0,
            "weights": (1.0, *np.exp(optimum.x[2:]).tolist()),
            "likelihood_ratio": ratio,
            "p_value": float(chdtrc(weight_count, ratio)),
            "aic": float(2 * (optimum.fun + sample.k * np.log(unit) + parameter_count)),
        },
    )


def _mean_se(hessian: Floats, gradient: Floats) -> float:
    """Convergence is judged here, by the Newton step that remains, not by the solver's flag."""
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        raise Degenerate("Its likelihood is flat at the optimum, so the estimate is not unique.")
    covariance = np.linalg.inv(hessian)
    if gradient @ covariance @ gradient > _CONVERGED_WITHIN_SE**2:
        raise Degenerate("Its likelihood could not be maximized.")
    return float(np.sqrt(covariance[0, 0]))
