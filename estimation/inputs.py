"""What a fit takes: contrasts, an anchor and registry counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

Better = Literal["lower", "higher"]
Pooling = Literal["contrasts", "arms", "arm_size"]


class InvalidInput(ValueError):
    """The arrays or settings cannot be analysed; the message says what to change."""


@dataclass(frozen=True, kw_only=True)
class Contrasts:
    """Published contrasts, one entry each. A positive effect is benefit; NaN is missing."""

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


@dataclass(frozen=True, kw_only=True)
class Anchor:
    """The untreated outcome in native units: one figure, or one per `Contrasts.anchor_group`.

    `pooled_by` marks an anchor made from these contrasts' own control arms, which the
    bootstrap then rebuilds in each draw.
    """

    mean: float | Mapping[str, float]
    sd: float | Mapping[str, float]
    better: Better
    se: float | Mapping[str, float] | None = None
    time_point: Literal["endpoint", "baseline"] = "endpoint"
    pooled_by: Pooling | None = None


@dataclass(frozen=True)
class Counts:
    retrievable: int
    registered: int


@dataclass(frozen=True)
class Registry:
    """Registered trials with a retrievable result: in all, and by `Contrasts.stratum`."""

    retrievable: int
    registered: int
    strata: Mapping[str, Counts] = field(default_factory=dict)
