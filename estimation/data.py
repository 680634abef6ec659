"""What a fit takes: contrasts, an anchor and registry counts, with checked access to them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Real
from statistics import NormalDist
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ROUNDING = 1e-6
_TRIALS_NAMED = 3
# The likelihood takes sixth powers, which must not overflow.
_LARGEST = 1e30


Better = Literal["lower", "higher"]
Pooling = Literal["contrasts", "arms", "arm_size"]
TimePoint = Literal["endpoint", "baseline"]
MeasureName = Literal["smd", "md", "log_or", "log_rr"]


class InvalidInput(ValueError):
    """The arrays or settings cannot be analysed. The message says what to change."""


def require_choice(name: str, value: object, choices: object) -> None:
    """Refuse a value outside a `Literal` type."""
    if value not in get_args(choices):
        raise InvalidInput(f"{name} is {value!r}: choose from {', '.join(get_args(choices))}")


def require_finite(name: str, value: float | Mapping[str, float]) -> list[float]:
    """Return the figure, or each group's figure, and refuse any that is not a finite number."""
    figures = list(value.values()) if isinstance(value, Mapping) else [value]
    if not figures or not all(isinstance(x, Real) and math.isfinite(x) for x in figures):
        raise InvalidInput(f"{name} is {value!r}: give a finite number")
    return figures


def _length(name: str, column: ArrayLike) -> int:
    # NumPy refuses a ragged list outright.
    with suppress(ValueError):
        if np.ndim(column) == 1:
            return np.size(column)
    raise InvalidInput(f"{name} must be a flat list with one entry per contrast")


@dataclass(frozen=True, kw_only=True)
class Contrasts:
    """Comparisons of a treated arm with a control arm, as columns with one entry each.

    Means and SDs are in the outcome's unit. For a binary measure an arm's mean is its risk: events
    over size. NaN is a missing value, which the paper's models do not allow in a column they need.

    Args:
        `trial`: the trial's name. Contrasts of one trial share it.
        `effect`: the effect on the scale of `measure`, positive for benefit.
        `se`: its standard error.
        `control_mean`: the control arm's mean at the endpoint. An anchored fit needs it.
        `control_n`: the people in the control arm. An anchored fit needs it.
        `control_sd`: the control arm's SD; the anchor's stands in where it is missing.
        `treated_n`: the people in the treated arm.
        `pooled_sd`: the SD by which the effect was standardized.
        `baseline_mean`: the control arm's mean before treatment.
        `baseline_sd`: its SD before treatment.
        `anchor_group`: the scale or group whose anchor figures apply.
        `stratum`: the registry stratum that the trial belongs to.
        `covariates`: further columns by name, each of numbers or of text.
        `treated_mean`: the treated arm's mean at the endpoint.
        `recovered`: True for an unpublished trial that posted its results. Only `robust` uses it.
        `measure`: "smd" (Hedges' g), "md" (the outcome's unit), "log_or" or "log_rr".
    """

    trial: ArrayLike
    effect: ArrayLike
    se: ArrayLike
    control_mean: ArrayLike | None = None
    control_n: ArrayLike | None = None
    control_sd: ArrayLike | None = None
    treated_n: ArrayLike | None = None
    pooled_sd: ArrayLike | None = None
    baseline_mean: ArrayLike | None = None
    baseline_sd: ArrayLike | None = None
    anchor_group: ArrayLike | None = None
    stratum: ArrayLike | None = None
    covariates: Mapping[str, ArrayLike] = field(default_factory=dict)
    treated_mean: ArrayLike | None = None
    recovered: ArrayLike | None = None
    measure: MeasureName = "smd"

    @property
    def columns(self) -> dict[str, ArrayLike]:
        """The given fields that have one entry per contrast, without the covariates."""
        names = (each.name for each in fields(self) if each.name not in ("covariates", "measure"))
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def __post_init__(self) -> None:
        require_choice("measure", self.measure, MeasureName)
        size = _length("effect", self.effect)
        for name, column in [*self.columns.items(), *self.covariates.items()]:
            if _length(name, column) != size:
                raise InvalidInput(
                    f"{name} has {np.size(column)} entries and effect has {size}: "
                    "give one per contrast"
                )


@dataclass(frozen=True, kw_only=True)
class Anchor:
    """The untreated outcome in the target population, in the unit of the control means.

    Each figure is one number, or a mapping with one for each `Contrasts.anchor_group`. For a binary
    outcome use `Anchor.from_risk`.

    Args:
        `mean`: the mean outcome without treatment.
        `sd`: its SD between people.
        `better`: whether a "lower" or a "higher" outcome is good.
        `se`: the standard error of `mean`, if known.
        `time_point`: whether it describes the trials' "endpoint" or their "baseline".
        `pooled_by`: set only if it was pooled from these contrasts' own control arms, counting
            "contrasts", "arms" or "arm_size". The bootstrap then pools it again in each draw.
    """

    mean: float | Mapping[str, float]
    sd: float | Mapping[str, float]
    better: Better
    se: float | Mapping[str, float] | None = None
    time_point: TimePoint = "endpoint"
    pooled_by: Pooling | None = None

    @classmethod
    def from_risk(cls, risk: float, *, better: Better, se: float | None = None) -> "Anchor":
        """The anchor of a binary outcome: an untreated risk, and optionally that risk's SE."""
        if not 0 < risk < 1:
            raise InvalidInput(f"the anchor risk is {risk!r}: give a proportion, such as 0.2")
        return cls(mean=risk, sd=math.sqrt(risk * (1 - risk)), better=better, se=se)

    def __post_init__(self) -> None:
        require_finite("the anchor mean", self.mean)
        if min(require_finite("the anchor SD", self.sd)) <= 0:
            raise InvalidInput("the anchor SD must be above 0")
        if self.se is not None and min(require_finite("the anchor SE", self.se)) < 0:
            raise InvalidInput("the anchor SE cannot be negative")
        require_choice("better", self.better, Better)
        require_choice("time_point", self.time_point, TimePoint)
        if self.pooled_by is not None:
            require_choice("pooled_by", self.pooled_by, Pooling)


@dataclass(frozen=True)
class Counts:
    """How many registered trials have a result that can be retrieved.

    Args:
        `retrievable`: the trials with a result. It may be fractional, to state an assumed rate.
        `registered`: all eligible trials, a whole number. It sets how firmly the rate is known.
    """

    retrievable: float
    registered: int

    def __post_init__(self) -> None:
        if not 0 <= self.retrievable <= self.registered < math.inf or self.registered % 1:
            raise InvalidInput(
                f"{self.retrievable} retrievable of {self.registered} registered is impossible: "
                "give a whole number of registered trials, and from 0 to that many retrievable"
            )


@dataclass(frozen=True)
class AdjustedRate:
    """The share of eligible trials thought to be in the table, where counts alone misstate it.

    `log_odds_sd` is the doubt that unlinked papers or undecided trials add to sampling error.
    """

    rate: float
    log_odds_sd: float


@dataclass(frozen=True)
class Registry(Counts):
    """The registry's count, which fixes the share of trials that are published.

    Args:
        `retrievable`: the trials with a result, more than 0.
        `registered`: all eligible trials.
        `strata`: the `Counts` of each `Contrasts.stratum`, which sum to no more than the totals.
        `adjusted`: a rate corrected for what the counts miss. Only the robust model uses it.
    """

    strata: Mapping[str, Counts] = field(default_factory=dict)
    adjusted: AdjustedRate | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.retrievable == 0:
            raise InvalidInput(
                "the registry has no retrievable trial, so it cannot describe a published "
                "literature: check the counts, or fit without a registry"
            )
        retrievable, registered = self.outside_strata
        if registered < 0:
            raise InvalidInput("the registry's strata hold more trials than its total")
        if not -_ROUNDING <= retrievable <= registered + _ROUNDING:
            raise InvalidInput(
                f"the registry's strata leave {retrievable:g} retrievable among {registered} other "
                "trials, which is impossible: count the strata and the total by one rule"
            )

    @property
    def outside_strata(self) -> tuple[float, int]:
        """The retrievable and registered trials that no stratum holds."""
        return (
            self.retrievable - sum(counts.retrievable for counts in self.strata.values()),
            self.registered - sum(counts.registered for counts in self.strata.values()),
        )


class Dataset(NamedTuple):
    """The data of one fit."""

    contrasts: Contrasts
    anchor: Anchor | None
    registry: Registry | None


Interval = tuple[float, float]


def wilson_interval(successes: float, trials: int, level: float = 0.95) -> Interval:
    """Return Wilson's score interval for a proportion."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    centre = (successes + z**2 / 2) / (trials + z**2)
    half = z * (successes * (trials - successes) / trials + z**2 / 4) ** 0.5 / (trials + z**2)
    return max(centre - half, 0.0), min(centre + half, 1.0)


def named_trials(contrasts: Contrasts, rows: NDArray) -> str:
    """Name the first few trials that those rows belong to, and count the rest."""
    trials = np.unique(np.asarray(contrasts.trial).astype(str)[rows])
    named = ", ".join(f"'{trial}'" for trial in trials[:_TRIALS_NAMED])
    more = f" and {len(trials) - _TRIALS_NAMED} more" if len(trials) > _TRIALS_NAMED else ""
    return f"trial {named}{more}"


def refuse_rows(contrasts: Contrasts, faulty: NDArray, problem: str) -> None:
    """Raise `InvalidInput` that names the trials, if any row is `faulty`."""
    if faulty.any():
        where = named_trials(contrasts, faulty)
        raise InvalidInput(f"{problem} in {where}: correct it or leave the row out")


def numbers(
    contrasts: Contrasts, name: str, *, positive: bool = False, optional: bool = False
) -> NDArray:
    """Return a field as checked floats. Only an `optional` one may be absent or hold NaN."""
    column = getattr(contrasts, name)
    if column is None:
        if optional:
            return np.full(np.shape(contrasts.effect), np.nan)
        raise InvalidInput(f"this analysis needs {name} for every contrast")
    try:
        values = np.asarray(column, dtype=float)
    except (TypeError, ValueError):
        raise InvalidInput(f"{name} must hold numbers") from None
    unusable = np.isinf(values) if optional else ~np.isfinite(values)
    refuse_rows(contrasts, unusable, f"{name} is missing or infinite")
    if positive:
        refuse_rows(contrasts, values <= 0, f"{name} is not above 0")
        refuse_rows(contrasts, values < 1 / _LARGEST, f"{name} is too small to be real")
    refuse_rows(contrasts, np.abs(values) > _LARGEST, f"{name} is too large to be real")
    return values


def labels(column: ArrayLike | None, size: int) -> NDArray:
    """Return a column as text, empty where it is missing."""
    if column is None:
        return np.full(size, "")
    if isinstance(column, np.ndarray) and column.dtype.kind in "Uiu":
        return column.astype(str)
    entries = np.asarray(column, dtype=object)
    return np.array(["" if entry is None or entry != entry else str(entry) for entry in entries])


def required_labels(contrasts: Contrasts, name: str) -> NDArray:
    """Return a text field, and refuse one that only some contrasts have."""
    column = getattr(contrasts, name)
    text = labels(column, np.size(contrasts.effect))
    if column is not None:
        refuse_rows(contrasts, text == "", f"{name} is missing")
    return text


def recovered_rows(contrasts: Contrasts) -> NDArray:
    """Return True for each contrast of a recovered trial, which no journal published."""
    if contrasts.recovered is None:
        return np.zeros(np.size(contrasts.effect), dtype=bool)
    flags = np.asarray(contrasts.recovered, dtype=object)
    refuse_rows(contrasts, (flags != 0) & (flags != 1), "recovered is neither true nor false")
    return flags.astype(bool)


def by_group(figure: float | Mapping[str, float], groups: NDArray, name: str) -> NDArray:
    """Return one figure per anchor group, from a single figure or a mapping."""
    if not isinstance(figure, Mapping):
        return np.full(len(groups), float(figure))
    for group in groups:
        if group not in figure:
            fault = f"has none for '{group}'" if group else "the contrasts have no anchor_group"
            raise InvalidInput(f"{name} is given for {', '.join(map(str, figure))}, but {fault}")
    return np.array([figure[group] for group in groups], dtype=float)


def pool_control_means(
    contrasts: Contrasts, pooled_by: Pooling = "contrasts", time_point: TimePoint = "endpoint"
) -> float | dict[str, float]:
    """The mean control level: one figure, or one per `anchor_group` where that is given.

    `contrasts` counts a control arm once per contrast, `arms` once, and `arm_size` once per
    participant.
    """
    require_choice("pooled_by", pooled_by, Pooling)
    if not np.size(contrasts.effect):
        raise InvalidInput("there are no control arms to pool")
    means = control_levels(contrasts, time_point)
    weights = pooling_weights(contrasts, pooled_by, time_point)
    groups = required_labels(contrasts, "anchor_group")
    # Summing in sorted order keeps the result independent of row order to the last bit.
    pooled = {
        str(group): float(np.sort((weights * means)[rows]).sum() / np.sort(weights[rows]).sum())
        for group in np.unique(groups)
        for rows in [groups == group]
    }
    return pooled[""] if contrasts.anchor_group is None else pooled


def level_column(time_point: TimePoint) -> str:
    """Return the field of `Contrasts` that holds the control arms' means at that time point."""
    return "baseline_mean" if time_point == "baseline" else "control_mean"


def control_levels(contrasts: Contrasts, time_point: TimePoint) -> NDArray:
    return numbers(contrasts, level_column(time_point))


def pooling_weights(contrasts: Contrasts, pooled_by: Pooling, time_point: TimePoint) -> NDArray:
    """Return each contrast's weight in the mean of the control levels."""
    if pooled_by == "contrasts":
        return np.ones(np.size(contrasts.effect))
    arm = control_arms(contrasts, time_point)
    share = 1 / np.bincount(arm)[arm]
    return share if pooled_by == "arms" else share * numbers(contrasts, "control_n", positive=True)


def control_arms(contrasts: Contrasts, time_point: TimePoint) -> NDArray:
    """Number the control arms. Contrasts share one if trial, group and control figures agree."""
    keys = [
        required_labels(contrasts, "trial"),
        required_labels(contrasts, "anchor_group"),
        control_levels(contrasts, time_point),
        numbers(contrasts, "control_n", optional=True),
    ]
    codes = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys])
    return np.unique(codes, axis=0, return_inverse=True)[1]
