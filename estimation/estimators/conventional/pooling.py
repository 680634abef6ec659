"""Inverse-variance pooling, and the input and result that all conventional methods share."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import chdtrc, ndtri, stdtrit

from estimation.data import Interval, InvalidInput, MeasureName
from estimation.results import PooledEffect

# Beyond this the weights differ by more than double precision can pool.
_SE_RATIO_LIMIT = 1e6
_GRID_POINTS = 24


Status = Literal["estimated", "diagnostic", "degenerate", "not_applicable"]
Detail = bool | int | float | str | tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class Comparator:
    """`estimate` is None unless `status` is "estimated", and `reason` then says why.

    `caution` qualifies an estimate that stands. `details` holds the method's own figures.
    """

    label: str
    status: Status = "estimated"
    estimate: float | None = None
    se: float | None = None
    interval: Interval | None = None
    reason: str | None = None
    caution: str | None = None
    details: dict[str, Detail] = field(default_factory=dict)

    def as_json(self) -> dict[str, object]:
        """One flat object, with the details beside the estimate."""
        document = asdict(self)
        details = document.pop("details")
        return document | details


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A method's answer, before it is given its label."""

    estimate: float | None = None
    se: float | None = None
    interval: Interval | None = None
    caution: str | None = None
    details: dict[str, Detail] = field(default_factory=dict)


class NoEstimate(Exception):
    """A method cannot answer on these data. The message is shown to the user."""

    status: Status


class Degenerate(NoEstimate):
    """The fit has no finite or unique optimum."""

    status = "degenerate"


class NotApplicable(NoEstimate):
    """The data lack something that the method needs."""

    status = "not_applicable"


def wald_interval(
    estimate: float, se: float, level: float, degrees_of_freedom: int | None = None
) -> Interval:
    """Normal limits, or Student's where the scale was estimated."""
    tail = 0.5 + level / 2
    critical = ndtri(tail) if degrees_of_freedom is None else stdtrit(degrees_of_freedom, tail)
    return float(estimate - critical * se), float(estimate + critical * se)


Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Effects:
    """Effects, their SEs and, if every one is known, the total sample sizes."""

    effect: Floats
    se: Floats
    total_n: Floats | None
    level: float
    measure: MeasureName = "smd"

    @property
    def k(self) -> int:
        return self.effect.size

    @property
    def spread(self) -> float:
        """A positive unit for the effects, which keeps a search the same on any scale."""
        return float(np.sqrt(self.effect.var() + np.median(self.se) ** 2))

    @property
    def is_small(self) -> bool:
        """So few effects can give a likelihood several peaks, and a search needs several starts."""
        return self.k <= 10

    def require(self, minimum: int) -> None:
        if self.k < minimum:
            raise NotApplicable(f"It needs at least {minimum} effects.")

    def sizes(self) -> Floats:
        if self.total_n is None:
            raise NotApplicable("It needs the total sample size behind every effect.")
        return self.total_n


def checked_effects(
    effect: ArrayLike, se: ArrayLike, total_n: ArrayLike | None = None, level: float = 0.95
) -> Effects:
    effects, errors = _vector(effect, "effect"), _vector(se, "se")
    sizes = None if total_n is None else _vector(total_n, "total_n")
    if any(other.size != effects.size for other in (errors, sizes) if other is not None):
        raise InvalidInput("effect, se and total_n must have the same length.")
    if not np.isfinite(effects).all():
        raise InvalidInput("Every effect must be a finite number.")
    if not (np.isfinite(errors) & (errors > 0)).all():
        raise InvalidInput("Every se must be a finite number above zero.")
    if errors.max() / _SE_RATIO_LIMIT > errors.min():
        raise InvalidInput(
            f"The SEs run from {errors.min():g} to {errors.max():g}; check their units."
        )
    if sizes is not None and (np.isinf(sizes) | (sizes <= 2)).any():
        raise InvalidInput("Every total_n must be a finite number above 2, or NaN if unknown.")
    if not 0 < level < 1:
        raise InvalidInput(f"level must lie between 0 and 1, such as 0.95; got {level}.")
    return Effects(
        effects, errors, None if sizes is None or np.isnan(sizes).any() else sizes, level
    )


def _vector(values: ArrayLike, name: str) -> Floats:
    try:
        vector = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must hold numbers.") from error
    if vector.ndim != 1 or not vector.size:
        raise InvalidInput(f"{name} must be a flat list of at least one number.")
    return vector


@dataclass(frozen=True)
class Pooled:
    estimate: float
    se: float
    tau2: float


Pooler = Callable[[Floats, Floats], Pooled]


def pool(effect: Floats, se: Floats, tau2: float = 0.0) -> Pooled:
    """The weighted mean at a given between-study variance; the fixed effect at zero."""
    weight = 1 / (se**2 + tau2)
    return Pooled(float(weight @ effect / weight.sum()), float(weight.sum() ** -0.5), tau2)


def cochran_q(effect: Floats, se: Floats) -> float:
    return float((((effect - pool(effect, se).estimate) / se) ** 2).sum())


def dersimonian_laird(effect: Floats, se: Floats) -> Pooled:
    weight = se**-2
    excess = cochran_q(effect, se) - (effect.size - 1)
    if effect.size < 2 or excess <= 0:
        return pool(effect, se)
    return pool(effect, se, float(excess / (weight.sum() - weight @ weight / weight.sum())))


def reml(effect: Floats, se: Floats) -> Pooled:
    return pool(effect, se, _normal_tau2(effect, se, restricted=True))


def maximum_likelihood(effect: Floats, se: Floats) -> Pooled:
    return pool(effect, se, _normal_tau2(effect, se, restricted=False))


def pooled_effect(effect: Floats, se: Floats, level: float) -> PooledEffect:
    """Return the DerSimonian-Laird mean with its interval: the uncorrected figure of a result."""
    # A fixed order of summation keeps the last bit independent of the order of rows.
    order = np.lexsort([se, effect])
    pooled = dersimonian_laird(effect[order], se[order])
    interval = wald_interval(pooled.estimate, pooled.se, level)
    return PooledEffect(k=len(effect), estimate=pooled.estimate, interval=interval)


def pooled_answer(sample: Effects, pooler: Pooler) -> Answer:
    pooled = pooler(sample.effect, sample.se)
    q, degrees = cochran_q(sample.effect, sample.se), sample.k - 1
    return Answer(
        estimate=pooled.estimate,
        se=pooled.se,
        interval=wald_interval(pooled.estimate, pooled.se, sample.level),
        details={
            "tau2": pooled.tau2,
            "q": q,
            "q_p_value": float(chdtrc(degrees, q)) if degrees else None,
            "i2": 1 - degrees / q if degrees and q > degrees else 0.0,
        },
    )


def log_likelihood(effect: Floats, se: Floats, pooled: Pooled) -> float:
    variance = se**2 + pooled.tau2
    terms = np.log(2 * np.pi * variance) + (effect - pooled.estimate) ** 2 / variance
    return float(-terms.sum() / 2)


def tau2_grid(se: Floats, ceiling: float) -> Floats:
    return np.r_[0.0, np.geomspace(se.min() ** 2 / 4, ceiling, _GRID_POINTS)]


def likeliest_tau2(
    height: Callable[[Floats], Floats], slope: Callable[[Floats], Floats], grid: Floats
) -> float:
    """A likelihood can peak more than once in τ², so every peak the grid brackets is compared.

    Both functions take a column of τ² values and sum over studies along the last axis.
    """
    rising = slope(grid[:, None]) > 0
    peaks = [
        brentq(slope, grid[at], grid[at + 1], xtol=1e-10 * grid[at + 1])
        for at in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    if not rising[0]:
        peaks.append(grid[0])
    if rising[-1]:
        peaks.append(grid[-1])
    return float(peaks[np.argmax(height(np.array(peaks)[:, None])) if len(peaks) > 1 else 0])


def _normal_tau2(effect: Floats, se: Floats, *, restricted: bool) -> float:
    def terms(tau2: Floats) -> tuple[Floats, Floats, Floats]:
        weight = 1 / (se**2 + tau2)
        total = weight.sum(-1)
        return weight, total, (effect - (weight @ effect / total)[..., None]) ** 2

    def height(tau2: Floats) -> Floats:
        weight, total, squares = terms(tau2)
        return (np.log(weight) - weight * squares).sum(-1) - restricted * np.log(total)

    def slope(tau2: Floats) -> Floats:
        weight, total, squares = terms(tau2)
        return (weight**2 * (squares + restricted / total[..., None])).sum(-1) - total

    if effect.size < 2:
        return 0.0
    return likeliest_tau2(height, slope, tau2_grid(se, 2 * (np.ptp(effect) ** 2 + se.max() ** 2)))
