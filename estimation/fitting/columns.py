"""Checked columns of `Contrasts`, with errors that name the trial at fault."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.inputs import Contrasts, InvalidInput

_TRIALS_NAMED = 3
# The likelihood takes sixth powers, which must not overflow.
_LARGEST = 1e30


def refuse_rows(contrasts: Contrasts, faulty: NDArray, problem: str) -> None:
    if faulty.any():
        trials = np.unique(np.asarray(contrasts.trial).astype(str)[faulty])
        named = ", ".join(f"'{trial}'" for trial in trials[:_TRIALS_NAMED])
        more = f" and {len(trials) - _TRIALS_NAMED} more" if len(trials) > _TRIALS_NAMED else ""
        raise InvalidInput(f"{problem} in trial {named}{more}: correct it or leave the row out")


def numbers(
    contrasts: Contrasts, name: str, *, positive: bool = False, optional: bool = False
) -> NDArray:
    """A numeric field. Only an optional one may be absent or hold NaN."""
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
    """A column as text, empty where it is missing."""
    if column is None:
        return np.full(size, "")
    if isinstance(column, np.ndarray) and column.dtype.kind in "Uiu":
        return column.astype(str)
    entries = np.asarray(column, dtype=object)
    return np.array(["" if entry is None or entry != entry else str(entry) for entry in entries])


def required_labels(contrasts: Contrasts, name: str) -> NDArray:
    """A text field that is either absent or complete."""
    column = getattr(contrasts, name)
    text = labels(column, np.size(contrasts.effect))
    if column is not None:
        refuse_rows(contrasts, text == "", f"{name} is missing")
    return text


def by_group(figure: float | Mapping[str, float], groups: NDArray, name: str) -> NDArray:
    """One figure per anchor group, from a single figure or a mapping."""
    if not isinstance(figure, Mapping):
        return np.full(len(groups), float(figure))
    for group in groups:
        if group not in figure:
            fault = f"has none for '{group}'" if group else "the contrasts have no anchor_group"
            raise InvalidInput(f"{name} is given for {', '.join(map(str, figure))}, but {fault}")
    return np.array([figure[group] for group in groups], dtype=float)
