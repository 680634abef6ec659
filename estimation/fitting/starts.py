"""Dispersed starting points, each of which roughly explains the published moments."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from estimation.fitting.links import normal_density
from estimation.fitting.model import Likelihood
from estimation.fitting.objective import Cases
from estimation.fitting.stack import combined, rows_of

# Probit slopes in the test statistic, from no selection to a near threshold.
START_SLOPES = (0.0, 0.5, 1.5, 4.0)
_RATE_WITHOUT_REGISTRY = 0.7


def starting_points(likelihood: Likelihood, cases: Cases, slope: NDArray) -> NDArray:
    """For each case, least squares with the truncation that its selection slope implies undone."""
    stack = likelihood.stack
    effect, se, z = (rows_of(each, cases.literature) for each in (stack.effect, stack.se, stack.z))
    if len(likelihood.fixed_names) > 1:
        z = z - combined(cases.fixed[:, 1:], rows_of(stack.in_group, cases.literature))
    shares = cases.weights / cases.weights.sum(axis=1, keepdims=True)

    def mean(values: NDArray) -> NDArray:
        return np.vecdot(shares, values)

    effect_mean, z_mean, noise = mean(effect), mean(z), mean(se**2)
    centred = z - z_mean[:, None]
    z_variance = mean(centred**2) + 1e-12
    beta = likelihood.has_slope * mean(centred * effect) / z_variance
    residual = mean((effect - effect_mean[:, None] - beta[:, None] * centred) ** 2)
    tau_squared = np.maximum(residual - noise, 0.2 * noise)
    variance = tau_squared + noise

    calibrated = cases.penalties > 0
    quantiles = ndtri(np.where(calibrated, cases.rates, _RATE_WITHOUT_REGISTRY).clip(0.05, 0.97))
    quantile = np.vecdot(quantiles, cases.totals) / cases.totals.sum(axis=1)
    hazard = normal_density(quantile) / ndtr(quantile)
    inverse_se = mean(1 / se)
    steepness = slope**2 * variance * inverse_se**2
    explained = steepness / (1 + steepness)
    tau_squared = tau_squared + variance * explained * hazard * (hazard + quantile)
    completed = effect_mean - np.sqrt(explained * (tau_squared + noise)) * hazard
    spread = np.sqrt(1 + (slope * inverse_se) ** 2 * (tau_squared + noise))
    intercept, *own = likelihood.shape.resembling(
        quantile * spread - slope * completed * inverse_se, slope
    )

    values = {
        "delta": completed - beta * z_mean,
        "tau_squared": tau_squared,
        "beta": beta,
        "tau0_squared": z_variance + (likelihood.specification.model == "joint") * z_mean**2,
        "completed_mean": z_mean,
    }
    values |= zip(likelihood.shape.bounds, own, strict=True)
    offsets = (quantiles - quantile[:, None]) * likelihood.shape.unit
    values |= zip(likelihood.intercept_names, intercept + offsets.T, strict=True)
    return np.column_stack([values.get(name, 0 * slope) for name in likelihood.parameters])
