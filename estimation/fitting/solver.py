"""Fitting a specification, of one selection shape or an average, to replicates of a stack."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.averaging import PRIOR, average
from estimation.fitting.model import Likelihood
from estimation.fitting.newton import Minimum
from estimation.fitting.objective import Objective
from estimation.fitting.readout import blank_failures, read_out
from estimation.fitting.results import Refits
from estimation.fitting.search import best_of, from_every_start, from_warm_starts, warm_starts
from estimation.fitting.specification import Selection, Specification
from estimation.fitting.stack import Replicates, Stack

# Replicates times contrasts held at once, which bounds memory whatever the size of the job.
_BATCH_CELLS = 200_000


class Solver:
    def __init__(
        self,
        stack: Stack,
        specification: Specification,
        *,
        coupled: bool = False,
        shifted: bool = False,
    ) -> None:
        self.averaged = specification.selection == "averaged"
        self.observed = Replicates.as_observed(stack, specification.coupling, shifted=shifted)
        coupled = coupled or specification.coupling != 0
        self.objectives = {
            shape: Objective(
                Likelihood(
                    stack, replace(specification, selection=shape), coupled=coupled, shifted=shifted
                )
            )
            for shape in (PRIOR if self.averaged else [specification.selection])
        }

    def searches(self, replicates: Replicates) -> dict[Selection, list[Minimum]]:
        return {
            shape: from_every_start(objective, objective.cases(replicates))
            for shape, objective in self.objectives.items()
        }

    def solve(self, replicates: Replicates) -> Refits:
        """Fit each replicate from every dispersed start."""
        optima = {shape: best_of(found) for shape, found in self.searches(replicates).items()}
        return self.combine(replicates, self.read_out(replicates, optima))

    def warm_starts(self) -> dict[Selection, NDArray]:
        """For a stack of one literature, the optima near which its resamples will have theirs."""
        return {
            shape: warm_starts(self.objectives[shape], found)
            for shape, found in self.searches(self.observed).items()
        }

    def solve_from(self, starts: Mapping[Selection, NDArray], replicates: Replicates) -> Refits:
        optima = {
            shape: from_warm_starts(objective, objective.cases(replicates), starts[shape])
            for shape, objective in self.objectives.items()
        }
        return self.combine(replicates, self.read_out(replicates, optima))

    def read_out(
        self, replicates: Replicates, optima: Mapping[Selection, Minimum]
    ) -> dict[Selection, Refits]:
        return {
            shape: read_out(objective, replicates, optima[shape])
            for shape, objective in self.objectives.items()
        }

    def combine(self, replicates: Replicates, shapes: Mapping[Selection, Refits]) -> Refits:
        if self.averaged:
            return blank_failures(average(shapes, replicates.counts.sum(axis=1)))
        return blank_failures(*shapes.values())


def batches(count: int, contrasts: int) -> list[NDArray]:
    """Consecutive indices, split by nothing but these two figures."""
    size = max(1, _BATCH_CELLS // contrasts)
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]
