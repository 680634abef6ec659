"""Fitting a specification, of one selection shape or an average, to replicates of a stack."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.averaging import PRIOR, average
from estimation.fitting.model import Likelihood
from estimation.fitting.newton import Minimum
from estimation.fitting.objective import Objective
from estimation.fitting.readout import blank_failures, read_out
from estimation.fitting.results import Refits
from estimation.fitting.search import (
    best_of,
    from_every_start,
    from_few_starts,
    warm_start,
    without_selection,
)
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

        def objective(shape: Selection) -> Objective:
            integration = "exact" if shape == "none" else specification.integration
            single = replace(specification, selection=shape, integration=integration)
            return Objective(Likelihood(stack, single, coupled=coupled, shifted=shifted))

        self._objective = objective
        shapes = PRIOR if self.averaged else [specification.selection]
        self.objectives = {shape: objective(shape) for shape in shapes}

    def searches(self, replicates: Replicates) -> dict[Selection, list[Minimum]]:
        return {
            shape: from_every_start(objective, objective.cases(replicates))
            for shape, objective in self.objectives.items()
        }

    def solve(self, replicates: Replicates) -> Refits:
        """Fit each replicate from every dispersed start."""
        optima = {shape: best_of(found) for shape, found in self.searches(replicates).items()}
        return self.combine(self.read_out(replicates, optima))

    def for_resamples(self) -> Callable[[Replicates], Refits]:
        """A quicker `solve` for a stack of one literature, which starts from its own optimum."""
        flat = self.objectives.get("none") or self._objective("none")
        observed = flat.cases(self.observed)
        starts = {shape: warm_start(each, observed) for shape, each in self.objectives.items()}

        def solve(replicates: Replicates) -> Refits:
            cases = flat.cases(replicates)
            unselected = without_selection(flat, cases)
            optima = {
                shape: unselected
                if objective is flat
                else from_few_starts(objective, cases, starts[shape], flat, unselected)
                for shape, objective in self.objectives.items()
            }
            return self.combine(self.read_out(replicates, optima))

        return solve

    def read_out(
        self, replicates: Replicates, optima: Mapping[Selection, Minimum]
    ) -> dict[Selection, Refits]:
        return {
            shape: read_out(objective, replicates, optima[shape])
            for shape, objective in self.objectives.items()
        }

    def combine(self, shapes: Mapping[Selection, Refits]) -> Refits:
        if self.averaged:
            return blank_failures(average(shapes))
        return blank_failures(*shapes.values())


def batches(count: int, contrasts: int) -> list[NDArray]:
    """Consecutive indices, split by nothing but these two figures."""
    size = max(1, _BATCH_CELLS // contrasts)
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]
