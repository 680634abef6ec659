"""Methods that read the funnel's asymmetry: PET, PEESE, Egger, MAIVE and trim-and-fill."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtr

from estimation.estimators.conventional.pooling import (
    Answer,
    Degenerate,
    Effects,
    Floats,
    NotApplicable,
    Pooler,
    dersimonian_laird,
    wald_interval,
)

_ROUNDING = 1e-10
_SWITCH_LEVEL = 0.95
_WEAK_F = 10


@dataclass(frozen=True)
class Line:
    """`influence` maps outcomes to (intercept, slope); `residual` is in the outcome's units."""

    intercept: float
    slope: float
    residual: Floats
    weight: Floats
    influence: Floats
    is_exact: bool

    @property
    def degrees_of_freedom(self) -> int:
        return self.residual.size - 2

    @property
    def squared_error(self) -> float:
        return float(self.weight @ self.residual**2)

    def standard_errors(self, *, robust: bool = False) -> tuple[float, float]:
        """Of the intercept and the slope: with a common dispersion, or White's HC0."""
        if self.is_exact:
            raise Degenerate("The effects lie exactly on a line, so its error is unknown.")
        dispersion = self.squared_error / self.degrees_of_freedom
        variance = self.residual**2 if robust else dispersion / self.weight
        intercept_se, slope_se = np.sqrt(self.influence**2 @ variance)
        return float(intercept_se), float(slope_se)

    def p_value(self, t: float) -> float:
        return float(2 * stdtr(self.degrees_of_freedom, -abs(t)))


def fit_line(predictor: Floats, outcome: Floats, weight: Floats | None = None) -> Line:
    if is_constant(predictor):
        raise NotApplicable("It needs studies that differ in precision.")
    weight = np.ones_like(outcome) if weight is None else weight
    share = weight / weight.sum()
    centre = share @ predictor
    to_slope = share * (predictor - centre) / (share @ (predictor - centre) ** 2)
    slope = to_slope @ (outcome - share @ outcome)
    intercept = share @ outcome - slope * centre
    residual = outcome - intercept - slope * predictor
    return Line(
        intercept=float(intercept),
        slope=float(slope),
        residual=residual,
        weight=weight,
        influence=np.array([share - centre * to_slope, to_slope]),
        is_exact=is_rounding_error(residual, outcome),
    )


def is_constant(values: Floats) -> bool:
    return is_rounding_error(values - values[0], values)


def is_rounding_error(difference: Floats, values: Floats) -> bool:
    return bool(np.abs(difference).max() <= _ROUNDING * np.abs(values).max())


def pet(sample: Effects) -> Answer:
    return _limit_estimate(sample, power=1)


def peese(sample: Effects) -> Answer:
    return _limit_estimate(sample, power=2)


def pet_peese(sample: Effects) -> Answer:
    has_effect = excludes_zero(pet(sample), sample.k)
    chosen = peese(sample) if has_effect else pet(sample)
    return replace(chosen, details={"selected": "peese" if has_effect else "pet"})


def excludes_zero(limit: Answer, k: int) -> bool:
    """The switch from PET to PEESE: a two-sided 5% test, whatever level the intervals have."""
    assert limit.estimate is not None and limit.se is not None
    low, high = wald_interval(limit.estimate, limit.se, _SWITCH_LEVEL, k - 2)
    return low > 0 or high < 0


def egger(sample: Effects) -> Answer:
    """Egger's regression of Y/SE on 1/SE is PET with intercept and slope exchanged."""
    details = pet(sample).details
    return Answer(
        details={
            "bias": details["slope"],
            "t": details["slope_t"],
            "df": sample.k - 2,
            "p_value": details["slope_p_value"],
        }
    )


def skewness(sample: Effects) -> Answer:
    """Lin and Chu's skewness of the standardized deviates, under random and fixed effects."""
    sample.require(4)
    tau2 = dersimonian_laird(sample.effect, sample.se).tau2
    random, p_value, combined = _deviate_skewness(sample, tau2)
    fixed, fixed_p_value, _ = _deviate_skewness(sample, 0.0)
    return Answer(
        details={
            "skewness": random,
            "p_value": p_value,
            "combined_p_value": combined,
            "fixed_skewness": fixed,
            "fixed_p_value": fixed_p_value,
        }
    )


def _limit_estimate(sample: Effects, power: int) -> Answer:
    sample.require(3)
    line = fit_line(sample.se**power, sample.effect, sample.se**-2)
    intercept_se, slope_se = line.standard_errors()
    variance = line.squared_error / sample.k * sample.se**2
    return Answer(
        estimate=line.intercept,
        se=intercept_se,
        interval=wald_interval(line.intercept, intercept_se, sample.level, line.degrees_of_freedom),
        details={
            "slope": line.slope,
            "slope_t": line.slope / slope_se,
            "slope_p_value": line.p_value(line.slope / slope_se),
            "aic": float((np.log(2 * np.pi * variance) + 1).sum()) + 2 * 3,
        },
    )


def _deviate_skewness(sample: Effects, tau2: float) -> tuple[float, float, float]:
    """The skewness, its p-value, and that p-value combined with the intercept test's."""
    precision = (sample.se**2 + tau2) ** -0.5
    line = fit_line(precision, sample.effect * precision)
    intercept_p_value = line.p_value(line.intercept / line.standard_errors()[0])
    measure = float((line.residual**3).mean() / line.residual.std(ddof=1) ** 3)
    p_value = float(2 * ndtr(-abs(measure) * np.sqrt(sample.k / 6)))
    return measure, p_value, 1 - (1 - min(p_value, intercept_p_value)) ** 2


def maive(sample: Effects) -> Answer:
    """Unweighted and in levels, with heteroskedasticity-robust errors."""
    sample.require(3)
    variance, strength = _first_stage(1 / sample.sizes(), sample.se**2)
    pet, peese = _second_stage(sample, np.sqrt(variance)), _second_stage(sample, variance)
    chosen = peese if excludes_zero(pet, sample.k) else pet
    is_weak = strength is not None and strength < _WEAK_F
    return Answer(
        estimate=chosen.estimate,
        se=chosen.se,
        interval=chosen.interval,
        caution=f"Sample size is a weak instrument here (F = {strength:.2f})." if is_weak else None,
        details={
            "selected": "peese" if chosen is peese else "pet",
            "first_stage_f": strength,
            "pet": pet.estimate,
            "pet_se": pet.se,
            "peese": peese.estimate,
            "peese_se": peese.se,
        },
    )


def _first_stage(instrument: Floats, variance: Floats) -> tuple[Floats, float | None]:
    """Fitted variances and the robust F, which is None where 1/N gives the variance exactly."""
    if is_constant(instrument):
        raise NotApplicable("It needs studies that differ in sample size.")
    line = fit_line(instrument, variance)
    if line.intercept >= 0:
        to_slope, fitted = line.influence[1], variance - line.residual
    else:
        to_slope = instrument / (instrument @ instrument)
        fitted = instrument * (to_slope @ variance)
    if fitted.min() <= 0:
        raise Degenerate("Its first stage predicts a negative variance.")
    if is_rounding_error(variance - fitted, variance):
        return fitted, None
    return fitted, float((to_slope @ variance) ** 2 / (to_slope**2 @ (variance - fitted) ** 2))


def _second_stage(sample: Effects, predictor: Floats) -> Answer:
    line = fit_line(predictor, sample.effect)
    se = line.standard_errors(robust=True)[0]
    interval = wald_interval(line.intercept, se, sample.level, line.degrees_of_freedom)
    return Answer(estimate=line.intercept, se=se, interval=interval)


def trim_and_fill(sample: Effects, pooler: Pooler = dersimonian_laird) -> Answer:
    sample.require(3)
    order = np.argsort(sample.effect, kind="stable")
    effect, se = sample.effect[order], sample.se[order]
    kept, centre = _trim(effect, se, pooler)
    pooled = pooler(np.r_[effect, 2 * centre - effect[kept:]], np.r_[se, se[kept:]])
    return Answer(
        estimate=pooled.estimate,
        se=pooled.se,
        interval=wald_interval(pooled.estimate, pooled.se, sample.level),
        details={"tau2": pooled.tau2, "filled": sample.k - kept},
    )


def _trim(effect: Floats, se: Floats, pooler: Pooler) -> tuple[int, float]:
    """How many of the sorted effects form a symmetric funnel, and its centre."""
    k = kept = effect.size
    tried: set[int] = set()
    while kept not in tried:
        tried.add(kept)
        centre = pooler(effect[:kept], se[:kept]).estimate
        deviation = effect - centre
        # Equal effects must not fall to one side of their own mean by rounding.
        is_above = deviation > 1e-12 * abs(centre)
        rank_sum = (np.flatnonzero(is_above[np.argsort(abs(deviation), kind="stable")]) + 1).sum()
        missing = max(0, round((4 * int(rank_sum) - k * (k + 1)) / (2 * k - 1)))
        if missing >= k:
            raise Degenerate("It would trim every study.")
        if k - missing == kept:
            return kept, centre
        kept = k - missing
    raise Degenerate("The number of studies to fill does not settle.")
