"""Publication probabilities that are steps, or a linear spline, in the test statistic.

Either is a sum of heights Φ(level), each times the share that the statistic has in its band.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.fitting.links import normal_density, probit_slopes, smoothed
from estimation.fitting.terms import Term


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
        """For each rise, the expected part of it that is passed, and four slopes in the mean."""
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
