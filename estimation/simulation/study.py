"""Every method on the same seeded replicates of one design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from estimation.comparators.panel import compare
from estimation.diagnostics.gate import screen
from estimation.fitting.bootstrap import bootstrap
from estimation.fitting.refit import fit_many
from estimation.fitting.specification import Specification
from estimation.inputs import Contrasts, Dataset, InvalidInput
from estimation.simulation.methods import FITS, expand, specification_of
from estimation.simulation.performance import Attempt
from estimation.simulation.scenario import Replicate

NOT_CONVERGED = "The fit did not converge."


class Design(Protocol):
    """A source of literatures with a known answer. It is a dataclass, so that it can be hashed."""

    @property
    def truth(self) -> float: ...

    @property
    def specification(self) -> Specification:
        """What every fit shares; a method replaces the model and the selection shape."""

    def draw(self, seed: int, index: int = 0) -> Replicate: ...


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One replicate. `refusal` is why an analysis would decline it; it is fitted regardless."""

    index: int
    k: int
    first_stage_f: float | None
    refusal: str | None
    attempts: dict[str, Attempt]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Each fit gets `draws` bootstrap draws, unless it is among `without_interval`."""

    design: Design
    methods: tuple[str, ...] = ("models", "comparators")
    seed: int = 0
    draws: int = 0
    level: float = 0.9
    without_interval: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", expand(self.methods))
        object.__setattr__(self, "without_interval", expand(self.without_interval))
        if not self.methods:
            raise InvalidInput("Name at least one method.")
        if self.seed < 0 or self.draws < 0:
            raise InvalidInput("The seed and the number of bootstrap draws must be 0 or more.")
        if not 0 < self.level < 1:
            raise InvalidInput(f"The level must lie between 0 and 1, not {self.level}.")
        # Refuses a model that the design's settings rule out, before any work starts.
        self.specifications()

    def specifications(self) -> dict[str, Specification]:
        base = self.design.specification
        return {name: specification_of(name, base) for name in self.methods if name in FITS}

    def run(self, indices: Sequence[int]) -> list[Outcome]:
        """Replicates are fitted as one batch, whose make-up can move the last digits."""
        replicates = [self.design.draw(self.seed, index) for index in indices]
        datasets = [Dataset(each.contrasts, each.anchor, each.registry) for each in replicates]
        fits = {
            name: self._fit(name, specification, datasets, indices)
            for name, specification in self.specifications().items()
        }
        outcomes = []
        for position, (index, dataset) in enumerate(zip(indices, datasets, strict=True)):
            first_stage_f, refusal = self._screen(dataset)
            attempts = {name: column[position] for name, column in fits.items()}
            outcomes.append(
                Outcome(
                    index=index,
                    k=int(np.size(dataset.contrasts.effect)),
                    first_stage_f=first_stage_f,
                    refusal=refusal,
                    attempts=attempts | self._compare(dataset.contrasts),
                )
            )
        return outcomes

    def _screen(self, dataset: Dataset) -> tuple[float | None, str | None]:
        """The first-stage F, and why an analysis would stop before fitting."""
        try:
            gate = screen(dataset, self.design.specification)
        except InvalidInput:
            # A stratum, say, drew no retrievable trial. Each fit records the reason in full.
            return None, "invalid_input"
        uncalibrated = "no_registry_rate" if dataset.registry is None else None
        refusal = gate.obstacle.refusal if gate.obstacle else uncalibrated
        return gate.first_stage.f if gate.first_stage else None, refusal

    def _fit(
        self,
        name: str,
        specification: Specification,
        datasets: Sequence[Dataset],
        indices: Sequence[int],
    ) -> list[Attempt]:
        fits = fit_many(datasets, specification)
        attempts = []
        for position, (index, dataset) in enumerate(zip(indices, datasets, strict=True)):
            if not fits.converged[position]:
                attempts.append(Attempt(failure=fits.refusals.get(position, NOT_CONVERGED)))
                continue
            attempt = Attempt(
                estimate=float(fits.estimate[position]), at_bound=bool(fits.at_bound[position])
            )
            if self.draws and name not in self.without_interval:
                drawn = bootstrap(
                    dataset,
                    specification,
                    draws=self.draws,
                    seed=self._bootstrap_seed(index),
                    level=self.level,
                )
                attempt = replace(attempt, interval=drawn.interval, failed_draws=drawn.failed)
            attempts.append(attempt)
        return attempts

    def _bootstrap_seed(self, index: int) -> int:
        """A stream apart from the one that drew the replicate."""
        return int(np.random.SeedSequence([self.seed, index, 1]).generate_state(1)[0])

    def _compare(self, contrasts: Contrasts) -> dict[str, Attempt]:
        names = [name for name in self.methods if name not in FITS]
        if not names:
            return {}
        if not np.size(contrasts.effect):
            return dict.fromkeys(names, Attempt(failure="No trial was published."))
        total_n = None
        if contrasts.treated_n is not None and contrasts.control_n is not None:
            total_n = np.add(contrasts.treated_n, contrasts.control_n)
        results = compare(contrasts.effect, contrasts.se, total_n, self.level, names)
        return {
            name: Attempt(estimate=each.estimate, interval=each.interval, failure=each.reason)
            for name, each in results.items()
        }
