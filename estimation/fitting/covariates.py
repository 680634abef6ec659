"""Design columns for named covariates, and their values in the target population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.columns import labels, refuse_rows
from estimation.inputs import Contrasts, InvalidInput

Target = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Design:
    """Columns (K, n) centred on their published means; `target` is NaN where undeclared.

    A category has one indicator per level after its first, named `covariate=level`.
    """

    names: tuple[str, ...]
    columns: NDArray
    target: NDArray


def covariate_values(contrasts: Contrasts, name: str) -> NDArray:
    """A complete covariate: floats if every entry is a number, and text otherwise."""
    if name not in contrasts.covariates:
        known = ", ".join(contrasts.covariates) or "none"
        raise InvalidInput(f"there is no covariate '{name}'; the contrasts have: {known}")
    column = contrasts.covariates[name]
    text = labels(column, np.size(contrasts.effect))
    refuse_rows(contrasts, text == "", f"covariate '{name}' is missing")
    if not all(isinstance(entry, Real) for entry in np.asarray(column, dtype=object)):
        return text
    values = np.asarray(column, dtype=float)
    refuse_rows(contrasts, np.isinf(values), f"covariate '{name}' is infinite")
    return values


def build_design(
    values: Mapping[str, NDArray], names: Sequence[str], targets: Mapping[str, Target], size: int
) -> Design:
    columns: dict[str, tuple[NDArray, float]] = {}
    for name in names:
        if len(np.unique(values[name])) < 2:
            raise InvalidInput(f"covariate '{name}' is the same in every contrast: leave it out")
        encode = _numeric if values[name].dtype.kind == "f" else _categorical
        columns |= encode(name, values[name], targets.get(name))
    raw = np.array([column for column, _ in columns.values()], dtype=float).reshape(-1, size).T
    centre = raw.mean(axis=0)
    target = np.array([target for _, target in columns.values()])
    return Design(tuple(columns), raw - centre, target - centre)


def require_independent(columns: NDArray, what: str) -> None:
    if columns.shape[1] < 2:
        return
    if np.linalg.eigvalsh(np.corrcoef(columns, rowvar=False))[0] < 1e-10:
        raise InvalidInput(f"{what} are collinear, so their effects cannot be told apart: drop one")


def _numeric(name: str, values: NDArray, target: Target) -> dict[str, tuple[NDArray, float]]:
    if isinstance(target, Mapping):
        raise InvalidInput(f"'{name}' is numeric: give its target_composition as one mean")
    return {name: (values, np.nan if target is None else target)}


def _categorical(name: str, values: NDArray, target: Target) -> dict[str, tuple[NDArray, float]]:
    levels = np.unique(values).tolist()
    if target is None:
        target = dict.fromkeys(levels, np.nan)
    if not isinstance(target, Mapping) or not set(target) <= set(levels):
        raise InvalidInput(
            f"give the target_composition of '{name}' as shares of its levels: {', '.join(levels)}"
        )
    return {f"{name}={level}": (values == level, target.get(level, 0.0)) for level in levels[1:]}
