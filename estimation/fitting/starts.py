"""Dispersed starting points, each of which roughly explains the published moments."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from estimation.fitting.links import normal_density
from estimation.fitting.model import Likelihood
from estimation.fitting.objective import Cases
from estimation.fitting.stack import combined, rows_of

_RATE_WITHOUT_REGISTRY = 0.7
# Standard errors of the mean published control level.
_CLEAR_GAP = 3.0


def at_odds_with_anchor(likelihood: Likelihood, cases: Cases) -> NDArray:
    """The cases whose trials lie on the side of the anchor that selection should disfavour.

    `joint` can explain that only by reversing the slope, which is an optimum of its own.
    """
    joint = likelihood.specification.model == "joint"
    if not (joint and likelihood.has_slope and likelihood.shape.bounds):
        return np.zeros(0, dtype=np.intp)
    effect, _, z, shares = _columns(likelihood, cases)
    z_mean = np.vecdot(shares, z)
    centred = z - z_mean[:, None]
    squared_error = np.vecdot(shares, centred**2) / cases.weights.sum(axis=1)
    disfavoured = z_mean * np.vecdot(shares, centred * effect) < 0
    return np.flatnonzero(disfavoured & (z_mean**2 > _CLEAR_GAP**2 * squared_error))


def starting_points(
    likelihood: Likelihood, cases: Cases, slope: NDArray, *, reverse: bool = False
) -> NDArray:
    """For each case, the published moments with the truncation that its slope implies undone.

    Selection on the effect leaves the regression of Z on Y as it was, which gives Z's moments.
    """
    effect, se, z, shares = _columns(likelihood, cases)

    def mean(values: NDArray) -> NDArray:
        return np.vecdot(shares, values)

    published_mean, z_mean, noise = mean(effect), mean(z), mean(se**2)
    centred = effect - published_mean[:, None]
    published_variance = np.maximum(mean(centred**2), noise)
    z_on_effect = likelihood.has_slope * mean(centred * z) / published_variance

    rates = np.where(cases.penalties > 0, cases.rates, _RATE_WITHOUT_REGISTRY)
    quantiles = ndtri(rates.clip(0.05, 0.97))
    quantile = np.vecdot(quantiles, cases.totals) / cases.totals.sum(axis=1)
    hazard = normal_density(quantile) / ndtr(quantile)
    steepness = slope * mean(1 / se)
    variance = published_variance
    for _ in range(3):
        explained = 1 - 1 / (1 + steepness**2 * variance)
        variance = published_variance / (1 - explained * hazard * (hazard + quantile))
    bias = np.sqrt(explained * variance) * hazard
    effect_mean, completed_mean = published_mean - bias, z_mean - z_on_effect * bias
    z_variance = mean((z - z_mean[:, None]) ** 2) + z_on_effect**2 * (variance - published_variance)
    beta = z_on_effect * variance / (z_variance + 1e-12)
    intercept, *own = likelihood.shape.resembling(
        quantile * np.sqrt(1 + steepness**2 * variance) - steepness * effect_mean, slope
    )

    joint = likelihood.specification.model == "joint"
    if reverse:
        beta = -beta / 2
    values = {
        "delta": effect_mean - beta * completed_mean,
        "tau_squared": np.maximum(variance - beta**2 * z_variance - noise, 0.2 * noise),
        "beta": beta,
        "tau0_squared": z_variance + joint * completed_mean**2,
        "completed_mean": completed_mean,
    }
    values |= zip(likelihood.shape.bounds, own, strict=True)
    offsets = (quantiles - quantile[:, None]) * likelihood.shape.unit
    values |= zip(likelihood.intercept_names, intercept + offsets.T, strict=True)
    return np.column_stack([values.get(name, 0 * slope) for name in likelihood.parameters])


def _columns(likelihood: Likelihood, cases: Cases) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Each case's effects, SEs and control levels, and its contrasts' shares of the weight."""
    stack = likelihood.stack
    effect, se, z = (rows_of(each, cases.literature) for each in (stack.effect, stack.se, stack.z))
    if len(likelihood.fixed_names) > 1:
        z = z - combined(cases.fixed[:, 1:], rows_of(stack.in_group, cases.literature))
    return effect, se, z, cases.weights / cases.weights.sum(axis=1, keepdims=True)
