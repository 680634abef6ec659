"""Weighted moments of a survey domain, their standard error by linearization, and raking."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from refanchor_data.anchors.fields import RecipeError
from refanchor_data.anchors.release import RakedLevel

MAX_ROUNDS = 5000
_TOLERANCE = 1e-13


Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Design:
    """The whole sample's PSUs. Those without members of a domain still count, as zero totals."""

    psu_of_row: Codes
    stratum_of_psu: Codes

    @property
    def psus_per_stratum(self) -> Codes:
        return np.bincount(self.stratum_of_psu)

    def standard_error(self, rows: Codes, scores: Floats) -> float:
        """Return the SE of the total of `scores`, taking PSUs as drawn with replacement."""
        totals = np.bincount(self.psu_of_row[rows], scores, minlength=len(self.stratum_of_psu))
        sizes = self.psus_per_stratum
        # A lone PSU is measured from the overall mean of the scores, which is zero.
        centres = np.where(sizes > 1, np.bincount(self.stratum_of_psu, totals) / sizes, 0.0)
        inflation = sizes / np.maximum(sizes - 1, 1)
        deviations = totals - centres[self.stratum_of_psu]
        return float(np.sqrt(np.sum(inflation[self.stratum_of_psu] * deviations**2)))


@dataclass(frozen=True)
class Moments:
    mean: float
    sd: float
    se: float


def moments(
    design: Design, rows: Codes, outcome: Floats, weights: Floats, residuals: Floats | None = None
) -> Moments:
    """Return the weighted mean and SD, and the mean's SE. Give `residuals` for raked weights."""
    shares = weights / weights.sum()
    mean = float(np.sum(shares * outcome))
    deviations = outcome - mean
    variance = np.sum(shares * deviations**2) * len(rows) / (len(rows) - 1)
    scores = shares * (deviations if residuals is None else residuals)
    return Moments(mean, float(np.sqrt(variance)), design.standard_error(rows, scores))


def kish_effective_n(weights: Floats) -> float:
    return float(1 / np.sum((weights / weights.sum()) ** 2))


@dataclass(frozen=True)
class _Margin:
    variable: str
    levels: list[str]
    targets: Floats
    level_of_row: Codes


@dataclass(frozen=True)
class Raked:
    weights: Floats
    residuals: Floats
    levels: tuple[RakedLevel, ...]
    rake_again: Callable[[Floats], Floats]


def rake(
    outcome: Floats,
    weights: Floats,
    labels: Mapping[str, pl.Series],
    targets: Mapping[str, Mapping[str, float]],
    population: str,
) -> Raked:
    """Rake the weights to the target shares, keeping their sum.

    `population` names these people in messages. The result's `rake_again` takes other weights of
    the same people, such as a replicate's, to the same margins.
    """
    margins = [_margin(name, labels[name], targets[name], population) for name in sorted(targets)]
    # People with the same levels get the same factor, so the work is done on their cells.
    cells, cell_of_row = np.unique(
        np.column_stack([margin.level_of_row for margin in margins]), axis=0, return_inverse=True
    )

    def to_margins(start: Floats) -> Floats:
        shares = np.bincount(cell_of_row, start) / start.sum()
        fitted = _fit_cells(cells, shares, margins, population)
        factors = np.divide(fitted, shares, out=np.zeros_like(shares), where=shares != 0)
        return start * factors[cell_of_row]

    before, raked = np.bincount(cell_of_row, weights) / weights.sum(), to_margins(weights)
    cell_means = np.bincount(cell_of_row, weights * outcome) / np.bincount(cell_of_row, weights)
    explained = _explained(cells, before, cell_means)
    levels = [level for margin in margins for level in _levels(margin, weights, raked)]
    return Raked(raked, outcome - explained[cell_of_row], tuple(levels), to_margins)


def _margin(
    variable: str, labels: pl.Series, targets: Mapping[str, float], population: str
) -> _Margin:
    key = f"survey.rake.margins.{variable}"
    if unknown := labels.null_count():
        raise RecipeError(
            f"{key}: {variable} is missing for {unknown} of {population}. Exclude them with the "
            f"criterion `not missing({variable})`, or give them a level with `coalesce`.",
            "raking_converged",
        )
    levels, present = sorted(targets), sorted(labels.unique())
    if empty := [level for level in levels if level not in present]:
        raise RecipeError(
            f"{key}: the raking cell {variable} = {empty[0]} is empty, so no weights can give it "
            f"a share of {targets[empty[0]]:g}. The levels in {population} are "
            f"{', '.join(present[:12])}. Merge it with another level, or widen the criteria.",
            "raking_converged",
        )
    if stray := [level for level in present if level not in targets]:
        raise RecipeError(
            f"{key}: there is no share for {variable} = {stray[0]}, the level of "
            f"{(labels == stray[0]).sum()} of {population}. Give it one, or exclude them with a "
            "criterion.",
            "raking_converged",
        )
    shares = np.array([targets[level] for level in levels])
    codes = labels.cast(pl.Enum(levels)).to_physical().to_numpy().astype(np.intp)
    return _Margin(variable, levels, shares / shares.sum(), codes)


def _fit_cells(cells: Codes, start: Floats, margins: Sequence[_Margin], population: str) -> Floats:
    """Iterative proportional fitting of the cells' shares."""
    shares = start.copy()
    for _ in range(MAX_ROUNDS):
        gaps = []
        for levels, margin in zip(cells.T, margins, strict=True):
            reached = np.bincount(levels, shares)
            if (reached <= 0).any():
                raise RecipeError(
                    f"survey.rake: in {population}, a replicate gives no weight to "
                    f"{margin.variable} = {margin.levels[int(reached.argmin())]}, so it cannot be "
                    "raked. Merge that level with another.",
                    "raking_converged",
                )
            gaps.append(np.abs(reached - margin.targets).max())
            shares *= (margin.targets / reached)[levels]
        if max(gaps) < _TOLERANCE:
            return shares
    raise RecipeError(
        f"survey.rake: raking did not converge in {MAX_ROUNDS} rounds; the shares of "
        f"{margins[int(np.argmax(gaps))].variable} are still off by {max(gaps):.2g}. The margins "
        f"contradict each other in {population}, because some combinations of levels are empty. "
        "Merge levels, or rake on fewer variables.",
        "raking_converged",
    )


def _explained(cells: Codes, shares: Floats, cell_means: Floats) -> Floats:
    """The outcome's regression on the margins, with the weights from before raking."""
    indicators = np.hstack([np.eye(levels.max() + 1)[levels] for levels in cells.T])
    root = np.sqrt(shares)
    # The indicators are collinear; the cut-off lies well above their rounding noise.
    coefficients = np.linalg.lstsq(indicators * root[:, None], cell_means * root, rcond=1e-11)[0]
    return indicators @ coefficients


def _levels(margin: _Margin, weights: Floats, raked: Floats) -> list[RakedLevel]:
    counts = np.bincount(margin.level_of_row)
    before, after = (np.bincount(margin.level_of_row, w) / w.sum() for w in (weights, raked))
    return [
        RakedLevel(
            variable=margin.variable,
            level=level,
            n=int(counts[place]),
            before=before[place],
            target=margin.targets[place],
            after=after[place],
        )
        for place, level in enumerate(margin.levels)
    ]
