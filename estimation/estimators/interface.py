"""What an estimator is to the rest of the code: it screens, fits, and refits under a change.

An estimator subclasses `Estimator` and `Fitted`, and is named in `estimators/choice.py`. The
analysis, the checks and the simulator use nothing else of it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.data import (
    Anchor,
    Dataset,
    Interval,
    InvalidInput,
    numbers,
    recovered_rows,
    required_labels,
)
from estimation.estimators.conventional.pooling import pooled_effect
from estimation.readouts import native_scales
from estimation.results import Check, Estimate, Refit, Refusal, Start, TrialEffect
from estimation.settings import Declarations, Settings, Specification

# Called during long work with the name of a stage and the share of that stage done, from 0 to 1.
Progress = Callable[[str, float], None]


def no_progress(stage: str, done: float) -> None:
    """The `Progress` of a caller that shows none."""


@dataclass(frozen=True)
class Declined:
    """Why there is no corrected estimate: a code for programs and a sentence for readers."""

    refusal: Refusal
    reason: str


NO_REGISTRY_RATE = Declined(
    "no_registry_rate",
    "Without a registry rate the data fix only the relative chance of publication, not the "
    "corrected effect.",
)
NO_NATIVE_SCALE = Declined(
    "no_native_scale", "The outcome is declared to have no native scale that a clinician can read."
)


@dataclass(frozen=True)
class Request:
    """Everything that one fit reads. Under `selection_only` the anchor is dropped here."""

    dataset: Dataset
    settings: Settings
    declarations: Declarations = field(default_factory=Declarations)
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.specification.selection_only:
            object.__setattr__(self, "dataset", self.dataset._replace(anchor=None))

    @property
    def specification(self) -> Specification:
        return self.settings.specification

    @property
    def unfit_anchor(self) -> Declined | None:
        """Why the declarations rule out an estimate at the anchor, if they do."""
        anchor, declared = self.dataset.anchor, self.declarations
        if anchor is None:
            return None
        # An anchor pooled from the control arms claims no independence.
        if declared.anchor_independent is False and anchor.pooled_by is None:
            return Declined(
                "anchor_not_independent",
                "The anchor is declared not to be independent of these trials, so it adds nothing "
                "from outside the published record.",
            )
        if declared.anchor_trial_eligible is False:
            return Declined(
                "anchor_not_trial_eligible",
                "The anchor is declared not to describe people who would be eligible for these "
                "trials.",
            )
        return NO_NATIVE_SCALE if declared.native_scale is False else None

    @property
    def mcid_as_effect(self) -> float | None:
        """The MCID on the scale of the effects, or None unless one figure serves every contrast."""
        mcid, (contrasts, anchor, _) = self.declarations.mcid, self.dataset
        if mcid is None:
            return None
        usable = None if self.unfit_anchor else anchor
        effects = {scale.effect(mcid) for scale in native_scales(contrasts, usable)}
        return effects.pop() if len(effects) == 1 else None

    def uncorrected(self, declined: Declined | None = None) -> Estimate:
        """An `Estimate` made from the inputs alone, which a fit then fills in.

        `k` and `trials` count every row. `naive` pools the published ones.
        """
        contrasts, specification = self.dataset.contrasts, self.specification
        effect, se = numbers(contrasts, "effect"), numbers(contrasts, "se", positive=True)
        published, level = ~recovered_rows(contrasts), self.settings.level
        variant = specification.selection_only and specification.model == "paper"
        return Estimate(
            status="declined",
            refusal=declined.refusal if declined else None,
            reason=declined.reason if declined else None,
            model="selection_only" if variant else specification.model,
            measure=contrasts.measure,
            k=len(effect),
            trials=len(np.unique(required_labels(contrasts, "trial"))),
            level=level,
            naive=(
                pooled_effect(effect[published], se[published], level) if published.any() else None
            ),
        )


@dataclass(frozen=True)
class Rates:
    """Other publication rates, each above 0 and at most 1. Strata move with them in log odds."""

    values: NDArray


@dataclass(frozen=True)
class Couplings:
    """Other direct effects of the control level on publication, in probits per anchor SD."""

    values: NDArray


@dataclass(frozen=True)
class PostingRatios:
    """Other values of `Specification.posting_ratio`. Asked only of a fit with recovered trials."""

    values: NDArray


@dataclass(frozen=True)
class Anchors:
    """Other anchors, used as given. Each differs from the fitted one in its mean or its SD."""

    values: Sequence[Anchor]


@dataclass(frozen=True)
class LeftOut:
    """Contrasts left out: `rows` has shape (refits, contrasts), in input order, True if left out.

    With `screened`, what remains must pass the estimator's screen, as a literature of its own.
    """

    rows: NDArray
    screened: bool = False


@dataclass(frozen=True)
class Variants:
    """Other data or specifications, each screened and fitted afresh."""

    values: Sequence[tuple[Dataset, Specification]]


# A batch of changes of one kind, which an estimator may work through together.
Changes = Rates | Couplings | PostingRatios | Anchors | LeftOut | Variants


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One refit, or one fit of a simulated literature: an estimate, or a sentence on why not."""

    estimate: float | None = None
    interval: Interval | None = None
    failure: str | None = None
    first_stage_f: float | None = None
    at_bound: bool = False
    failed_draws: int = 0

    def as_refit(self, check: str, label: str, k: int) -> Refit:
        """Return this attempt as a row of the check of that name, resting on `k` contrasts."""
        return Refit(
            check=check,
            label=label,
            k=k,
            estimate=self.estimate,
            interval=self.interval,
            first_stage_f=self.first_stage_f,
            note=self.failure,
        )


class Checked(NamedTuple):
    """A check, with the refits that it rests on."""

    check: Check
    refits: tuple[Refit, ...] = ()


class ImpliedRates(NamedTuple):
    """The publication rate that a fit implies in each stratum that its trials carry.

    `fitted` names the strata whose rate was fitted to their own count, so that it cannot fail.
    """

    rates: dict[str, float]
    fitted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unfitted:
    """A declined `result`, with the checks that were reached and give no estimate away."""

    result: Estimate
    checks: tuple[Check, ...] = ()


class Fitted(ABC):
    """A reported fit.

    `result` starts from `Request.uncorrected`. The analysis adds the natural units and the warnings
    of `checks`, which are the estimator's own checks that cost little.
    `trial_effects` has one entry per contrast, in input order.
    """

    result: Estimate
    checks: tuple[Check, ...]
    trial_effects: tuple[TrialEffect, ...]
    starts: tuple[Start, ...] = ()

    @abstractmethod
    def refit(self, changes: Changes, *, intervals: bool = False) -> list[Attempt]:
        """Return the read-out that `result.estimate` gives, under each change.

        `intervals` asks for intervals even where they are costly. Cheap ones are always given.
        """

    @abstractmethod
    def further_checks(self) -> list[Checked]:
        """Return the estimator's own checks that only a whole analysis pays for."""

    @abstractmethod
    def implied_rates(self) -> ImpliedRates:
        """Return the model's publication rate in each stratum."""

    @abstractmethod
    def implied_rate_covariance(self, strata: Sequence[str]) -> NDArray | None:
        """Return the covariance of those strata's implied rates, or None if it cannot be had."""


class Estimator(ABC):
    """A model that corrects a literature for selective publication."""

    # Fewer trials than this give no estimate.
    fewest_trials: int
    # Whether a weak first stage, or an exclusion curve that crosses the threshold, declines it.
    gated = False
    # Whether an anchor in another unit is an error. If not, the fit goes on without the anchor.
    needs_anchor = False
    # Whether it is given the contrasts of recovered trials.
    uses_recovered = True

    @abstractmethod
    def screen(self, request: Request) -> Declined | None:
        """Say what the request lacks, without fitting. Faulty input raises `InvalidInput`."""

    @abstractmethod
    def fit(self, request: Request) -> Fitted | Unfitted:
        """Screen the request and fit it."""

    def across_rates(self, request: Request, rates: NDArray) -> list[Attempt]:
        """For a request with no registry, return the estimate if each rate were the true one.

        The list is empty if the estimator has nothing to say without a count.
        """
        return []

    def fit_many(self, requests: Sequence[Request]) -> list[Attempt]:
        """Fit simulated literatures that share a specification, past any gate that can be passed.

        A literature that cannot be fitted gives a failure, not an error.
        """
        attempts = []
        for request in requests:
            try:
                result = self.fit(request).result
            except InvalidInput as error:
                attempts.append(Attempt(failure=str(error)))
                continue
            headline = result.target or result.all_trials or result
            attempt = Attempt(estimate=result.estimate, failure=result.reason)
            attempts.append(replace(attempt, interval=headline.interval))
        return attempts
