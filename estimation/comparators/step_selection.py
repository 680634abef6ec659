"""Selection models whose publication weight is a step function of the p-value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import chdtrc, ndtr, ndtri

from estimation.comparators.pooling import log_likelihood, maximum_likelihood, pool
from estimation.comparators.result import Degenerate, Finding, wald_interval
from estimation.comparators.sample import Floats, Sample

HEDGES_VEVEA_STEPS = (0.025, 0.05, 0.5)

_LOG_WEIGHT_LIMIT = 20.0
_MEAN_LIMIT = 25.0
_DIFFERENCE_STEP = 1e-6
_CONVERGED_WITHIN_SE = 1e-3


def step_model(sample: Sample, steps: Sequence[float] = HEDGES_VEVEA_STEPS) -> Finding:
    """Random effects, with one weight between each pair of one-sided p-value cut points."""
    used = _occupied(steps, ndtr(-sample.effect / sample.se))
    if not used:
        raise Degenerate("All the p-values lie in one interval, so no weight can be estimated.")
    finding = _fit(sample, -ndtri(used), np.arange(len(used) + 1), heterogeneous=True)
    dropped = " and ".join(f"{step:g}" for step in steps if step not in used)
    return replace(
        finding,
        caution=f"No step at p = {dropped}: an interval held no study." if dropped else None,
        details={"steps": used} | finding.details,
    )


def iyengar_greenhouse(sample: Sample) -> Finding:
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
class _Likelihood:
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


def _fit(sample: Sample, cuts: Floats, group: NDArray[np.int_], *, heterogeneous: bool) -> Finding:
    weight_count = int(group.max())
    parameter_count = 1 + heterogeneous + weight_count
    sample.require(parameter_count + 1)
    unit = sample.spread
    effect, se = sample.effect / unit, sample.se / unit
    counts = np.bincount(group[(effect / se < cuts[:, None]).sum(0)])
    likelihood = _Likelihood(effect, se, cuts, group, counts)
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
    return Finding(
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
