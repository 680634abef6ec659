"""What a fit and a whole analysis return. Every field is plain JSON: no arrays and no NaN."""

from dataclasses import dataclass, field
from typing import Literal

from estimation.diagnostics.records import (
    AnchoredResiduals,
    Check,
    Curve,
    FirstStage,
    LeaveOneOut,
    Range,
    Refit,
    StratumRate,
)
from estimation.fitting.results import (
    Bootstrap,
    Heterogeneity,
    SelectionProfile,
    Start,
    TrialEffect,
)

Conclusion = Literal["above", "below", "inconclusive"]
Refusal = Literal[
    "anchor_not_independent",
    "anchor_not_trial_eligible",
    "no_native_scale",
    "too_few_trials",
    "no_control_means",
    "constant_control_mean",
    "weak_first_stage",
    "no_registry_rate",
    "not_converged",
    "bootstrap_failed",
    "exclusion_reversal",
]


@dataclass(frozen=True, kw_only=True)
class PooledEffect:
    """A DerSimonian-Laird mean, with no correction."""

    k: int
    estimate: float
    interval: Range


@dataclass(frozen=True, kw_only=True)
class Decomposition:
    """naive - estimate = selection_correction + target_shift."""

    at_published_composition: float
    selection_correction: float
    target_shift: float


@dataclass(frozen=True, kw_only=True)
class NativeEffect:
    """Effects times the anchor SD. `scale` is None where one SD serves every contrast."""

    scale: str | None
    sd: float
    naive: float
    estimate: float
    interval: Range | None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One gated fit. A declined one has a `reason` and no corrected number."""

    status: Literal["reported", "declined"]
    refusal: Refusal | None = None
    reason: str | None = None
    model: str
    k: int
    trials: int
    first_stage_f: float | None = None
    estimate: float | None = None
    interval: Range | None = None
    interval_with_anchor: Range | None = None
    level: float
    parameters: dict[str, float] = field(default_factory=dict)
    at_bounds: tuple[str, ...] = ()
    selection_weights: dict[str, float] = field(default_factory=dict)
    naive: PooledEffect | None = None
    decomposition: Decomposition | None = None
    native: tuple[NativeEffect, ...] = ()
    selection_profile: SelectionProfile | None = None
    heterogeneity: Heterogeneity | None = None
    bootstrap: Bootstrap | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Analysis(Estimate):
    """The primary model's estimate, with every check.

    `checks` and `questions` are always complete and in catalogue order. `conclusion` places the
    interval against `threshold`.
    """

    threshold: float
    conclusion: Conclusion | None = None
    questions: tuple[Check, ...]
    checks: tuple[Check, ...]
    first_stage: FirstStage | None = None
    anchored_residuals: AnchoredResiduals | None = None
    models: tuple[Estimate, ...] = ()
    starts: tuple[Start, ...] = ()
    strata: tuple[StratumRate, ...] = ()
    curves: tuple[Curve, ...] = ()
    refits: tuple[Refit, ...] = ()
    leave_one_out: LeaveOneOut | None = None
    trial_effects: tuple[TrialEffect, ...] = ()

    def check(self, name: str) -> Check:
        """The check or question of that name."""
        return {check.name: check for check in self.checks + self.questions}[name]


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """An estimate from published trials against the trials that it never saw."""

    benchmark: PooledEffect
    unpublished: PooledEffect
    interval_holds_benchmark: bool | None
