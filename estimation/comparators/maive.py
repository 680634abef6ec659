"""MAIVE (Irsova et al.): PET-PEESE with the reported variance instrumented by 1/N."""

import numpy as np

from estimation.comparators.funnel import excludes_zero
from estimation.comparators.regression import fit_line, is_constant, is_rounding_error
from estimation.comparators.result import Degenerate, Finding, NotApplicable, wald_interval
from estimation.comparators.sample import Floats, Sample

_WEAK_F = 10


def maive(sample: Sample) -> Finding:
    """Unweighted and in levels, with heteroskedasticity-robust errors."""
    sample.require(3)
    variance, strength = _first_stage(1 / sample.sizes(), sample.se**2)
    pet, peese = _second_stage(sample, np.sqrt(variance)), _second_stage(sample, variance)
    chosen = peese if excludes_zero(pet, sample.k) else pet
    is_weak = strength is not None and strength < _WEAK_F
    return Finding(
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


def _second_stage(sample: Sample, predictor: Floats) -> Finding:
    line = fit_line(predictor, sample.effect)
    se = line.standard_errors(robust=True)[0]
    interval = wald_interval(line.intercept, se, sample.level, line.degrees_of_freedom)
    return Finding(estimate=line.intercept, se=se, interval=interval)
