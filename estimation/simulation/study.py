"""Every method on the same seeded replicates of one design, and how each fared."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Protocol, get_args

import numpy as np

from estimation.checks.first_stage import screen
from estimation.data import Contrasts, Dataset, InvalidInput
from estimation.estimators.conventional.panel import ESTIMATORS, compare
from estimation.estimators.likelihood.bootstrap import bootstrap
from estimation.estimators.likelihood.refit import fit_many
from estimation.settings import PAPER_MODELS, Model, Selection, Specification
from estimation.simulation.performance import Attempt, Performance, performance
from estimation.simulation.scenario import Replicate

NOT_CONVERGED = "The fit did not converge."


_SHAPES: tuple[Selection, ...] = get_args(Selection)


def fit_name(model: Model, selection: Selection) -> str:
    return model if selection == "probit" else f"{model}_{selection}"


FITS = {fit_name(model, shape): (model, shape) for shape in _SHAPES for model in PAPER_MODELS}
GROUPS: dict[str, tuple[str, ...]] = {
    "models": PAPER_MODELS,
    "averaged": tuple(fit_name(model, "averaged") for model in PAPER_MODELS),
    "comparators": ESTIMATORS,
}


def expand(names: Iterable[str]) -> tuple[str, ...]:
    """Open each group, and put the methods in one order however they were asked for."""
    chosen = {method for name in names for method in GROUPS.get(name, (name,))}
    known = (*FITS, *ESTIMATORS)
    if unknown := sorted(chosen.difference(known)):
        raise InvalidInput(
            f"There is no method {unknown[0]!r}. Choose a model ({', '.join(PAPER_MODELS)}), a "
            f"model and a selection shape (as in joint_step), a comparator "
            f"({', '.join(ESTIMATORS)}) or a group ({', '.join(GROUPS)})."
        )
    return tuple(name for name in known if name in chosen)


def specification_of(method: str, base: Specification) -> Specification:
    model, selection = FITS[method]
    return replace(base, model=model, selection=selection)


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


@dataclass(frozen=True, kw_only=True)
class Summary:
    """`methods` covers every replicate, and `when_reported` those that would not be declined."""

    replicates: int
    seed: int
    level: float
    bootstrap: int
    truth: float
    mean_k: float
    median_first_stage_f: float | None
    declined: int
    declined_for: dict[str, int]
    methods: dict[str, Performance]
    when_reported: dict[str, Performance]


def summarize(study: Study, outcomes: Sequence[Outcome]) -> Summary:
    truth = study.design.truth

    def performances(chosen: Sequence[Outcome]) -> dict[str, Performance]:
        return {
            method: performance([each.attempts[method] for each in chosen], truth, study.level)
            for method in study.methods
        }

    strengths = [each.first_stage_f for each in outcomes if each.first_stage_f is not None]
    refusals = Counter(each.refusal for each in outcomes if each.refusal)
    return Summary(
        replicates=len(outcomes),
        seed=study.seed,
        level=study.level,
        bootstrap=study.draws,
        truth=truth,
        mean_k=fmean(each.k for each in outcomes),
        median_first_stage_f=median(strengths) if strengths else None,
        declined=refusals.total(),
        declined_for=dict(refusals.most_common()),
        methods=performances(outcomes),
        when_reported=performances([each for each in outcomes if not each.refusal]),
    )
