"""The shapes that publication may take in the test statistic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from estimation.estimators.likelihood import links
from estimation.estimators.likelihood.links import normal_density, probit_slopes, smoothed
from estimation.estimators.likelihood.polynomial import (
    Factor,
    Polynomial,
    Term,
    polynomial,
    variable,
)
from estimation.settings import Integration, Selection

# At this slope publication goes from 2% to 98% within half a unit of the test statistic.
STEEPEST = 8.0
# A search that starts where the link is flat cannot tell which way to go.
_HIGHEST_START = 2.0
# A curved index has optima that bend either way, so its starts do too.
_START_BENDS = (-0.05, 0.1, 0.0, -0.8)
_SPLINE_KNOTS = (0.0, 1.0, 2.0, 3.0)


@dataclass(frozen=True)
class Bands:
    """Steps at the knots or, with `sloped`, straight lines between them."""

    knots: tuple[float, ...]
    sloped: bool

    def shares(self, statistic: NDArray) -> list[NDArray]:
        """How far each test statistic belongs to each band, lowest band first."""
        if self.sloped:
            above = [np.clip((statistic - a) / (b - a), 0, 1) for a, b in pairwise(self.knots)]
        else:
            above = [statistic > knot for knot in self.knots]
        return _differences([1.0, *above, 0.0])

    def mean(self, mean: NDArray, half_variance: NDArray, *levels: NDArray) -> Term:
        """The mean of `banded` over a normal test statistic."""
        by_order = list(zip(*self._passed(mean, half_variance), strict=True))
        term, heights, height_slopes = _banded(levels, _differences([1.0, *by_order[0], 0.0]), 2)
        inverse = np.exp(-term.log)
        rises = [upper - lower for lower, upper in pairwise(heights)]
        moved = smoothed(
            term.log, [inverse * sum(map(np.multiply, rises, slopes)) for slopes in by_order[1:]]
        )
        mixed = {
            (order, 2 + band): height_slopes[band] * share_slope * inverse
            for order in (0, 1)
            for band, share_slope in enumerate(_differences([0.0, *by_order[order + 1], 0.0]))
        }
        return Term(
            term.log, {**moved.first, **term.first}, {**moved.second, **term.second, **mixed}
        )

    def _passed(self, mean: NDArray, half_variance: NDArray) -> list[list[NDArray]]:
        """Return, for each rise, the expected share of it that T exceeds and four derivatives."""
        precision = 0.5 / half_variance
        scale = np.sqrt(precision)
        at_knots = []
        for knot in self.knots:
            distance = mean - knot
            index = distance * scale
            above, density = ndtr(index), normal_density(index)
            series = [above, *probit_slopes(density * scale, distance, precision)]
            # A ramp is the integral of a step, so its series is the step's, one place along.
            at_knots.append(
                [distance * above + density / scale, *series[:4]] if self.sloped else series
            )
        if not self.sloped:
            return at_knots
        return [
            [(left - right) / width for left, right in zip(lower, upper, strict=True)]
            for (lower, upper), width in zip(pairwise(at_knots), np.diff(self.knots), strict=True)
        ]


def banded(*arguments: NDArray) -> Term:
    """Σ Φ(level) × share, from the bands' levels followed by their shares."""
    bands = len(arguments) // 2
    return _banded(arguments[:bands], arguments[bands:], 0)[0]


def _banded(
    levels: Sequence[NDArray], shares: Sequence[NDArray], start: int
) -> tuple[Term, list[NDArray], list[NDArray]]:
    heights = [ndtr(level) for level in levels]
    slopes = [normal_density(level) for level in levels]
    total = sum(map(np.multiply, heights, shares))
    first = {start + band: slopes[band] * share / total for band, share in enumerate(shares)}
    second = {(at, at): -levels[at - start] * slope for at, slope in first.items()}
    return Term(np.log(total), first, second), heights, slopes


def _differences(values: Sequence[NDArray | float]) -> list[NDArray]:
    return [np.subtract(left, right, dtype=float) for left, right in pairwise(values)]


# Probit slopes to start from: no selection, weak, strong, and a threshold.
START_SLOPES = (0.0, 0.5, 1.5, STEEPEST)


class Completed(NamedTuple):
    """The test statistic T of a completed trial, and the rest R of its selection index."""

    mean: Polynomial
    variance: Polynomial
    rest_mean: Polynomial
    rest_variance: Polynomial
    covariance: Polynomial


class Shape(Protocol):
    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The shape's own parameters. The intercept and covariates belong to the rest."""

    @property
    def unit(self) -> float:
        """The length on this shape's link scale of one probit."""

    @property
    def nodes(self) -> int:
        """Roughly how many times more memory a contrast takes than in closed form."""

    def observed(self, statistic: NDArray, rest: Polynomial) -> Factor:
        """The probability of publishing a trial with this statistic."""

    def expected(self, completed: Completed) -> Factor:
        """That probability, averaged over completed trials."""

    def resembling(self, intercept: NDArray, slope: NDArray) -> list[NDArray]:
        """The intercept and own parameters that come near Φ(intercept + slope T)."""


@dataclass(frozen=True)
class Linear:
    link: Callable[..., Term]
    mean_link: Callable[..., Term]
    unit: float
    nodes = 1

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"gamma1": (0.0, STEEPEST * self.unit)}

    def observed(self, statistic: NDArray, rest: Polynomial) -> Factor:
        return Factor(self.link, (rest + variable("gamma1") * statistic,))

    def expected(self, completed: Completed) -> Factor:
        slope = variable("gamma1")
        variance = slope * (slope * completed.variance + 2 * completed.covariance)
        mean = completed.rest_mean + slope * completed.mean
        return Factor(self.mean_link, (mean, 0.5 * (variance + completed.rest_variance)))

    def resembling(self, intercept: NDArray, slope: NDArray) -> list[NDArray]:
        return [self.unit * intercept, self.unit * slope]


class Flat:
    unit = 1.0
    nodes = 1
    bounds: dict[str, tuple[float, float]] = {}

    def observed(self, statistic: NDArray, rest: Polynomial) -> Factor:
        return Factor(links.probit, (rest,))

    def expected(self, completed: Completed) -> Factor:
        return Factor(links.mean_probit, (completed.rest_mean, 0.5 * completed.rest_variance))

    def resembling(self, intercept: NDArray, slope: NDArray) -> list[NDArray]:
        return [intercept]


@dataclass(frozen=True)
class Integrated:
    """A probit that is integrated numerically, with a term in T² if `curved`."""

    rule: links.Rule
    curved: bool
    unit = 1.0
    nodes = 16

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"gamma1": (0.0, STEEPEST)} | ({"gamma2": (-2.0, 2.0)} if self.curved else {})

    def observed(self, statistic: NDArray, rest: Polynomial) -> Factor:
        index = rest + (variable("gamma1") + self._bend() * statistic) * statistic
        return Factor(links.probit, (index,))

    def expected(self, completed: Completed) -> Factor:
        slope, bend, mean = variable("gamma1"), self._bend(), completed.mean
        level = completed.rest_mean + (slope + bend * mean) * mean
        return Factor(
            partial(links.mean_quadratic_probit, self.rule),
            (level, slope + 2 * bend * mean, bend, completed.variance),
        )

    def resembling(self, intercept: NDArray, slope: NDArray) -> list[NDArray]:
        bends = [np.interp(slope, START_SLOPES, _START_BENDS)] if self.curved else []
        return [intercept, slope, *bends]

    def _bend(self) -> Polynomial:
        return variable("gamma2") if self.curved else polynomial(0.0)


@dataclass(frozen=True)
class Rising:
    """Probit levels that rise from band to band. `centres` holds a typical T for each band."""

    bands: Bands
    centres: tuple[float, ...]
    unit = 1.0
    nodes = 1

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {f"rise{band}": (0.0, STEEPEST) for band in range(1, len(self.centres))}

    def observed(self, statistic: NDArray, rest: Polynomial) -> Factor:
        return Factor(banded, (*self._levels(rest), *map(polynomial, self.bands.shares(statistic))))

    def expected(self, completed: Completed) -> Factor:
        levels = self._levels(completed.rest_mean)
        return Factor(self.bands.mean, (completed.mean, 0.5 * completed.variance, *levels))

    def resembling(self, intercept: NDArray, slope: NDArray) -> list[NDArray]:
        levels = np.clip(intercept + np.outer(self.centres, slope), -_HIGHEST_START, _HIGHEST_START)
        return [levels[0], *np.diff(levels, axis=0)]

    def _levels(self, lowest: Polynomial) -> list[Polynomial]:
        return list(accumulate(map(variable, self.bounds), initial=lowest))


# Two-sided p-values of 0.10 and 0.05, in the direction of benefit.
_STEPS = (float(ndtri(0.95)), float(ndtri(0.975)))

_SHAPES: dict[Selection, Shape] = {
    "none": Flat(),
    "probit": Linear(links.probit, links.mean_probit, 1.0),
    "logistic": Linear(links.logistic, links.mean_logistic, 1.7),
    "quadratic": Integrated(links.panel_rule, curved=True),
    "step": Rising(Bands(_STEPS, sloped=False), (0.5, 1.8, 3.0)),
    "spline": Rising(Bands(_SPLINE_KNOTS, sloped=True), _SPLINE_KNOTS),
}


def shape_of(selection: Selection, integration: Integration) -> Shape:
    if integration == "hermite24":
        return Integrated(links.hermite_rule, curved=selection == "quadratic")
    return _SHAPES[selection]
