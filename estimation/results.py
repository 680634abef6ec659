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
    """The estimate at one `value` of an assumption, or None where the refit failed.

    `odds_per_sd` is set on the exclusion curve, and `interval` by the robust model.
    """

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
    """Spread of the true effects, and the control means' reliability.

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
    """Effects in the outcome's unit: times `sd`, the anchor's SD or 1 for a mean difference.

    `scale` is None where one SD serves every contrast.
    """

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
    """One model's answer. A declined one has a reason and no corrected number.

    Effects are on the scale of `measure`, positive for benefit, unless a unit is named.

    Attributes:
        `status`: "reported" or "declined".
        `refusal`: a code for why it was declined.
        `reason`: the same as a sentence.
        `model`: the model's name, or "selection_only" for the paper's model without an anchor.
        `k`: the contrasts fitted.
        `trials`: the trials that they come from.
        `first_stage_f`: the F of the effect's slope on the control level.
        `estimate`: the effect in the target population where there is one, else over all trials.
        `interval`: its bootstrap or credible interval. It is None with `draws=0`.
        `interval_with_anchor`: a bootstrap interval that also counts the anchor's standard error.
        `level`: the coverage of the intervals.
        `parameters`: the fitted parameters by name.
        `at_bounds`: those that stopped at a bound of the search.
        `selection_weights`: each selection shape's weight in an averaged fit.
        `naive`: the random-effects mean of the published trials, with no correction.
        `decomposition`: the gap between `naive` and `estimate`, in parts.
        `native`: a continuous effect in the outcome's unit, for each scale.
        `selection_profile`: the chance of publication against the test statistic.
        `heterogeneity`: the spread of the true effects.
        `bootstrap`: the bootstrap's other intervals and its failed draws.
        `warnings`: sentences on what may limit the estimate.
        `measure`: "smd", "md", "log_or" or "log_rr".
        `ratio`: a binary effect as an odds ratio or risk ratio.
        `risks`: a binary effect at the anchor's risk: events per 1,000 and number needed to treat.
        `all_trials`: the robust model's effect over all completed trials.
        `target`: the robust model's effect in the target population.
        `target_withheld`: why it gives no such effect although there is an anchor.
        `posterior`: what else the robust model found, such as the chance of no selection.
        `recovery`: the robust model's effect before recovered trials were added.
    """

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
    all_trials: PosteriorEffect | None = None
    target: PosteriorEffect | None = None
    target_withheld: str | None = None
    posterior: Posterior | None = None
    recovery: Recovery | None = None


@dataclass(frozen=True, kw_only=True)
class Analysis(Estimate):
    """An `Estimate` with every check of its model.

    Attributes:
        `threshold`: the effect that conclusions are judged against.
        `conclusion`: whether the interval lies "above" or "below" it, or is "inconclusive".
        `questions`: the five questions that sum up the checks, each with a verdict.
        `checks`: every check that the model has, in a fixed order.
        `first_stage`: the effect's slope on the control level.
        `anchored_residuals`: the published control means, in SDs from the anchor.
        `models`: the estimates of the paper's three models.
        `starts`: where the search from each starting point ended.
        `strata`: the model's publication rate against the registry's, by stratum.
        `curves`: the estimate as each assumption varies.
        `refits`: the estimate under each change to the data or the model.
        `leave_one_out`: the estimate's range without any one trial.
        `trial_effects`: each contrast's estimated true effect, in the order of the input.
        `tipping_rate`: the publication rate below which the robust model's conclusion changes, or
            None if it holds down to 20%.
        `importance`: the effect against the minimal clinically important difference, if declared.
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
    tipping_rate: float | None = None
    importance: Importance | None = None

    def check(self, name: str) -> Check:
        """Return the check or question of that name."""
        return {check.name: check for check in self.checks + self.questions}[name]


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """An estimate from published trials against the trials that it never saw."""

    benchmark: PooledEffect
    unpublished: PooledEffect
    interval_holds_benchmark: bool | None
