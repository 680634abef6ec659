"""Every method on the same seeded replicates of one design, and how each fared."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Protocol, get_args

import numpy as np

from estimation.data import Contrasts, Dataset, InvalidInput, MeasureName
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.conventional.panel import ESTIMATORS, compare
from estimation.estimators.interface import Attempt, Request
from estimation.first_stage import first_stage
from estimation.measures import MEASURES
from estimation.sample import prepare
from estimation.settings import PAPER_MODELS, Model, Selection, Settings, Specification
from estimation.simulation.performance import Performance, performance
from estimation.simulation.scenario import Replicate

_SHAPES: tuple[Selection, ...] = get_args(Selection)


def fit_name(model: Model, selection: Selection) -> str:
    """Return a model's name as a method. The robust model has no one selection shape."""
    return model if selection == "probit" or model not in PAPER_MODELS else f"{model}_{selection}"


FITS: dict[str, tuple[Model, Selection]] = {
    "robust": ("robust", "probit"),
    **{fit_name(model, shape): (model, shape) for shape in _SHAPES for model in PAPER_MODELS},
}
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
            f"There is no method {unknown[0]!r}. Choose a model (robust, "
            f"{', '.join(PAPER_MODELS)}), one of the last three and a selection shape (as in "
            f"joint_step), a comparator "
            f"({', '.join(ESTIMATORS)}) or a group ({', '.join(GROUPS)})."
        )
    return tuple(name for name in known if name in chosen)


def specification_of(method: str, base: Specification) -> Specification:
    model, selection = FITS[method]
    return replace(base, model=model, selection=selection)


class Generator(Protocol):
    """A source of literatures with a known answer. It is a dataclass, so that it can be hashed."""

    @property
    def truth(self) -> float: ...

    @property
    def specification(self) -> Specification:
        """What every fit shares; a method replaces the model and the selection shape."""

    @property
    def measure(self) -> MeasureName: ...

    def draw(self, seed: int, index: int = 0) -> Replicate: ...


@dataclass(frozen=True, kw_only=True)
class Replication:
    """One replicate. `refusal` is why an analysis would decline it; it is fitted regardless."""

    index: int
    k: int
    first_stage_f: float | None
    refusal: str | None
    attempts: dict[str, Attempt]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Each fit gets `draws` bootstrap draws, unless it is among `without_interval`.

    The robust model's interval costs nothing more, so it is always given.
    """

    design: Generator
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

    def run(self, indices: Sequence[int]) -> list[Replication]:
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
                Replication(
                    index=index,
                    k=int(np.size(dataset.contrasts.effect)),
                    first_stage_f=first_stage_f,
                    refusal=refusal,
                    attempts=attempts | self._compare(dataset.contrasts),
                )
            )
        return outcomes

    def _screen(self, dataset: Dataset) -> tuple[float | None, str | None]:
        """Return the first-stage F, and why an analysis would stop before fitting.

        The gate is that of the paper's models, unless the robust model is the only one fitted.
        """
        fitted = self.specifications()
        specification = fitted["robust"] if set(fitted) == {"robust"} else self.design.specification
        request = Request(dataset, Settings(specification=specification))
        try:
            declined = ESTIMATOR_OF[specification.model].screen(request)
            f = None
            if declined is None or declined.refusal == "weak_first_stage":
                is_binary = MEASURES[dataset.contrasts.measure].is_binary
                if request.dataset.anchor and not is_binary:
                    f = first_stage(prepare(dataset, specification)).f
        except InvalidInput:
            # A stratum, say, drew no retrievable trial. Each fit records the reason in full.
            return None, "invalid_input"
        uncalibrated = "no_registry_rate" if dataset.registry is None else None
        return f, declined.refusal if declined else uncalibrated

    def _fit(
        self,
        name: str,
        specification: Specification,
        datasets: Sequence[Dataset],
        indices: Sequence[int],
    ) -> list[Attempt]:
        # One draw gives no interval.
        draws = 0 if name in self.without_interval or self.draws < 2 else self.draws
        settings = Settings(specification=specification, draws=draws, level=self.level)
        requests = [
            Request(dataset, replace(settings, seed=self._fit_seed(index)))
            for index, dataset in zip(indices, datasets, strict=True)
        ]
        return ESTIMATOR_OF[specification.model].fit_many(requests)

    def _fit_seed(self, index: int) -> int:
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
        results = compare(
            contrasts.effect, contrasts.se, total_n, self.level, names, measure=contrasts.measure
        )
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


def summarize(study: Study, outcomes: Sequence[Replication]) -> Summary:
    truth = study.design.truth

    def performances(chosen: Sequence[Replication]) -> dict[str, Performance]:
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
