"""What a fit takes: contrasts, an anchor and registry counts."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

Better = Literal["lower", "higher"]
Pooling = Literal["contrasts", "arms", "arm_size"]
TimePoint = Literal["endpoint", "baseline"]

_ROUNDING = 1e-6


class InvalidInput(ValueError):
    """The arrays or settings cannot be analysed; the message says what to change."""


def require_choice(name: str, value: object, choices: object) -> None:
    """Refuse a value outside a `Literal` type."""
    if value not in get_args(choices):
        raise InvalidInput(f"{name} is {value!r}: choose from {', '.join(get_args(choices))}")


def require_finite(name: str, value: float | Mapping[str, float]) -> list[float]:
    """The figure, or each group's figure, provided that all are finite numbers."""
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

    def __post_init__(self) -> None:
        size = _length("effect", self.effect)
        columns = [(f.name, getattr(self, f.name)) for f in fields(self) if f.name != "covariates"]
        for name, column in [*columns, *self.covariates.items()]:
            if column is not None and _length(name, column) != size:
                raise InvalidInput(
                    f"{name} has {np.size(column)} entries and effect has {size}: "
                    "give one per contrast"
                )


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
    time_point: TimePoint = "endpoint"
    pooled_by: Pooling | None = None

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
    """`retrievable` may be fractional, to state an assumed rate at a given precision."""

    retrievable: float
    registered: int

    def __post_init__(self) -> None:
        if not 0 <= self.retrievable <= self.registered < math.inf or self.registered % 1:
            raise InvalidInput(
                f"{self.retrievable} retrievable of {self.registered} registered is impossible: "
                "give a whole number of registered trials, and from 0 to that many retrievable"
            )


@dataclass(frozen=True)
class Registry(Counts):
    """Registered trials with a retrievable result: in all, and by `Contrasts.stratum`."""

    strata: Mapping[str, Counts] = field(default_factory=dict)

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
    """Everything one fit reads, for the functions that take many literatures at once."""

    contrasts: Contrasts
    anchor: Anchor | None
    registry: Registry | None
