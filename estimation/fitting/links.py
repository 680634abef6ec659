"""Publication probabilities in closed form: at an observed effect, and averaged over effects.

An average over a normal variable obeys the heat equation: its derivative in half the variance is
its second derivative in the mean. Four derivatives in the mean therefore give all that is needed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from estimation.fitting.terms import Term

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_UNDERFLOW = -30.0

# The sum of weight * Φ(scale * x) is within 2e-7 of the logistic function everywhere.
_LOGISTIC_MIXTURE = (
    (0.005756445826, 0.260100959079),
    (0.085512112679, 0.352198631183),
    (0.291995135542, 0.475632218000),
    (0.390734068671, 0.644224543790),
    (0.202007496833, 0.871224046129),
    (0.023994740449, 1.185430575312),
)


def normal_density(x: NDArray) -> NDArray:
    return np.exp(-0.5 * x * x - _LOG_ROOT_TWO_PI)


def probit(index: NDArray) -> Term:
    log, hazard = _log_and_hazard(index)
    return Term(log, {0: hazard}, {(0, 0): -index * hazard})


def mean_probit(mean: NDArray, half_variance: NDArray) -> Term:
    """E Φ(X) for normal X."""
    precision = 0.5 / (0.5 + half_variance)
    scale = np.sqrt(precision)
    log, hazard = _log_and_hazard(mean * scale)
    return smoothed(log, probit_slopes(hazard * scale, mean, precision))


def logistic(index: NDArray) -> Term:
    log = np.minimum(index, 0) - np.log1p(np.exp(-np.abs(index)))
    complement = np.exp(log - index)
    return Term(log, {0: complement}, {(0, 0): complement * (2 * complement - 1)})


def mean_logistic(mean: NDArray, half_variance: NDArray) -> Term:
    """E logistic(X) for normal X, through the logistic's form as a mixture of probits.

    The mixture's tails are too thin, so a mean far below zero is first reflected by the identity
    E logistic(X) = exp(m + V/2) E logistic(−X − V), which keeps small probabilities accurate.
    """
    reflected = mean < -half_variance
    centre = np.where(reflected, -mean - 2 * half_variance, mean)
    total, slopes = np.zeros_like(centre), np.zeros((4, *centre.shape))
    for weight, link_scale in _LOGISTIC_MIXTURE:
        precision = 0.5 / (0.5 / link_scale**2 + half_variance)
        scale = np.sqrt(precision)
        index = centre * scale
        total += weight * ndtr(index)
        parts = probit_slopes(weight * scale * normal_density(index), centre, precision)
        for slope, part in zip(slopes, parts, strict=True):
            slope += part
    slopes /= total
    a, b, c, d = slopes[:, reflected]
    slopes[:, reflected] = 1 - a, 1 - 2 * a + b, 1 - 3 * (a - b) - c, 1 - 4 * (a + c) + 6 * b + d
    return smoothed(np.log(total) + reflected * (mean + half_variance), slopes)


def _log_and_hazard(index: NDArray) -> tuple[NDArray, NDArray]:
    """log Φ and φ/Φ. `log_ndtr` is the slower, so it serves only the far tail."""
    log = np.log(ndtr(np.maximum(index, _UNDERFLOW)))
    tail = index < _UNDERFLOW
    if tail.any():
        log[tail] = log_ndtr(index[tail])
    return log, np.exp(-0.5 * index * index - _LOG_ROOT_TWO_PI - log)


def probit_slopes(first: NDArray, mean: NDArray, precision: NDArray) -> list[NDArray]:
    """Four derivatives of Φ(mean √precision) from the first, by the Hermite recurrence."""
    pull = -mean * precision
    second = pull * first
    third = pull * second - precision * first
    return [first, second, third, pull * third - 2 * precision * second]


def smoothed(log: NDArray, slopes: Sequence[NDArray] | NDArray) -> Term:
    """The term of a normal average, in its mean and half variance, from four slopes in the mean."""
    first, second, third, fourth = slopes
    return Term(log, {0: first, 1: second}, {(0, 0): second, (0, 1): third, (1, 1): fourth})
