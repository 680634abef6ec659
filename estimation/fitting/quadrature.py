"""Numerical integration of a probit whose index is quadratic in a normal variable."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.fitting.links import normal_density
from estimation.fitting.terms import Term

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
