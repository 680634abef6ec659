"""Normal densities and publication probabilities, each with its first two derivatives."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from estimation.estimators.likelihood.polynomial import Term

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


_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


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
    """Return the `Term` of a function's average over a normal, from four derivatives in the mean.

    The arguments are the mean and half the variance. A derivative in the half variance equals the
    second derivative in the mean.
    """
    first, second, third, fourth = slopes
    return Term(log, {0: first, 1: second}, {(0, 0): second, (0, 1): third, (1, 1): fourth})


def normal(residual: NDArray, variance: NDArray) -> Term:
    precision = 1 / variance
    score = residual * precision
    score_squared = score * score
    excess = score_squared - 0.5 * precision
    return Term(
        0.5 * (np.log(variance) + score * residual),
        {0: score, 1: 0.5 * score_squared - excess},
        {(0, 0): precision, (0, 1): -score * precision, (1, 1): excess * precision},
    )


def bivariate_normal(
    y_residual: NDArray,
    z_residual: NDArray,
    y_variance: NDArray,
    z_variance: NDArray,
    covariance: NDArray,
) -> Term:
    determinant = y_variance * z_variance - covariance * covariance
    inverse = 1 / determinant
    # The precision matrix is [[yy, -yz], [-yz, zz]]; y and z are its product with the residuals.
    yy, zz, yz = z_variance * inverse, y_variance * inverse, covariance * inverse
    y = yy * y_residual - yz * z_residual
    z = zz * z_residual - yz * y_residual
    y_squared, z_squared, cross = y * y, z * z, y * z
    y_excess, z_excess = y_squared - 0.5 * yy, z_squared - 0.5 * zz
    yz_y, yz_z = yz * y, yz * z
    y_bend, z_bend = yz_y - yy * z, yz_z - zz * y
    return Term(
        0.5 * (np.log(determinant) + y * y_residual + z * z_residual),
        {
            0: y,
            1: z,
            2: 0.5 * y_squared - y_excess,
            3: 0.5 * z_squared - z_excess,
            4: -yz - cross,
        },
        {
            (0, 0): yy,
            (0, 1): -yz,
            (1, 1): zz,
            (0, 2): -yy * y,
            (1, 2): yz_y,
            (0, 3): yz_z,
            (1, 3): -zz * z,
            (0, 4): y_bend,
            (1, 4): z_bend,
            (2, 2): yy * y_excess,
            (2, 3): yz * (-0.5 * yz - cross),
            (3, 3): zz * z_excess,
            (2, 4): yy * yz - y * y_bend,
            (3, 4): zz * yz - z * z_bend,
            (4, 4): -(yy * zz + yz * yz + z * y_bend + y * z_bend),
        },
    )


# Gives nodes and weights, on a last axis, for the index a + b x + c x² of a standard normal x.
Rule = Callable[[NDArray, NDArray, NDArray], tuple[NDArray, NDArray]]

_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NORMAL_EDGES = np.array([-7.5, -3.5, 0.0, 3.5, 7.5])
_INDEX_EDGES = np.array([-6.0, -2.0, 2.0, 6.0])


def hermite_rule(a: NDArray, b: NDArray, c: NDArray) -> tuple[NDArray, NDArray]:
    """The paper's 24 points, which miss a probit that is steep against the normal."""
    return _HERMITE_NODES, _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()


def panel_rule(a: NDArray, b: NDArray, c: NDArray) -> tuple[NDArray, NDArray]:
    """Gauss-Legendre panels, cut so that neither the normal nor the probit is steep on any."""
    gap, b, c = a[..., None] - _INDEX_EDGES, b[..., None], c[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        # This form of the roots is stable as c tends to 0. An absent root is NaN.
        pivot = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * c * gap), b))
        cuts = np.concatenate([pivot / c, gap / pivot, -0.5 * b / c], axis=-1)
    reach = _NORMAL_EDGES[-1]
    cuts = np.where(np.abs(cuts) < reach, cuts, reach)
    fixed = np.broadcast_to(_NORMAL_EDGES, (*a.shape, len(_NORMAL_EDGES)))
    edges = np.sort(np.concatenate([fixed, cuts], axis=-1))
    edges = edges[..., : 1 + (edges < reach).sum(axis=-1).max(), None]
    half = 0.5 * np.diff(edges, axis=-2)
    nodes = (edges[..., :-1, :] + half * (1 + _PANEL_NODES)).reshape(*a.shape, -1)
    return nodes, (half * _PANEL_WEIGHTS).reshape(nodes.shape) * normal_density(nodes)


def mean_quadratic_probit(
    rule: Rule, level: NDArray, slope: NDArray, bend: NDArray, variance: NDArray
) -> Term:
    """E Φ(level + slope D + bend D²) for D ~ N(0, variance)."""
    sd = np.sqrt(variance)
    a, b, c = np.broadcast_arrays(level, slope * sd, bend * variance)
    nodes, weights = rule(a, b, c)
    index = a[..., None] + nodes * (b[..., None] + nodes * c[..., None])
    total = np.vecdot(ndtr(index), weights)

    # Moments in D of the probit's first and second derivatives, relative to the total.
    weighted = weights * normal_density(index)
    once, twice = [], []
    for power in range(5):
        unit = sd**power / total
        if power < 3:
            once.append(weighted.sum(axis=-1) * unit)
        twice.append(-np.vecdot(weighted, index) * unit)
        weighted *= nodes

    # The index moves with the variance at the rate linear * D + square * D².
    linear, square = 0.5 * slope / variance, bend / variance
    mixed = [linear * twice[power + 1] + square * twice[power + 2] for power in range(3)]
    second = {(i, j): twice[i + j] for i in range(3) for j in range(i, 3)}
    second |= {(i, 3): mixed[i] + 0.5 * i * once[i] / variance for i in range(3)}
    second[3, 3] = linear * (mixed[1] - 0.5 * once[1] / variance) + square * mixed[2]
    first = dict(enumerate([*once, linear * once[1] + square * once[2]]))
    return Term(np.log(total), first, second)
