"""From the effect over all trials to the effect at the anchor.

Publication reads a trial's effect, so it leaves the control level given the effect as it was.
That regression is fitted here for each draw of the effects' mean and spread, allowing for the
sampling error that level and effect share. Nothing flows back: the effect over all trials is the
same with any anchor, or none.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.data import Anchor, by_group, labels, numbers, refuse_rows
from estimation.estimators.robust.trials import Trials
from estimation.measures import MEASURES, ControlLevels
from estimation.settings import Specification

FEWEST_LEVELS = 5
# Trials of like precision share their sampling variances, so a sweep costs the same at any size.
_BINS = 20
_SWEEPS = 40
_BLOCK = 1200
# The log of the true levels' SD, over that of the observed ones.
_LOG_SD_PRIOR = (-0.2, 0.8)
# The line may bend: its slope away from the trials errs by this many SDs of effect per SD of level.
_BEND = 0.3


@dataclass(frozen=True)
class Levels:
    """Per trial, NaN where unknown: its control level less the target's, and its sampling error.

    Levels are in anchor SDs, or in log odds or log risk for a binary outcome. `covariance` is
    with the effect in `Trials.unit`. `target_se` is the error of the target's own level, and
    `composition` holds its standardized covariates.
    """

    level: NDArray
    variance: NDArray
    covariance: NDArray
    target_se: float
    composition: NDArray

    @property
    def known(self) -> NDArray:
        return ~np.isnan(self.level)

    @property
    def beyond_the_trials(self) -> float:
        """How far the target lies outside the range of the trials' levels."""
        return float(max(np.nanmin(self.level), -np.nanmax(self.level), 0))


def trial_levels(trials: Trials, anchor: Anchor, specification: Specification) -> Levels:
    """Return each trial's control level against the target's."""
    contrasts, measure = trials.contrasts, MEASURES[trials.contrasts.measure]
    baseline = specification.instrument == "baseline"
    given = ~np.isnan(
        numbers(contrasts, "baseline_mean" if baseline else "control_mean", optional=True)
    )
    scale = labels(contrasts.anchor_group, len(given))
    if contrasts.anchor_group is not None:
        given &= (scale != "") | ~trials.recovered[trials.index]
        refuse_rows(contrasts, given & (scale == ""), "anchor_group is missing")

    def per_contrast(figure: float | Mapping[str, float], name: str) -> NDArray:
        column = np.full(len(given), np.nan)
        column[given] = by_group(figure, scale[given], name)
        return column

    mean, sd = (
        per_contrast(anchor.mean, "the anchor mean"),
        per_contrast(anchor.sd, "the anchor SD"),
    )
    target = mean
    if specification.target_mean is not None:
        target = per_contrast(specification.target_mean, "target_mean")
    level, variance, covariance = _contrast_levels(trials, anchor, sd, baseline)
    sd = np.ones_like(sd) if measure.is_binary else sd
    level, variance = (level - measure.level(target)) / sd, variance / sd**2
    known = np.isfinite(level + variance + covariance)

    shares = np.where(known, trials.shares, 0)
    totals = np.bincount(trials.index, shares)
    shares = shares / np.where(totals > 0, totals, 1)[trials.index]
    first, second, correlation = trials.pairs

    def over_pairs(left: NDArray, right: NDArray) -> NDArray:
        products = np.nan_to_num(left)[first] * np.nan_to_num(right)[second] * correlation
        return np.where(totals > 0, np.bincount(trials.index[first], products), np.nan)

    errors = shares * np.sqrt(variance)
    trial_variance = over_pairs(errors, errors)
    limit = 0.99 * np.sqrt(trial_variance) * trials.se
    shared = over_pairs(shares, trials.shares * covariance / sd).clip(-limit, limit)
    target_se = 0.0
    if anchor.se is not None and specification.target_mean is None and known.any():
        se = measure.level_se(mean, per_contrast(anchor.se, "the anchor SE")) / sd
        # One figure has one error, however many scales it serves.
        source = scale if isinstance(anchor.se, Mapping) else np.zeros(len(scale))
        parts = np.bincount(np.unique(source, return_inverse=True)[1], np.nan_to_num(shares * se))
        target_se = float(np.linalg.norm(parts) / shares.sum())
    combined = np.where(
        totals > 0, np.bincount(trials.index, np.nan_to_num(shares * level)), np.nan
    )
    composition = np.nan_to_num(trials.outcome.target)
    return Levels(combined, trial_variance, shared / trials.unit, target_se, composition)


def _contrast_levels(trials: Trials, anchor: Anchor, sd: NDArray, baseline: bool) -> ControlLevels:
    contrasts = trials.contrasts
    if baseline:
        own_sd, size = (
            numbers(contrasts, name, positive=True, optional=True)
            for name in ("baseline_sd", "control_n")
        )
        variance = np.where(np.isnan(own_sd), sd, own_sd) ** 2 / size
        return ControlLevels(numbers(contrasts, "baseline_mean", optional=True), variance, 0 * size)
    usual = MEASURES[contrasts.measure].control_levels(contrasts, anchor.better, sd)
    counted = trials.count_levels
    return ControlLevels(*np.where(np.isnan(counted.level), usual, counted))


class TrueEffects(NamedTuple):
    """Draws of the true effects' distribution, in `Trials.unit`.

    `mean` is at the published trials' covariates, and `slopes` (covariates, draws) are on those.
    `sd` is at fixed covariates, and `deviation` is one new trial's distance from the mean.
    """

    mean: NDArray
    slopes: NDArray
    sd: NDArray
    deviation: NDArray


class Line:
    """Draws of the line from control level to effect: one for each draw of `effects`.

    `target` is the mean effect at the target, and `new_trial` one more trial's true effect there.
    `slope` is per unit of level; `level_mean` and `level_sd` describe completed trials.
    """

    def __init__(
        self,
        trials: Trials,
        levels: Levels,
        weights: NDArray,
        effects: TrueEffects,
        random: np.random.Generator,
    ) -> None:
        self._levels, self._se = levels, trials.rows.se[:, 0]
        used = levels.known & (weights > 0)
        covariates = trials.outcome.columns
        centre = np.average(covariates[used], axis=0, weights=weights[used])
        columns = np.column_stack([trials.rows.effect[:, 0], levels.level])
        inverse = np.linalg.pinv((covariates[used] - centre) * np.sqrt(weights[used, None]))
        adjustment = inverse @ (columns[used] * np.sqrt(weights[used, None]))
        self._effect, self._level = (columns - (covariates - centre) @ adjustment).T
        self._mean = effects.mean + centre @ effects.slopes
        # The levels can show a spread that the effects alone leave in doubt, so a draw with
        # hardly any must not force the line flat.
        self._sd = np.maximum(effects.sd, np.median(effects.sd))

        bins = _Bins.of(self._effect, self._level, self._se**2, levels, np.where(used, weights, 0))
        blocks = [
            bins.sample(self._mean[at : at + _BLOCK], self._sd[at : at + _BLOCK], random)
            for at in range(0, len(self._mean), _BLOCK)
        ]
        correlation, self.level_sd, self.level_mean = np.hstack(blocks).astype(float)
        self._covariance = correlation * self._sd * self.level_sd
        self.slope = self._covariance / self.level_sd**2

        noise = random.standard_normal((3, len(self._mean)))
        gap = levels.composition - centre
        gain, scatter = self._given_effect(
            bins.effect_variance.mean(), bins.level_variance.mean(), bins.covariance.mean()
        )
        expected_level = (
            self.level_mean
            + gap @ adjustment[:, 1]
            + gain * (gap @ (effects.slopes - adjustment[:, [0]]))
            + noise[0] * np.sqrt(scatter) * np.linalg.norm(gap @ inverse)
        )
        distance = levels.target_se * noise[1] - expected_level
        bend = _BEND * self._sd / bins.scale * noise[2]
        self.target = (
            effects.mean + levels.composition @ effects.slopes + (self.slope + bend) * distance
        )
        self.unexplained = np.sqrt(1 - correlation**2)
        self.new_trial = self.target + effects.deviation * self.unexplained

    def log_densities(self, rows: NDArray) -> NDArray:
        """Return the log density of those trials' levels given their effects: (rows, draws)."""
        gain, scatter = self._given_effect(
            self._se[rows, None] ** 2,
            self._levels.variance[rows, None],
            self._levels.covariance[rows, None],
        )
        residual = (
            self._level[rows, None]
            - self.level_mean
            - gain * (self._effect[rows, None] - self._mean)
        )
        return -(np.log(scatter) + residual**2 / scatter) / 2

    def _given_effect(
        self, effect_variance: NDArray, level_variance: NDArray, covariance: NDArray
    ) -> tuple[NDArray, NDArray]:
        shared = self._covariance + covariance
        gain = shared / (self._sd**2 + effect_variance)
        return gain, self.level_sd**2 + level_variance - gain * shared


class _Bins(NamedTuple):
    """Weighted moments of the trials in each bin, with shape (bins, 1), and the levels' scale."""

    size: NDArray
    effect: NDArray
    level: NDArray
    effect_squares: NDArray
    products: NDArray
    level_squares: NDArray
    effect_variance: NDArray
    level_variance: NDArray
    covariance: NDArray
    scale: float

    @classmethod
    def of(
        cls, effect: NDArray, level: NDArray, variance: NDArray, levels: Levels, weights: NDArray
    ) -> "_Bins":
        # Trials are in order of precision.
        used, moments = np.flatnonzero(weights), []
        for rows in np.array_split(used, min(_BINS, len(used))):
            columns = np.array([effect, level, variance, levels.variance, levels.covariance])[
                :, rows
            ]
            means = np.average(columns, axis=1, weights=weights[rows])
            centred = columns[:2] - means[:2, None]
            squares = (centred * weights[rows]) @ centred.T
            moments.append(
                [weights[rows].sum(), *means[:2], *squares[0], squares[1, 1], *means[2:]]
            )
        scale = max(level[used].var(), levels.variance[used].mean()) ** 0.5
        return cls._make([*np.array(moments, np.float32).T[:, :, None], float(scale)])

    def sample(self, mean: NDArray, sd: NDArray, random: np.random.Generator) -> NDArray:
        """Draw the correlation of level and effect, and the true levels' SD and mean: (3, draws).

        Each draw has a Metropolis chain of its own, which starts from the moment estimates.
        """
        gap, sd = (self.effect - mean).astype(np.float32), sd.astype(np.float32)
        precision = np.reciprocal(sd**2 + self.effect_variance)
        centre, width = np.float32(np.log(self.scale) + _LOG_SD_PRIOR[0]), _LOG_SD_PRIOR[1]

        def state(correlation: NDArray, log_sd: NDArray) -> NDArray:
            level_sd = np.exp(log_sd)
            shared = correlation * sd * level_sd + self.covariance
            gain = shared * precision
            scatter = np.maximum(
                level_sd**2 + self.level_variance - gain * shared, 1e-9 * self.scale**2
            )
            weight, residual = self.size / scatter, self.level - gain * gap
            total = weight.sum(axis=0)
            level_mean = (weight * residual).sum(axis=0) / total
            squares = self.level_squares + gain * (gain * self.effect_squares - 2 * self.products)
            squares += self.size * np.square(residual - level_mean)
            deviance = (squares / scatter + self.size * np.log(scatter)).sum(axis=0) + np.log(total)
            deviance += ((log_sd - centre) / width) ** 2
            return np.array([correlation, log_sd, level_mean, total, deviance])

        count, shares = float(self.size.sum()), self.size[:, 0] / self.size.sum()
        effect, level = self.effect - shares @ self.effect, self.level - shares @ self.level
        regression = (self.products + self.size * effect * level).sum() / (
            (self.effect_squares + self.size * effect**2).sum() + 1e-9
        )
        true_sd = np.sqrt(max(self.scale**2 - (shares @ self.level_variance)[0], self.scale**2 / 4))
        covariance = regression / (shares @ precision) - shares @ self.covariance
        current = state(
            (covariance / (sd * true_sd)).clip(-0.9, 0.9), np.full_like(sd, np.log(true_sd))
        )
        for sweep in range(_SWEEPS):
            # Long and short steps alternate, as the data may fix these well or hardly at all.
            step = (2.5, 1.2, 6.0)[sweep % 3] / max(count, 6) ** 0.5
            moves = step * (2 * random.random((2, len(sd)), np.float32) - 1)
            reflected = 1 - np.abs((current[0] + moves[0] + 1) % 4 - 2)
            proposed = state(reflected, current[1] + 0.7 * moves[1])
            accepted = (
                2 * random.standard_exponential(len(sd), np.float32) > proposed[4] - current[4]
            )
            current = np.where(accepted, proposed, current)
        correlation, log_sd, level_mean, total, _ = current
        level_mean = level_mean + random.standard_normal(len(sd)) / np.sqrt(total)
        return np.array([correlation, np.exp(log_sd), level_mean])
