"""The robust model's prior, and the process that completes trials and publishes some.

Effects are in units of the published trials' geometric mean SE, so the prior has no unit of its
own. Arrays over trials have shape (trials, draws), and parameters have shape (draws,).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Family = Literal["none", "smooth", "steps"]

SIGNIFICANT = 1.96
# The test statistics at which the step family changes height.
STEPS = (-SIGNIFICANT, 0.0, 1.645, SIGNIFICANT)
# No result is quite certain to be published, or to go unpublished.
_SLACK = 0.002
_POSTING_NODES, _POSTING_WEIGHTS = np.polynomial.legendre.leggauss(6)


def _logistic(x: NDArray) -> NDArray:
    return 0.5 + 0.5 * np.tanh(x / 2)


class Term(NamedTuple):
    """A parameter whose prior is `link` of a normal variable with that mean and SD."""

    mean: float
    sd: float
    link: Callable[[NDArray], NDArray]


_TERMS = {
    # True effects: their mean at a typical SE, their SD, and their slope on the log SE.
    "mean": Term(0.0, 0.8, lambda x: 4 * np.sinh(x + x**3 / 20)),
    "tau": Term(-0.2, 1.2, np.exp),
    "size_slope": Term(0.25, 1.7, lambda x: 0.1 * np.sinh(x)),
    # A second normal gives skew and heavy tails. Its offset and width are in SDs of the first.
    "share": Term(-2.0, 1.9, lambda x: 0.4 * _logistic(x)),
    "offset": Term(0.6, 0.9, lambda x: 1.5 * np.sinh(x)),
    "width": Term(0.4, 0.5, np.exp),
    # The weight of the least favoured results, against 1 for the most favoured.
    "floor": Term(-3.7, 2.4, _logistic),
    # The smooth family rises as a probit, halfway at the statistic `cut`, over the range `blur`.
    "cut": Term(2.1, 0.75, lambda x: x),
    "blur": Term(0.1, 0.6, np.exp),
    "on_effect": Term(-2.0, 3.0, _logistic),  # 0 reads the test statistic, and 1 the effect
    "on_size": Term(-2.75, 1.5, lambda x: 3 * _logistic(x)),  # how far large trials get through
    # The step family: the height of a small benefit, then shares of the way between two heights.
    "step_floor": Term(-0.85, 1.6, _logistic),
    "marginal": Term(-0.5, 2.0, _logistic),  # nearly significant: from the floor to 1
    "negative": Term(2.0, 2.5, _logistic),  # below zero: from 0 to the floor
    "harm": Term(-2.0, 4.0, _logistic),  # significant harm: from the height below zero to 1
    # Standardized covariates, of the effect and of the smooth family's index.
    "beta": Term(0.0, 1.2, lambda x: 0.7 * np.sinh(x)),
    "gamma": Term(0.0, 0.7, lambda x: x),
    # The ceiling's quantile, given the count. Only recovered trials say more about it.
    "ceiling": Term(0.0, 1.0, ndtr),
}
_EFFECT_TERMS = ("mean", "tau", "size_slope", "share", "offset", "width")
_SELECTION_TERMS: dict[Family, tuple[str, ...]] = {
    "none": (),
    "smooth": ("floor", "cut", "blur", "on_effect", "on_size"),
    "steps": ("step_floor", "marginal", "negative", "harm"),
}


@dataclass(frozen=True)
class Prior:
    """`families` gives each family's probability, and `full` its probability of a ceiling of 1."""

    families: Mapping[Family, float] = field(
        default_factory=lambda: {"none": 0.2, "smooth": 0.55, "steps": 0.25}
    )
    full: Mapping[Family, float] = field(
        default_factory=lambda: {"none": 0.05, "smooth": 0.7, "steps": 0.5}
    )
    terms: Mapping[str, Term] = field(default_factory=lambda: _TERMS)


@dataclass(frozen=True)
class Rows:
    """Trials as the model reads them, in single precision, which is three times as fast.

    `effect` and `se` have shape (trials, 1). `outcome` and `selection` hold standardized
    covariates, with shape (trials, covariates).
    """

    effect: NDArray
    se: NDArray
    outcome: NDArray
    selection: NDArray

    def __len__(self) -> int:
        return len(self.se)

    def take(self, rows: NDArray | slice) -> "Rows":
        return Rows(self.effect[rows], self.se[rows], self.outcome[rows], self.selection[rows])

    @property
    def columns(self) -> NDArray:
        """All that a trial's chance of publication depends on, before its result is known."""
        return np.hstack([np.log(self.se), self.outcome, self.selection])

    @cached_property
    def effect_design(self) -> NDArray:
        return np.hstack([np.ones_like(self.se), np.log(self.se), self.outcome])

    @cached_property
    def cut_design(self) -> NDArray:
        return np.hstack([np.ones_like(self.se), np.log(self.se), -self.selection])

    @cached_property
    def gain_design(self) -> NDArray:
        return np.hstack([1 / self.se, np.ones_like(self.se)])


def coordinate_names(family: Family, rows: Rows, *, recovered: bool) -> tuple[str, ...]:
    """Name the prior's term for each coordinate that a family samples."""
    gammas = rows.selection.shape[1] if family == "smooth" else 0
    return (
        *_EFFECT_TERMS,
        *_SELECTION_TERMS[family],
        *["beta"] * rows.outcome.shape[1],
        *["gamma"] * gammas,
        *["ceiling"] * recovered,
    )


class Process:
    """Draws of one family's parameters, from `points` that are standard normal under the prior.

    `points` has shape (coordinates, draws), in the order of `names`.
    """

    def __init__(
        self, family: Family, names: tuple[str, ...], points: NDArray, prior: Prior
    ) -> None:
        self.family, self.points = family, points
        values = [
            (name, term.link(term.mean + term.sd * row))
            for name, row in zip(names, points.astype(np.float32).clip(-7, 7), strict=True)
            for term in [prior.terms[name]]
        ]
        self.values = at = dict(values)
        betas, gammas = ([v for name, v in values if name == kind] for kind in ("beta", "gamma"))
        # Of the columns of `Rows.effect_design`.
        self.coefficients = np.array([at["mean"], at["size_slope"], *betas])
        if family == "smooth":
            self._gains = np.array([1 - at["on_effect"], at["on_effect"]]) / at["blur"]
            self._cuts = np.array([at["cut"], at["on_size"], *gammas]) / at["blur"]
        self.tau = at["tau"]
        share, offset, width = at["share"], at["offset"], at["width"]
        core = self.tau / np.sqrt(1 + share * (width**2 - 1 + (1 - share) * offset**2))
        # Each normal's share, its distance from the overall mean, and its variance.
        self.components = (
            (1 - share, -share * offset * core, core**2),
            (share, (1 - share) * offset * core, (width * core) ** 2),
        )

    def centre(self, rows: Rows) -> NDArray:
        """Return the mean true effect of completed trials like these."""
        return rows.effect_design @ self.coefficients

    def densities(self, rows: Rows) -> list[NDArray]:
        """Return each normal's part in the density of the effects before selection, times √2π."""
        residual, parts = rows.effect - self.centre(rows), []
        for share, shift, variance in self.components:
            precision = np.reciprocal(rows.se**2 + variance)
            part = np.square(residual - shift)
            part *= precision
            part *= -0.5
            # Smaller numbers would be slow, and then vanish.
            np.exp(np.maximum(part, -60, out=part), out=part)
            part *= np.sqrt(precision, out=precision)
            part *= share
            parts.append(part)
        return parts

    def weight(self, rows: Rows, effect: NDArray) -> NDArray:
        """Return the chance of publication at those effects, relative to the ceiling."""
        if self.family == "none":
            return np.ones((len(rows), len(self.tau)), np.float32)
        if self.family == "steps":
            band = np.searchsorted(STEPS, effect / rows.se)
            if band.shape[1] == 1:
                return self._heights[band[:, 0]]
            return np.take_along_axis(self._heights, band, axis=0)
        gain, cut = self._index(rows)
        gain *= effect
        gain -= cut
        return self._above_floor(_probit(gain))

    def mean_weight(self, rows: Rows) -> NDArray:
        """Return `weight` averaged over each trial's possible results."""
        if self.family == "none":
            return self.weight(rows, rows.effect)
        centre, total = self.centre(rows), np.zeros((len(rows), len(self.tau)), np.float32)
        if self.family == "smooth":
            gain, cut = self._index(rows)
            for share, shift, variance in self.components:
                sd = np.sqrt(1 + gain**2 * (rows.se**2 + variance))
                total += share * _probit((gain * (centre + shift) - cut) / sd)
            return self._above_floor(total)
        for share, shift, variance in self.components:
            inverse_sd = np.reciprocal(np.sqrt(rows.se**2 + variance))
            for step, rise in zip(STEPS, np.diff(self._heights, axis=0), strict=True):
                total += share * rise * _probit((centre + shift - step * rows.se) * inverse_sd)
        return np.maximum(total + self._heights[0], _SLACK)

    def log_published(self, rows: Rows) -> NDArray:
        """Return the log density of published effects, but for its divisor, `mean_weight`."""
        density, second = self.densities(rows)
        density += second
        if self.family != "none":
            density *= self.weight(rows, rows.effect)
        return np.log(density, out=density)

    def log_recovered(self, rows: Rows, ceiling: NDArray, posting_ratio: float) -> NDArray:
        """Return the log density of effects that went unpublished and were then posted.

        Without a significant benefit, a trial posts `posting_ratio` times as often as with one.
        """
        ceiling = (1 - _SLACK) * ceiling.astype(np.float32)
        posted = posting_ratio * (1 - ceiling * self.mean_weight(rows))
        if posting_ratio != 1:
            significant = np.minimum(self._hidden_benefit(rows, ceiling), posted / posting_ratio)
            posted += (1 - posting_ratio) * significant
        density = sum(self.densities(rows)) * (1 - ceiling * self.weight(rows, rows.effect))
        return np.log(density / posted)

    def true_deviation(self, random: np.random.Generator) -> NDArray:
        """Draw the true effect of one new trial, less its `centre`."""
        (_, shift, variance), (share, other_shift, other_variance) = self.components
        second, noise = random.random(len(share)) < share, random.standard_normal(len(share))
        sd = np.sqrt(np.where(second, other_variance, variance))
        return np.where(second, other_shift, shift) + sd * noise

    def _hidden_benefit(self, rows: Rows, ceiling: NDArray) -> NDArray:
        """The probability of a significant benefit that is not published."""
        centre, total = self.centre(rows), np.zeros((len(rows), len(self.tau)))
        for share, shift, variance in self.components:
            sd = np.sqrt(rows.se**2 + variance)
            tail = ndtr((centre + shift - SIGNIFICANT * rows.se) / sd).clip(1e-12)
            for node, weight in zip(_POSTING_NODES, _POSTING_WEIGHTS, strict=True):
                effect = centre + shift - sd * ndtri(tail * (1 + node) / 2)
                total += share * tail * weight / 2 * (1 - ceiling * self.weight(rows, effect))
        return total

    def _index(self, rows: Rows) -> tuple[NDArray, NDArray]:
        """The smooth family's probit is `gain` times the effect, less `cut`."""
        return rows.gain_design @ self._gains, rows.cut_design @ self._cuts

    def _above_floor(self, rise: NDArray) -> NDArray:
        floor = np.maximum(self.values["floor"], _SLACK)
        rise *= 1 - floor
        rise += floor
        return rise

    @cached_property
    def _heights(self) -> NDArray:
        at = self.values
        floor, negative = at["step_floor"], at["step_floor"] * at["negative"]
        harm, marginal = (
            negative + at["harm"] * (1 - negative),
            floor + at["marginal"] * (1 - floor),
        )
        return np.maximum([harm, negative, floor, marginal, np.ones_like(floor)], _SLACK)


def _probit(x: NDArray) -> NDArray:
    """The normal CDF to within 2e-5, at a fifth of SciPy's cost. It overwrites `x`."""
    square = np.square(x.clip(-6, 6, out=x))
    index = square * 6.3427e-4
    index -= 7.36083e-2
    index *= square
    index -= 1.595428
    index *= x
    np.exp(index, out=index)
    index += 1
    return np.reciprocal(index, out=index)
