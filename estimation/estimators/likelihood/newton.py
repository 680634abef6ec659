"""Newton's method within bounds, for many problems at once, each at its own pace."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.estimators.likelihood.objective import Evaluation

_MOST_EVALUATIONS = 150
_SUFFICIENT_DECREASE = 1e-4
_SHORTEST_STEP = 1e-9
_APPROACH = 0.6
# Curvatures are relative to a unit diagonal.
_SINGULAR = 1e-9
_SADDLE = -1e-4
# Along a flat direction the decrement says little, so it must be this much smaller.
_FLAT_CAUTION = 1e-2
# Rounding and quadrature error can hide a decrease this small.
_HIDDEN_DECREMENT = 1e-5


class Box(NamedTuple):
    """Bounds and longest steps, each (problem, parameter).

    A parameter further than `cushion` from its lower bound goes only part of the way there in one
    step, so that it does not jump past an optimum into another on the bound.
    """

    lower: NDArray
    upper: NDArray
    reach: NDArray
    cushion: NDArray


class Minimum(NamedTuple):
    point: NDArray
    value: NDArray
    converged: NDArray

    def take(self, rows: NDArray | slice) -> "Minimum":
        return Minimum(*(array[rows] for array in self))


def minimize(
    evaluate: Callable[[NDArray, NDArray], Evaluation], start: NDArray, box: Box, tolerance: float
) -> Minimum:
    """Search until the Newton decrement is below `tolerance`, then take that last step.

    `evaluate` takes points and the indices of their problems.
    """
    size = len(start)
    point = np.clip(start, box.lower, box.upper)
    value, converged = np.full(size, np.inf), np.zeros(size, bool)
    step, decrement, length = np.zeros_like(point), np.zeros(size), np.zeros(size)
    rows = np.arange(size)
    for _ in range(_MOST_EVALUATIONS):
        trial = _moved(point[rows], length[rows, None] * step[rows], box, rows)
        found = evaluate(trial, rows)
        needed = value[rows] - _SUFFICIENT_DECREASE * length[rows] * decrement[rows]
        better = (found.value <= needed) & np.isfinite(found.value + found.hessian.sum(axis=(1, 2)))

        refused, accepted = rows[~better], rows[better]
        length[refused] *= 0.3
        stalled = length[refused] < _SHORTEST_STEP
        ended = refused[stalled]
        converged[ended] = (decrement[ended] < _HIDDEN_DECREMENT) & np.isfinite(value[ended])

        here, gradient = trial[better], found.gradient[better]
        limits = Box(*(each[accepted] for each in box))
        direction, curvature = _direction(here, gradient, found.hessian[better], limits)
        fall = -np.vecdot(gradient, direction)
        longest = _longest(here, direction, limits)
        convex = curvature > _SINGULAR
        done = np.where(
            convex & (longest == 1),
            fall < tolerance,
            (fall < _FLAT_CAUTION * tolerance) & (curvature > _SADDLE),
        )
        last = done & convex & (longest == 1)
        point[accepted] = _moved(here, last[:, None] * direction, box, accepted)
        value[accepted] = found.value[better] - 0.5 * last * fall
        step[accepted], decrement[accepted], length[accepted] = direction, fall, longest
        converged[accepted] = done

        rows = np.concatenate([accepted[~done], refused[~stalled]])
        if not len(rows):
            break
    return Minimum(point, value, converged)


def _moved(point: NDArray, step: NDArray, box: Box, rows: NDArray) -> NDArray:
    # The nudge lands a step that ends at a bound exactly on it.
    return np.minimum(np.maximum(point + step * (1 + 1e-12), box.lower[rows]), box.upper[rows])


def _longest(point: NDArray, direction: NDArray, box: Box) -> NDArray:
    """The share of each step that stays within bounds and reach."""
    above = point - box.lower
    above = np.where(above > box.cushion, _APPROACH * above, above)
    room = np.minimum(np.where(direction > 0, box.upper - point, above), box.reach)
    size = np.abs(direction)
    return np.divide(room, size, out=np.ones_like(room), where=size > room).min(axis=1)


def _direction(
    point: NDArray, gradient: NDArray, hessian: NDArray, box: Box
) -> tuple[NDArray, NDArray]:
    """The Newton step of the parameters that no bound holds, and their least curvature."""
    low, high = point <= box.lower, point >= box.upper
    held = (low & (gradient >= 0)) | (high & (gradient <= 0))
    direction, curvature = _newton_step(gradient, hessian, held)
    while (outward := (low & (direction < 0)) | (high & (direction > 0))).any():
        held |= outward
        again = outward.any(axis=1)
        direction[again], curvature[again] = _newton_step(
            gradient[again], hessian[again], held[again]
        )
    return direction, curvature


def _newton_step(gradient: NDArray, hessian: NDArray, held: NDArray) -> tuple[NDArray, NDArray]:
    count, size = gradient.shape
    diagonal = np.abs(hessian.diagonal(axis1=1, axis2=2))
    # A parameter that the data say nothing about has only rounding error for derivatives.
    idle = held | (diagonal + np.abs(gradient) < 1e-10)
    scale = ~idle / np.sqrt(diagonal + 1e-12)
    matrix = hessian * scale[:, :, None] * scale[:, None]
    matrix[:, range(size), range(size)] += idle
    downhill = -gradient * scale

    # Elimination with problems on the last axis beats one LAPACK call per small matrix.
    system = np.empty((size, size + 1, count))
    system[:, :size], system[:, size] = matrix.T, downhill.T
    curvature = np.ones(count)
    for index in range(size):
        pivot = system[index, index]
        curvature = np.fmin(curvature, pivot)
        row = system[index, index + 1 :] / pivot
        system[:, index + 1 :] -= system[:, index, None] * row
        system[index, index + 1 :] = row
    solution = system[:, size].T

    if (bent := ~(curvature > _SINGULAR)).any():
        values, vectors = np.linalg.eigh(matrix[bent])
        along = np.vecmat(downhill[bent], vectors) / np.maximum(np.abs(values), _SINGULAR)
        solution[bent] = np.matvec(vectors, along)
        curvature[bent] = np.minimum(values[:, 0], 0)
    return solution * scale, curvature
