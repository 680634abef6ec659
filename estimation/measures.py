"""Effect measures: an effect from two arms, the control level behind it, and the reader's units.

`MEASURES[name]` is the one place that knows a measure's formulas. They are those of metafor's
`escalc`, except for the small-sample factor of `smd`. Every method takes numbers or arrays.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.data import Better, Contrasts, MeasureName, numbers, refuse_rows

# A number, or an array with one entry per contrast.
Values = Any

ZERO_CELL_ADDITION = 0.5
# Events that were stored as a risk come back with rounding error.
_NO_EVENTS = 1e-9


class Summary(NamedTuple):
    """One arm's outcome. For a binary outcome, `mean` is the risk: events over `n`."""

    mean: Values
    sd: Values
    n: Values

    @classmethod
    def of_events(cls, events: Values, n: Values) -> "Summary":
        risk = events / n
        return cls(risk, (risk * (1 - risk)) ** 0.5, n)


class Effect(NamedTuple):
    value: Values
    se: Values


class ControlLevels(NamedTuple):
    """Per contrast, NaN where unknown: the control arm's level on the scale of `Measure.level`,
    its sampling variance, and its sampling covariance with the effect (positive for benefit)."""

    level: NDArray
    variance: NDArray
    covariance: NDArray


def benefit_sign(better: Better) -> int:
    """What turns treated minus control into an effect that is positive for benefit."""
    return -1 if better == "lower" else 1


class Measure(ABC):
    """`label` names the measure in a sentence, and `abbreviation` in a heading."""

    name: MeasureName
    label: str
    abbreviation: str
    is_binary = False

    @abstractmethod
    def difference(self, treated: Summary, control: Summary) -> Effect:
        """Treated minus control on this measure's scale, with its standard error."""

    def effect(self, treated: Summary, control: Summary, better: Better) -> Effect:
        """The difference, signed so that a positive value is benefit."""
        value, se = self.difference(treated, control)
        # Adding zero turns -0.0 into 0.0, which would otherwise hash differently.
        return Effect(benefit_sign(better) * value + 0.0, se)

    def level(self, mean: Values) -> Values:
        """An untreated mean or risk on the scale of the control levels."""
        return mean

    def level_se(self, mean: Values, se: Values) -> Values:
        """The standard error of `level(mean)`, from that of the mean or risk."""
        return se

    @abstractmethod
    def control_levels(
        self, contrasts: Contrasts, better: Better, fallback_sd: Values = math.nan
    ) -> ControlLevels:
        """Chance in the control arm moves both its level and the effect; this says how much.

        `fallback_sd`, in the outcome's unit, serves continuous contrasts that give no SD.
        """

    @abstractmethod
    def to_native(self, effect: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        """An effect as a benefit in the outcome's unit, or as a difference in risk.

        `mean` and `sd` describe the untreated population; a binary `mean` is its risk.
        """

    @abstractmethod
    def from_native(self, benefit: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        """The inverse of `to_native`, as for a minimal important difference."""


class _Continuous(Measure):
    @abstractmethod
    def unit(self, sd: Values) -> Values:
        """The size, in the outcome's unit, of an effect of 1 among people with this SD."""

    def control_levels(
        self, contrasts: Contrasts, better: Better, fallback_sd: Values = math.nan
    ) -> ControlLevels:
        level = numbers(contrasts, "control_mean", optional=True)
        n, own, pooled = (
            numbers(contrasts, name, positive=True, optional=True)
            for name in ("control_n", "control_sd", "pooled_sd")
        )
        sd = _first_known(own, pooled, fallback_sd)
        variance = np.where(np.isnan(level), np.nan, sd**2 / n)
        covariance = -benefit_sign(better) * variance / self.unit(_first_known(pooled, sd))
        return ControlLevels(level, variance, _attainable(covariance, variance, contrasts))

    def to_native(self, effect: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        return effect * self.unit(sd)

    def from_native(self, benefit: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        return benefit / self.unit(sd)


class _StandardizedMeanDifference(_Continuous):
    name = "smd"
    label = "standardized mean difference"
    abbreviation = "SMD"

    def difference(self, treated: Summary, control: Summary) -> Effect:
        g = hedges_g(treated, control)
        return Effect(g, hedges_se(g, treated.n, control.n))

    def unit(self, sd: Values) -> Values:
        return sd


class _MeanDifference(_Continuous):
    name = "md"
    label = "mean difference"
    abbreviation = "MD"

    def difference(self, treated: Summary, control: Summary) -> Effect:
        variance = treated.sd**2 / treated.n + control.sd**2 / control.n
        return Effect(treated.mean - control.mean, np.sqrt(variance))

    def unit(self, sd: Values) -> Values:
        return 1.0


class BinaryMeasure(Measure):
    """A log ratio. Where a 2 × 2 table has an empty cell, 0.5 is added to each of its four."""

    is_binary = True
    ratio_label: str

    @abstractmethod
    def risk(self, level: Values) -> Values:
        """The inverse of `level`."""

    @abstractmethod
    def level_variance(self, risk: Values, n: Values) -> Values:
        """The sampling variance of the level of an arm of `n` people with this risk."""

    def level_se(self, mean: Values, se: Values) -> Values:
        return se * np.sqrt(self.level_variance(mean, 1) / (mean * (1 - mean)))

    def difference(self, treated: Summary, control: Summary) -> Effect:
        is_sparse = has_zero_cell(treated.mean) | has_zero_cell(control.mean)
        level_1, variance_1 = self._arm(treated.mean, treated.n, is_sparse)
        level_0, variance_0 = self._arm(control.mean, control.n, is_sparse)
        return Effect(level_1 - level_0, np.sqrt(variance_1 + variance_0))

    def control_levels(
        self, contrasts: Contrasts, better: Better, fallback_sd: Values = math.nan
    ) -> ControlLevels:
        risk, treated_risk = (_risks(contrasts, name) for name in ("control_mean", "treated_mean"))
        n = numbers(contrasts, "control_n", positive=True, optional=True)
        level, variance = self._arm(risk, n, has_zero_cell(risk) | has_zero_cell(treated_risk))
        covariance = -benefit_sign(better) * variance
        return ControlLevels(level, variance, _attainable(covariance, variance, contrasts))

    def ratio(self, effect: Values, better: Better) -> Values:
        """Treated over control, as journals print it: below 1 where treatment prevents events."""
        return np.exp(benefit_sign(better) * effect)

    def treated_risk(self, effect: Values, risk: Values, better: Better) -> Values:
        """The risk under treatment of people whose untreated risk is `risk`."""
        return self.risk(self.level(risk) + benefit_sign(better) * effect)

    def to_native(self, effect: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        return benefit_sign(better) * (self.treated_risk(effect, mean, better) - mean)

    def from_native(self, benefit: Values, *, mean: Values, sd: Values, better: Better) -> Values:
        """Infinite where no effect could move the risk that far."""
        sign = benefit_sign(better)
        treated = mean + sign * benefit
        with np.errstate(divide="ignore"):
            level = np.where(treated > 1, np.inf, self.level(np.clip(treated, 0, 1)))
        return sign * (level - self.level(mean))

    def _arm(self, risk: Values, n: Values, is_sparse: Values) -> tuple[Values, Values]:
        added = ZERO_CELL_ADDITION * is_sparse
        size = n + 2 * added
        corrected = (risk * n + added) / size
        return self.level(corrected), self.level_variance(corrected, size)


class _LogOddsRatio(BinaryMeasure):
    name = "log_or"
    label = "log odds ratio"
    abbreviation = "log OR"
    ratio_label = "odds ratio"

    def level(self, mean: Values) -> Values:
        return np.log(mean) - np.log1p(-mean)

    def risk(self, level: Values) -> Values:
        return np.exp(-np.logaddexp(0, -level))

    def level_variance(self, risk: Values, n: Values) -> Values:
        return 1 / (n * risk * (1 - risk))


class _LogRiskRatio(BinaryMeasure):
    name = "log_rr"
    label = "log risk ratio"
    abbreviation = "log RR"
    ratio_label = "risk ratio"

    def level(self, mean: Values) -> Values:
        return np.log(mean)

    def risk(self, level: Values) -> Values:
        """A constant risk ratio can imply a risk above 1, which is given as 1."""
        return np.exp(np.minimum(level, 0))

    def level_variance(self, risk: Values, n: Values) -> Values:
        return (1 - risk) / (n * risk)


MEASURES: dict[MeasureName, Measure] = {
    measure.name: measure
    for measure in (
        _StandardizedMeanDifference(),
        _MeanDifference(),
        _LogOddsRatio(),
        _LogRiskRatio(),
    )
}


def has_zero_cell(risk: Values) -> Values:
    """Whether nobody in the arm had the event, or everybody did."""
    return (risk < _NO_EVENTS) | (risk > 1 - _NO_EVENTS)


def pooled_sd(sd_1: Values, n_1: Values, sd_2: Values, n_2: Values) -> Values:
    return _root(((n_1 - 1) * sd_1**2 + (n_2 - 1) * sd_2**2) / (n_1 + n_2 - 2))


def hedges_g(treated: Summary, control: Summary) -> Values:
    """Treated minus control, with the usual approximation to the small-sample factor."""
    correction = 1 - 3 / (4 * (treated.n + control.n - 2) - 1)
    spread = pooled_sd(treated.sd, treated.n, control.sd, control.n)
    return correction * (treated.mean - control.mean) / spread


def hedges_se(g: Values, treated_n: Values, control_n: Values) -> Values:
    return _root(1 / treated_n + 1 / control_n + g**2 / (2 * (treated_n + control_n)))


def combined(arms: Sequence[Summary]) -> Summary:
    """The mean and SD that the arms' participants would have as one group."""
    n = sum(arm.n for arm in arms)
    mean = sum(arm.n * arm.mean for arm in arms) / n
    squares = sum((arm.n - 1) * arm.sd**2 + arm.n * (arm.mean - mean) ** 2 for arm in arms)
    return Summary(mean, _root(squares / (n - 1)), n)


def _root(value: Values) -> Values:
    """A plain number stays one, so that it can be stored as JSON."""
    return math.sqrt(value) if isinstance(value, float) else np.sqrt(value)


def _first_known(*columns: Values) -> NDArray:
    known = np.asarray(columns[0], dtype=float)
    for column in columns[1:]:
        known = np.where(np.isnan(known), column, known)
    return known


def _risks(contrasts: Contrasts, name: str) -> NDArray:
    risks = numbers(contrasts, name, optional=True)
    refuse_rows(contrasts, (risks < 0) | (risks > 1), f"{name} is not a risk between 0 and 1")
    return risks


def _attainable(covariance: NDArray, variance: NDArray, contrasts: Contrasts) -> NDArray:
    """An adjusted analysis can report an SE so small that the correlation would pass 1."""
    limit = 0.99 * np.sqrt(variance) * numbers(contrasts, "se", positive=True)
    return np.clip(covariance, -limit, limit)
