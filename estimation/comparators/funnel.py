"""Methods that read the funnel's asymmetry: PET, PEESE, Egger's test and the skewness test."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from estimation.comparators.pooling import dersimonian_laird
from estimation.comparators.regression import fit_line
from estimation.comparators.result import Finding, wald_interval
from estimation.comparators.sample import Sample

_SWITCH_LEVEL = 0.95


def pet(sample: Sample) -> Finding:
    return _limit_estimate(sample, power=1)


def peese(sample: Sample) -> Finding:
    return _limit_estimate(sample, power=2)


def pet_peese(sample: Sample) -> Finding:
    has_effect = excludes_zero(pet(sample), sample.k)
    chosen = peese(sample) if has_effect else pet(sample)
    return replace(chosen, details={"selected": "peese" if has_effect else "pet"})


def excludes_zero(limit: Finding, k: int) -> bool:
    """The switch from PET to PEESE: a two-sided 5% test, whatever level the intervals have."""
    assert limit.estimate is not None and limit.se is not None
    low, high = wald_interval(limit.estimate, limit.se, _SWITCH_LEVEL, k - 2)
    return low > 0 or high < 0


def egger(sample: Sample) -> Finding:
    """Egger's regression of Y/SE on 1/SE is PET with intercept and slope exchanged."""
    details = pet(sample).details
    return Finding(
        details={
            "bias": details["slope"],
            "t": details["slope_t"],
            "df": sample.k - 2,
            "p_value": details["slope_p_value"],
        }
    )


def skewness(sample: Sample) -> Finding:
    """Lin and Chu's skewness of the standardized deviates, under random and fixed effects."""
    sample.require(4)
    tau2 = dersimonian_laird(sample.effect, sample.se).tau2
    random, p_value, combined = _deviate_skewness(sample, tau2)
    fixed, fixed_p_value, _ = _deviate_skewness(sample, 0.0)
    return Finding(
        details={
            "skewness": random,
            "p_value": p_value,
            "combined_p_value": combined,
            "fixed_skewness": fixed,
            "fixed_p_value": fixed_p_value,
        }
    )


def _limit_estimate(sample: Sample, power: int) -> Finding:
    sample.require(3)
    line = fit_line(sample.se**power, sample.effect, sample.se**-2)
    intercept_se, slope_se = line.standard_errors()
    variance = line.squared_error / sample.k * sample.se**2
    return Finding(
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


def _deviate_skewness(sample: Sample, tau2: float) -> tuple[float, float, float]:
    """The skewness, its p-value, and that p-value combined with the intercept test's."""
    precision = (sample.se**2 + tau2) ** -0.5
    line = fit_line(precision, sample.effect * precision)
    intercept_p_value = line.p_value(line.intercept / line.standard_errors()[0])
    measure = float((line.residual**3).mean() / line.residual.std(ddof=1) ** 3)
    p_value = float(2 * ndtr(-abs(measure) * np.sqrt(sample.k / 6)))
    return measure, p_value, 1 - (1 - min(p_value, intercept_p_value)) ** 2
