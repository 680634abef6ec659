"""What fits, checks and whole analyses return."""

from dataclasses import dataclass, field
from typing import Literal

from estimation.data import Interval, MeasureName

Verdict = Literal["pass", "warn", "fail", "not_testable"]


@dataclass(frozen=True)
class Check:
    """A verdict, the figure that it rests on, and one sentence that explains it."""

    name: str
    verdict: Verdict
    explanation: str
    figure: float | None = None
    figure_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class FirstStage:
    """The least-squares slope of the effect on the control level, given covariates.

    `f` counts contrasts. `f_by_trial` counts each trial once, and is None if none has several.
    """

    f: float
    strength: Literal["weak", "moderate", "strong"]
    slope: float
    correlation: float
    f_by_trial: float | None = None


@dataclass(frozen=True, kw_only=True)
class AnchoredResiduals:
    """The published control means, in anchor SDs from the anchor mean."""

    mean: float
    sd: float
    lowest: float
    highest: float


@dataclass(frozen=True, kw_only=True)
class StratumRate:
    """One registry stratum against the model.

    `z` and `beyond_one_se` use the binomial SE alone, as the paper does. They are for display;
    the verdict comes from a test over all strata.
    """

    stratum: str
    registered: int
    retrievable: float
    observed: float | None
    k: int
    implied: float | None = None
    implied_se: float | None = None
    z: float | None = None
    beyond_one_se: bool | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    """`estimate` is None where the refit failed; `odds_per_sd` is set on the exclusion curve."""

    value: float
    estimate: float | None
    odds_per_sd: float | None = None
    interval: Interval | None = None


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The estimate as one assumption varies.

    The verdict rests on `plausible_range`; points outside it belong to a wider default span.
    A tipping point is a value at which the estimate crosses the threshold. `fitted_at` is None
    on the rate curve of an analysis that has no count.
    """

    name: str
    label: str
    fitted_at: float | None
    plausible_range: Interval
    range_source: Literal["declared", "default"]
    points: tuple[CurvePoint, ...]
    tipping_points: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Refit:
    """The estimate under one change to the data or the model; `note` says why it has none."""

    check: str
    label: str
    k: int
    estimate: float | None
    interval: Interval | None = None
    first_stage_f: float | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class LeaveOneOut:
    """The range of the estimate without one trial, and how many trials were refitted for it."""

    trials: int
    refitted: int
    lowest: float
    highest: float
    method: str


@dataclass(frozen=True, kw_only=True)
class Start:
    """Where the search from one starting point ended."""

    estimate: float | None
    objective: float | None
    converged: bool
    at_optimum: bool


@dataclass(frozen=True, kw_only=True)
class SelectionProfile:
    """Publication against the test statistic, at the anchor and the mean covariates.

    `relative` is scaled to a maximum of 1. `probability` needs a registry.
    """

    statistic: tuple[float, ...]
    relative: tuple[float, ...]
    probability: tuple[float, ...] | None
    band: tuple[Interval, ...] | None = None  # credible limits of `probability`

    @property
    def is_flat(self) -> bool:
        """Whether publication ignores the result, so that the fit corrects for no selection."""
        return min(self.relative) > 1 - 1e-6


@dataclass(frozen=True, kw_only=True)
class Heterogeneity:
    """Spread of the true effects, and the control means' reliability (the paper's Table S7).

    `tau` is at a fixed control level, and `total_sd` adds what the level explains. The control
    figures are in anchor SDs; `sampling_sd` and `reliability` are medians over contrasts.
    """

    tau: float
    total_sd: float
    i_squared: float
    control_sd: float | None
    sampling_sd: float | None
    reliability: float | None


@dataclass(frozen=True, kw_only=True)
class TrialEffect:
    """One contrast's empirical-Bayes true effect, drawn from `observed` toward `expected`."""

    trial: str
    observed: float
    expected: float
    shrunken: float
    shrunken_sd: float
    control_z: float | None
    reliability: float | None
    publication_probability: float


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """Percentile intervals from the draws that converged; None if too few did."""

    draws: int
    seed: int
    level: float
    interval: Interval | None
    interval_with_anchor: Interval | None
    deselected_interval: Interval | None
    standard_error: float | None
    parameter_intervals: dict[str, Interval]
    mean_shape_weights: dict[str, float]
    failed: int
    at_bound: int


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
    "no_anchor",
    "binary_measure",
    "invalid_input",
]


@dataclass(frozen=True, kw_only=True)
class PooledEffect:
    """A DerSimonian-Laird mean, with no correction."""

    k: int
    estimate: float
    interval: Interval


@dataclass(frozen=True, kw_only=True)
class Decomposition:
    """naive - estimate = selection_correction + reweighting + target_shift.

    A fit without selection corrects for none. It differs from `naive` only in how it weights the
    trials, and that gap is `reweighting`, which is 0 in any other fit.
    """

    at_published_composition: float
    selection_correction: float
    target_shift: float
    reweighting: float = 0.0


@dataclass(frozen=True, kw_only=True)
class NativeEffect:
    """Effects times the anchor SD. `scale` is None where one SD serves every contrast."""

    scale: str | None
    sd: float
    naive: float
    estimate: float
    interval: Interval | None


@dataclass(frozen=True, kw_only=True)
class Ratio:
    """A binary effect as the odds ratio or risk ratio of the event, treated over control."""

    naive: float
    estimate: float
    interval: Interval | None


@dataclass(frozen=True, kw_only=True)
class RiskEffect:
    """A binary effect at the anchor's risk. `scale` is None where one risk serves every contrast.

    `per_1000` is the treated risk less the untreated one, in events per 1,000 people. `nnt` is the
    number needed to treat for one more good outcome: negative for harm, and None at no effect.
    `nnt_interval` holds the NNT at the least and the most favourable end of the effect's interval.
    Where their signs differ, it runs from one to the other through infinity.
    """

    scale: str | None
    anchor_risk: float
    treated_risk: float
    per_1000: float
    per_1000_interval: Interval | None
    nnt: float | None
    nnt_interval: tuple[float | None, float | None] | None


@dataclass(frozen=True, kw_only=True)
class Importance:
    """The effect against the minimal clinically important difference, in the outcome's unit.

    `mcid` has equal ends unless it was declared as a range. `place` is that of the whole interval,
    on every scale. It is `secure` if it is not open, and no
    curve, model or wider interval upsets it.
    """

    mcid: Interval
    place: Literal["above", "below", "open"]
    secure: bool
    explanation: str


@dataclass(frozen=True, kw_only=True)
class PosteriorEffect:
    """One read-out of the robust model: a median and an equal-tailed credible interval.

    `prediction_interval` is for the true effect of one more trial. `monte_carlo_error` is the
    larger of the errors at the interval's two ends, in the effect's unit.
    """

    estimate: float
    interval: Interval
    sd: float
    probability_of_benefit: float
    probability_above_mcid: float | None = None
    prediction_interval: Interval
    monte_carlo_error: float


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """What the robust model's posterior says besides the effects.

    `rate` is the share of completed trials in the table. `prior_share` is the prior's part, from
    0 to 1, in what is known about the effect over all trials.
    """

    probability_of_no_selection: float
    rate: float
    rate_interval: Interval
    prior_share: float
    draws: int
    effective_draws: float
    seed: int


@dataclass(frozen=True, kw_only=True)
class Recovery:
    """The effect over all trials without the recovered ones, and how those compare with it.

    `predicted` is the interval that the published trials alone gave for `pooled.estimate`.
    """

    trials: int
    before: PosteriorEffect
    pooled: PooledEffect
    predicted: Interval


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
    interval: Interval | None = None
    interval_with_anchor: Interval | None = None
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
    measure: MeasureName = "smd"
    ratio: Ratio | None = None
    risks: tuple[RiskEffect, ...] = ()
    # The robust model's. `estimate` repeats `target` where there is one, and else `all_trials`.
    all_trials: PosteriorEffect | None = None
    target: PosteriorEffect | None = None
    target_withheld: str | None = None
    posterior: Posterior | None = None
    recovery: Recovery | None = None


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
    # The rate below which `conclusion` changes; None if it holds at every rate.
    tipping_rate: float | None = None
    importance: Importance | None = None

    def check(self, name: str) -> Check:
        """The check or question of that name."""
        return {check.name: check for check in self.checks + self.questions}[name]


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """An estimate from published trials against the trials that it never saw."""

    benchmark: PooledEffect
    unpublished: PooledEffect
    interval_holds_benchmark: bool | None
