"""The checked arrays that every conventional method reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.comparators.result import NotApplicable
from estimation.inputs import InvalidInput

Floats = NDArray[np.float64]

# Beyond this the weights differ by more than double precision can pool.
_SE_RATIO_LIMIT = 1e6


@dataclass(frozen=True)
class Sample:
    """Effects, their SEs and, if every one is known, the total sample sizes."""

    effect: Floats
    se: Floats
    total_n: Floats | None
    level: float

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


def checked_sample(
    effect: ArrayLike, se: ArrayLike, total_n: ArrayLike | None = None, level: float = 0.95
) -> Sample:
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
    return Sample(effects, errors, None if sizes is None or np.isnan(sizes).any() else sizes, level)


def _vector(values: ArrayLike, name: str) -> Floats:
    try:
        vector = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must hold numbers.") from error
    if vector.ndim != 1 or not vector.size:
        raise InvalidInput(f"{name} must be a flat list of at least one number.")
    return vector
