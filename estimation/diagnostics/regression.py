"""Least squares of the effect on the control level and covariates, with no correction."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.diagnostics.records import Check, FirstStage
from estimation.fitting.sample import Sample

WEAK_BELOW = 4.0
STRONG_FROM = 20.0
# An exact line would have an infinite F, which JSON cannot hold.
_SMALLEST_UNEXPLAINED_SHARE = 1e-12


class Outlyingness(NamedTuple):
    """Per contrast: its studentized residual, and its pull on the effect at the anchor."""

    residual: NDArray
    pull: NDArray


def first_stage(sample: Sample) -> FirstStage:
    f, slope, correlation = _slope_test(sample, np.full(sample.k, True))
    strength: Literal["weak", "moderate", "strong"] = (
        "weak" if f < WEAK_BELOW else "moderate" if f < STRONG_FROM else "strong"
    )
    return FirstStage(f=f, strength=strength, slope=slope, correlation=correlation)


def f_without_trial(sample: Sample, cluster: int) -> float:
    return _slope_test(sample, sample.cluster != cluster)[0]


def first_stage_check(stage: FirstStage) -> Check:
    f = shown_f(stage.f)
    if stage.strength == "weak":
        text = (
            f"The first stage is weak (F = {f}, below {WEAK_BELOW:g}): the effect does not move "
            "with the control level enough to support a correction."
        )
        return Check("first_stage", "fail", text, stage.f, "F")
    if stage.strength == "moderate":
        text = (
            f"The first stage is moderate (F = {f}, below {STRONG_FROM:g}), so the control level "
            "is a usable but imprecise instrument."
        )
        return Check("first_stage", "warn", text, stage.f, "F")
    text = f"The effect moves strongly with the control level (F = {f})."
    return Check("first_stage", "pass", text, stage.f, "F")


def shown_f(f: float) -> str:
    """One decimal, unless that would round F up onto a cut that it falls short of."""
    if f < round(f, 1) and round(f, 1) in (WEAK_BELOW, STRONG_FROM):
        return f"{np.floor(f * 100) / 100:.2f}"
    return f"{f:.1f}"


def outlyingness(sample: Sample) -> Outlyingness:
    """From a random-effects meta-regression with the moment estimate of τ²."""
    design = np.column_stack([np.ones(sample.k), sample.z, sample.outcome_design.columns])
    residual, leverage, _ = _weighted_fit(design, sample.effect, sample.se)
    excess = residual @ residual - (sample.k - leverage.sum())
    tau2 = max(0.0, excess / ((1 - leverage) / sample.se**2).sum())
    residual, leverage, reach = _weighted_fit(design, sample.effect, np.sqrt(sample.se**2 + tau2))
    slack = np.maximum(1 - leverage, 1e-9)
    return Outlyingness(residual / np.sqrt(slack), reach * residual / slack)


def _weighted_fit(
    design: NDArray, effect: NDArray, sd: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Scaled residuals, leverages, and each scaled effect's coefficient in the intercept."""
    scaled = design / sd[:, None]
    inverse = np.linalg.pinv(scaled)
    residual = effect / sd - scaled @ (inverse @ (effect / sd))
    return residual, (scaled * inverse.T).sum(axis=1), inverse[0]


def _slope_test(sample: Sample, rows: NDArray) -> tuple[float, float, float]:
    """F, slope and partial correlation of the unweighted regression on those rows."""
    others = np.column_stack([np.ones(sample.k), sample.outcome_design.columns])[rows]
    pair = np.column_stack([sample.effect, sample.z])[rows]
    coefficients, _, rank, _ = np.linalg.lstsq(others, pair)
    left = pair - others @ coefficients
    (yy, yz), (_, zz) = left.T @ left
    if min(yy, zz) < 1e-20 * len(pair):
        return 0.0, 0.0, 0.0
    correlation = float(np.clip(yz / np.sqrt(yy * zz), -1, 1))
    unexplained = max(1 - correlation**2, _SMALLEST_UNEXPLAINED_SHARE)
    return float((len(pair) - rank - 1) * correlation**2 / unexplained), float(yz / zz), correlation
