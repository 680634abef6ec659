"""What the checks record. Every field is plain JSON: no arrays and no NaN."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "warn", "fail", "not_testable"]
Range = tuple[float, float]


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
    """The least-squares slope of the effect on the control level, given covariates."""

    f: float
    strength: Literal["weak", "moderate", "strong"]
    slope: float
    correlation: float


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


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The estimate as one assumption varies.

    The verdict rests on `plausible_range`; points outside it belong to a wider default span.
    A tipping point is a value at which the estimate crosses the threshold.
    """

    name: str
    label: str
    fitted_at: float
    plausible_range: Range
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
    interval: Range | None = None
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
