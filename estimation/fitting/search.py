"""Finding each replicate's optimum under one selection shape."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.newton import Box, Minimum, minimize
from estimation.fitting.objective import Cases, Evaluation, Objective
from estimation.fitting.starts import START_SLOPES, starting_points

# Newton decrements. The last step squares them, so both are far inside the figures reported.
_FINE, _COARSE = 1e-8, 1e-4
# Objectives this close are one optimum.
SAME_OBJECTIVE = 1e-5


def box_for(objective: Objective, literature: NDArray) -> Box:
    count = len(objective.likelihood.stack.samples)
    table = np.empty((3, count, len(objective.names)))
    for index, parameter in enumerate(objective.likelihood.parameters.values()):
        table[0, :, index], table[1, :, index], table[2, :, index] = parameter
    return Box(*table[:, literature])


def at_bounds(objective: Objective, literature: NDArray, point: NDArray) -> NDArray:
    box = box_for(objective, literature)
    return (point <= box.lower) | (point >= box.upper)


def descend(objective: Objective, cases: Cases, start: NDArray, tolerance: float) -> Minimum:
    def evaluate(points: NDArray, rows: NDArray) -> Evaluation:
        parts = [objective(points[at], cases.take(rows[at])) for at in objective.chunks(len(rows))]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    # A trial point may overflow; the search refuses any that is not finite.
    with np.errstate(all="ignore"):
        return minimize(evaluate, start, box_for(objective, cases.literature), tolerance)


def from_every_start(objective: Objective, cases: Cases, tolerance: float = _FINE) -> list[Minimum]:
    """One search per dispersed start. Without selection there is nothing to disperse."""
    slopes = START_SLOPES if objective.likelihood.shape.bounds else START_SLOPES[:1]
    size = len(cases.literature)
    repeated = cases.take(np.tile(np.arange(size), len(slopes)))
    start = starting_points(objective.likelihood, repeated, np.repeat(slopes, size))
    found = descend(objective, repeated, start, tolerance)
    return [
        Minimum(*parts) for parts in zip(*(np.split(a, len(slopes)) for a in found), strict=True)
    ]


def best_of(searches: Sequence[Minimum]) -> Minimum:
    """The lowest end of each replicate's searches.

    If a search that did not converge went clearly lower than those that did, the optimum is
    unknown, and the replicate has not converged.
    """
    stacked = Minimum(*map(np.array, zip(*searches, strict=True)))
    chosen = (stacked.value + 100 * SAME_OBJECTIVE * ~stacked.converged).argmin(axis=0)
    return Minimum(*(array[chosen, np.arange(len(chosen))] for array in stacked))


def warm_starts(objective: Objective, searches: Sequence[Minimum]) -> NDArray:
    """The distinct optima of one replicate, best first."""
    ends = sorted((found for found in searches if found.converged[0]), key=lambda f: f.value[0])
    values = [-np.inf, *(found.value[0] for found in ends)]
    return np.array(
        [f.point[0] for f, gap in zip(ends, np.diff(values), strict=True) if gap > 1e-3]
    )


def from_warm_starts(objective: Objective, cases: Cases, starts: NDArray) -> Minimum:
    return best_of(from_every_start(objective, cases, _COARSE))
