"""Which model to fit, what to vary, and what the author declares about the inputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

from estimation.data import (
    Better,
    Interval,
    InvalidInput,
    TimePoint,
    require_choice,
    require_finite,
)

Model = Literal["paper", "joint", "transport", "robust"]
Selection = Literal["probit", "quadratic", "logistic", "step", "spline", "none", "averaged"]
Rates = Literal["pooled", "by_stratum"]
Integration = Literal["exact", "hermite24"]

PAPER_MODELS: tuple[Model, ...] = ("paper", "joint", "transport")


@dataclass(frozen=True, kw_only=True)
class Specification:
    """Which model to fit. The defaults are the paper's headline model.

    `selection`, `penalty_weight` and `integration` apply only to the paper's three models.

    Args:
        `model`: "robust", or one of the paper's "paper", "joint" and "transport".
        `selection`: how the chance of publication rises with the test statistic: "probit",
            "quadratic", "logistic", "step", "spline", "none" or "averaged".
        `outcome_covariates`: columns that the true effect may depend on.
        `selection_covariates`: columns that publication may depend on.
        `target_composition`: each outcome covariate in the target population: a mean, or shares by
            level. One that is left out stays as in the published trials.
        `target_mean`: the target's untreated mean in the outcome's unit, if not the anchor's.
        `rates`: "pooled", or "by_stratum" to fit each registry stratum to its own rate.
        `penalty_weight`: the multiplier of the squared gap between the implied and the counted
            rate. By default it is the count's binomial information.
        `integration`: "exact", or "hermite24" for the paper's 24-point rule.
        `coupling`: a direct effect of the control level on publication, in probits per anchor SD.
        `zero_slope`: holds the slope on the control level at 0. Only a check sets it.
        `shared_controls`: gives less weight to contrasts that share a control arm.
        `instrument`: whether control levels are read at the "endpoint" or at "baseline".
        `selection_only`: uses no anchor and no control means, so the estimate is for all trials.
        `posting_ratio`: the chance that an unpublished trial without a significant benefit posts
            its results, relative to one with. Only the robust model uses it.
    """

    model: Model = "paper"
    selection: Selection = "probit"
    outcome_covariates: tuple[str, ...] = ()
    selection_covariates: tuple[str, ...] = ()
    target_composition: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict)
    target_mean: float | Mapping[str, float] | None = None
    rates: Rates = "pooled"
    penalty_weight: float | None = None
    integration: Integration = "exact"
    coupling: float = 0.0
    zero_slope: bool = False
    shared_controls: bool = False
    instrument: TimePoint = "endpoint"
    selection_only: bool = False
    posting_ratio: float = 1.0

    def __post_init__(self) -> None:
        require_choice("model", self.model, Model)
        require_choice("selection", self.selection, Selection)
        require_choice("rates", self.rates, Rates)
        require_choice("integration", self.integration, Integration)
        require_choice("instrument", self.instrument, TimePoint)
        require_finite("coupling", self.coupling)
        if self.target_mean is not None:
            require_finite("target_mean", self.target_mean)
        if self.penalty_weight is not None and not 0 < self.penalty_weight < math.inf:
            raise InvalidInput("penalty_weight must be a positive number")
        if not 0 < self.posting_ratio < math.inf:
            raise InvalidInput("posting_ratio must be a positive number, such as 1")
        if self.integration == "hermite24" and self.selection not in ("probit", "quadratic"):
            raise InvalidInput("integration 'hermite24' needs selection 'probit' or 'quadratic'")
        if self.coupling:
            self.require_coupling()
        self._check_covariates()
        self._check_selection_only()

    @property
    def allows_coupling(self) -> bool:
        """Whether the publication probability can be integrated with a direct term in Z."""
        linear = self.selection in ("probit", "logistic", "none") and self.integration == "exact"
        return not self.selection_only and (self.model in ("paper", "robust") or linear)

    def require_coupling(self) -> None:
        if not self.allows_coupling:
            raise InvalidInput(
                "coupling needs control means and, in the joint and transport models, selection "
                "'probit', 'logistic' or 'none' with exact integration"
            )

    def _check_covariates(self) -> None:
        for setting in ("outcome_covariates", "selection_covariates"):
            names = getattr(self, setting)
            if isinstance(names, str) or len(set(names)) != len(names):
                raise InvalidInput(f"{setting} must be a list of distinct names")
        for name, value in self.target_composition.items():
            if name not in self.outcome_covariates:
                raise InvalidInput(
                    f"target_composition names '{name}': add it to outcome_covariates"
                )
            require_finite(f"target_composition of '{name}'", value)
            if isinstance(value, Mapping) and (
                min(value.values()) < 0 or abs(sum(value.values()) - 1) > 1e-6
            ):
                raise InvalidInput(
                    f"target_composition of '{name}' must be shares from 0 to 1 that sum to 1"
                )

    def _check_selection_only(self) -> None:
        needs_anchor = self.model in ("joint", "transport") or self.target_mean is not None
        if self.selection_only and needs_anchor:
            raise InvalidInput(
                "selection_only uses no control means: leave model at 'paper' or choose 'robust', "
                "and set no target_mean"
            )


RateSource = Literal["reconciled", "audited", "cited", "assumed"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to fit and what to vary.

    Args:
        `specification`: the model.
        `draws`: bootstrap draws for the paper's models. 0 leaves out the top-level interval.
        `seed`: fixes every random draw.
        `level`: the coverage of the intervals, such as 0.95.
        `threshold`: the effect, on the scale of the measure, that conclusions are judged against.
        `exclusion_limit`: the largest direct effect of the control level on publication to try, in
            probits per anchor SD.
        `anchor_mean_range`: the lowest and highest anchor mean to try, in the outcome's unit: one
            range, or one per scale. By default 0.25 SDs each way, or half to twice a risk's odds.
        `anchor_sd_range`: the same for the anchor's SD. By default 25% each way.
        `class_covariate`: the covariate that names classes of treatment, to leave out in turn.
        `model_intervals`: whether the paper's models beside the robust one get intervals too.
    """

    specification: Specification = field(default_factory=Specification)
    draws: int = 2000
    seed: int = 0
    level: float = 0.95
    threshold: float = 0.0
    exclusion_limit: float = 0.5
    anchor_mean_range: Interval | dict[str, Interval] | None = None
    anchor_sd_range: Interval | dict[str, Interval] | None = None
    class_covariate: str | None = None
    model_intervals: bool = False

    def __post_init__(self) -> None:
        for name in ("draws", "seed"):
            if not isinstance(value := getattr(self, name), Integral) or value < 0:
                raise InvalidInput(f"{name} must be a whole number, 0 or more, not {value!r}.")
        if self.draws == 1:
            raise InvalidInput("one draw gives no interval: set draws to 0, or to about 2000.")
        if self.specification.zero_slope:
            raise InvalidInput(
                "zero_slope cuts the effect loose from the anchor and serves only the test of "
                "mechanical relevance: leave it out, or set selection_only."
            )
        if not 0 < self.level < 1:
            raise InvalidInput(f"level must lie between 0 and 1, such as 0.95, not {self.level}.")
        if not math.isfinite(self.threshold):
            raise InvalidInput("threshold must be a finite effect, such as 0.")
        if not 0 < self.exclusion_limit <= 2:
            raise InvalidInput("exclusion_limit must be above 0 and at most 2, such as 0.5.")
        _require_ranges("anchor_mean_range", self.anchor_mean_range)
        _require_ranges("anchor_sd_range", self.anchor_sd_range, above=0)


@dataclass(frozen=True, kw_only=True)
class Declarations:
    """What the data cannot show. None means "not declared", which the five questions warn of.

    False for any of the first three declines the paper's models, and makes the robust model
    withhold its figure for the target population.

    Args:
        `anchor_independent`: whether the anchor comes from a source other than these trials.
        `anchor_trial_eligible`: whether it describes people who could have entered them.
        `native_scale`: whether clinicians can read the outcome's scale.
        `unit`: the outcome's unit, such as "points".
        `mcid`: the minimal clinically important difference, in `unit`. For a binary outcome it is
            a difference in risk, such as 0.05.
        `target_population`: whom the anchor describes, in words.
        `rate_source`: whether the rate was "reconciled", "audited", "cited" or "assumed".
        `rate_range`: the lowest and highest plausible rate, as proportions.
        `mcid_up_to`: the top of the MCID's range, if `mcid` is only its bottom.
        `better`: whether a "lower" or a "higher" outcome is good. A binary effect with no anchor
            needs it to be given as a ratio.
    """

    anchor_independent: bool | None = None
    anchor_trial_eligible: bool | None = None
    native_scale: bool | None = None
    unit: str | None = None
    mcid: float | None = None
    target_population: str | None = None
    rate_source: RateSource = "assumed"
    rate_range: Interval | None = None
    mcid_up_to: float | None = None
    better: Better | None = None

    def __post_init__(self) -> None:
        require_choice("rate_source", self.rate_source, RateSource)
        if self.mcid is not None and not 0 < self.mcid < math.inf:
            raise InvalidInput(f"mcid must be a positive size of benefit, not {self.mcid}.")
        if self.mcid_up_to is not None and not 0 < (self.mcid or 0) <= self.mcid_up_to < math.inf:
            raise InvalidInput("mcid_up_to is the top of a range: give an mcid that is no larger.")
        if self.better is not None:
            require_choice("better", self.better, Better)
        _require_ranges("rate_range", self.rate_range, above=0)
        if self.rate_range is not None and self.rate_range[1] > 1:
            raise InvalidInput("rate_range must hold proportions, such as [0.59, 0.74].")


def _require_ranges(
    name: str, ranges: Interval | dict[str, Interval] | None, above: float = -math.inf
) -> None:
    if ranges is None:
        return
    for ends in ranges.values() if isinstance(ranges, dict) else [ranges]:
        if len(ends) != 2 or not above < ends[0] <= ends[1] < math.inf:
            floor = "" if math.isinf(above) else f" above {above:g}"
            raise InvalidInput(f"{name} must be [low, high], both finite{floor}, not {list(ends)}.")
