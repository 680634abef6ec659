"""Sampling until the read-outs are precise enough, and reweighting the draws for a refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.data import Interval
from estimation.estimators.interface import Progress, no_progress
from estimation.estimators.robust.count import log_odds
from estimation.estimators.robust.posterior import (
    Distribution,
    Draws,
    Evidence,
    Figures,
    Part,
    summands,
)
from estimation.estimators.robust.sampler import effective_size, normalized, resampled
from estimation.estimators.robust.target import Levels, Line, TrueEffects

# The Monte Carlo error allowed at an interval's ends, in posterior SDs. Sampling aims lower,
# since the error is itself an estimate.
TOLERANCE = 0.05
_AIM = 0.044
_ROUGH_AIM = 0.12
_MOST_DRAWS = 1_000_000
_FIRST_DRAWS = 4000
_FIRST_LINES = 9600
_TAIL_EMPHASIS = 8.0
_THINNED = 2000
# Reweighting must keep this share of the draws' worth, and move the rate by at most this in log
# odds: further away, the weights can look even while they miss the posterior.
_KEPT_SHARE = 0.25
_RATE_REACH = 0.8


def ends_of(distribution: Distribution, level: float) -> Interval:
    low, high = distribution.quantiles([(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def relative_error(distribution: Distribution, level: float) -> float:
    """The larger Monte Carlo error at an interval's two ends, in posterior SDs."""
    shares = ((1 - level) / 2, (1 + level) / 2)
    return max(map(distribution.quantile_error, shares)) / distribution.sd


@dataclass(frozen=True)
class Solution:
    """A posterior and its read-outs, in `Trials.unit`. The last two need control levels."""

    draws: Draws
    all_trials: Distribution
    target: Distribution | None = None
    line: Line | None = None


def solve(
    evidence: Evidence,
    levels: Levels | None,
    level: float,
    seed: int,
    progress: Progress = no_progress,
    *,
    rough: bool = False,
    start: Draws | None = None,
) -> Solution:
    """Sample until the `level` interval of each read-out has a small Monte Carlo error.

    It gives up at a million draws, so callers check the error. `rough` is enough for a refit.
    """
    random, line_random = np.random.default_rng(seed).spawn(2)
    aim = _ROUGH_AIM if rough else _AIM
    draws = Draws(evidence, random, start)
    all_trials = Distribution(draws.figures.average, draws.weights)
    size = _FIRST_DRAWS // 2 if rough else _FIRST_DRAWS
    while True:
        draws.extend(size, _emphasis(all_trials, level))
        all_trials = Distribution(draws.figures.average, draws.weights)
        # Few effective draws can make the error look smaller than it is.
        error = max(relative_error(all_trials, level), 2 / effective_size(draws.weights) ** 0.5)
        progress("Sampling the posterior", min(1.0, (aim / error) ** 2))
        if error <= aim or len(draws.weights) > _MOST_DRAWS:
            break
        size = _more(len(draws.weights), error / aim)
    if levels is None:
        return Solution(draws, all_trials)

    # More draws may follow, but `all_trials` stays as it is without an anchor.
    lines = _THINNED if rough else _FIRST_LINES
    while True:
        emphasis = _emphasis(Distribution(draws.figures.average, draws.weights), level) ** 0.5
        chosen = resampled(draws.weights * emphasis, lines)
        effects = true_effects(draws, chosen, line_random)
        line = Line(evidence.trials, levels, evidence.weights, effects, line_random)
        target = Distribution(line.target, 1 / emphasis[chosen], chosen)
        error = relative_error(target, level)
        if error <= aim or max(lines, len(draws.weights)) > _MOST_DRAWS:
            return Solution(draws, all_trials, target, line)
        if error**2 > 1.3 * relative_error(Distribution(line.target, target.weights), level) ** 2:
            worth = np.ones(len(draws.weights))
            draws.extend(_more(len(worth), error / aim), worth)
        lines += _more(lines, error / aim)


def _emphasis(distribution: Distribution, level: float) -> NDArray:
    """How much each draw is worth to the interval: most in the tail whose end is least certain."""
    tail, values = (1 - level) / 2, distribution.values
    errors = np.array([distribution.quantile_error(share) for share in (tail, 1 - tail)]) + 1e-12
    lower, upper = 1 + _TAIL_EMPHASIS * errors / errors.max()
    low, high = distribution.quantiles([min(2 * tail, 0.5), max(1 - 2 * tail, 0.5)])
    return np.select([values < low, values > high], [lower, upper], 1.0)


def _more(drawn: int, excess: float) -> int:
    """How many draws to add when the error is `excess` times the aim."""
    return int(drawn * np.clip(excess**2 - 0.9, 0.3, 1.0))


def true_effects(draws: Draws, chosen: NDArray, random: np.random.Generator) -> TrueEffects:
    """Return the distribution of true effects at the draws with these ascending indices."""
    spread_of_sizes = np.log(draws.evidence.published.se).std()
    columns = []
    for process, _ in draws.parts(chosen):
        by_size = process.coefficients[1] * spread_of_sizes
        deviation = process.true_deviation(random) + by_size * random.standard_normal(len(by_size))
        columns.append([np.hypot(process.tau, by_size), deviation, *process.coefficients[2:]])
    rows = np.hstack(columns)
    return TrueEffects(draws.figures.reference[chosen], rows[2:], rows[0], rows[1])


class Thinned:
    """Equally weighted draws of a posterior, with each trial's part in their likelihood."""

    def __init__(
        self, draws: Draws, levels: Levels | None, seed: int, size: int = _THINNED
    ) -> None:
        self.evidence, self._levels, self._seed = draws.evidence, levels, seed
        chosen = resampled(draws.weights, size)
        self.parts: list[Part] = list(draws.parts(chosen))
        self.effects = true_effects(draws, chosen, np.random.default_rng([seed, 1]))
        self.figures = Figures(*(each[chosen] for each in draws.figures))

    @cached_property
    def mean_weights(self) -> NDArray:
        """Each published trial's chance of publication under a ceiling of 1: (trials, draws)."""
        return np.hstack(
            [process.mean_weight(self.evidence.published) for process, _ in self.parts]
        )

    @cached_property
    def ceilings(self) -> NDArray:
        quantiles = np.random.default_rng([self._seed, 2]).random(len(self.figures.kept))
        return np.hstack(
            [
                self.evidence.ceiling(
                    process.family,
                    self.figures.kept[place],
                    process.values.get("ceiling", quantiles[place]),
                )
                for process, place in self.parts
            ]
        )

    def line(self, evidence: Evidence, levels: Levels, effects: TrueEffects) -> Line:
        # The same random numbers each time, so that a curve of refits is smooth.
        random = np.random.default_rng([self._seed, 3])
        return Line(evidence.trials, levels, evidence.weights, effects, random)

    @cached_property
    def own_line(self) -> Line:
        assert self._levels is not None
        return self.line(self.evidence, self._levels, self.effects)

    def reweighted(self, evidence: Evidence, levels: Levels | None) -> Distribution | None:
        """Return the target's read-out, or without levels that of all trials, under other evidence.

        It is None where these draws lie too far from that posterior to stand for it.
        """
        if abs(log_odds(evidence.count.rate) - log_odds(self.evidence.count.rate)) > _RATE_REACH:
            return None
        log, figures = self._log_likelihood(evidence)
        log = log - self._own_log_likelihood
        if not _enough(log):
            return None
        if levels is None:
            return Distribution(figures.average, normalized(log))
        moved = figures.reference - self.figures.reference
        if levels is self._levels:
            change = evidence.weights - self.evidence.weights
            rows = np.flatnonzero((change != 0) & levels.known)
            both = log + change[rows] @ self.own_line.log_densities(rows)
            if len(rows) <= 1 and _enough(both):
                return Distribution(self.own_line.target + moved, normalized(both))
        line = self.line(evidence, levels, self.effects)
        return Distribution(line.target + moved, normalized(log))

    @cached_property
    def _log_densities(self) -> NDArray:
        rows = self.evidence.published
        logs = np.hstack([process.log_published(rows) for process, _ in self.parts])
        return logs - np.log(self.mean_weights)

    @cached_property
    def _own_log_likelihood(self) -> NDArray:
        return self._log_likelihood(self.evidence)[0]

    def _log_likelihood(self, evidence: Evidence) -> tuple[NDArray, Figures]:
        """Up to the published effects' part under this posterior's own weights."""
        figures = Figures(*np.hstack([*self._figures(evidence)]))
        change = evidence.published_weights - self.evidence.published_weights
        rows = np.flatnonzero(change)
        return figures.log_likelihood + change[rows] @ self._log_densities[rows], figures

    def _figures(self, evidence: Evidence) -> Iterator[NDArray]:
        for (process, _), terms in zip(self.parts, self._summands, strict=True):
            figures = np.array(evidence.figures(process, evidence.groups, terms))
            figures[0] += np.log(evidence.prior.families[process.family])
            yield figures

    @cached_property
    def _summands(self) -> list[NDArray]:
        rows = self.evidence.published
        return [
            summands(process, rows, self.mean_weights[:, place]) for process, place in self.parts
        ]


def _enough(log_weights: NDArray) -> bool:
    return effective_size(normalized(log_weights)) >= _KEPT_SHARE * len(log_weights)


class Refitter:
    """Read-outs under other evidence on the same trials.

    Draws in hand are reweighted where they can be, and a rough posterior is sampled where not.
    """

    def __init__(self, solution: Solution, levels: Levels | None, level: float, seed: int) -> None:
        self._solution, self._levels, self._level, self._seed = solution, levels, level, seed
        self.thinned = Thinned(solution.draws, levels, seed)
        self._latest: Thinned | None = None
        self._shares = [0.5, (1 - level) / 2, (1 + level) / 2]

    def quantiles(self, evidence: Evidence, levels: Levels | None) -> NDArray | None:
        """Return the median and the interval's ends, or None if sampling does not converge."""
        if found := self.thinned.reweighted(evidence, levels):
            return found.quantiles(self._shares) + self._thinning_error
        if self._latest and (found := self._latest.reweighted(evidence, levels)):
            return found.quantiles(self._shares)
        rough = solve(
            evidence, None, self._level, self._seed, rough=True, start=self._solution.draws
        )
        if relative_error(rough.all_trials, self._level) > _ROUGH_AIM:
            return None
        self._latest = Thinned(rough.draws, self._levels, self._seed)
        found = self._latest.reweighted(evidence, levels)
        return found.quantiles(self._shares) if found else None

    @cached_property
    def _thinning_error(self) -> NDArray:
        """Added back, so that a refit that changes nothing gives the fit's own figures."""
        whole = self._solution.target or self._solution.all_trials
        thinned = self.thinned.reweighted(self.thinned.evidence, self._levels)
        assert thinned is not None
        return whole.quantiles(self._shares) - thinned.quantiles(self._shares)
