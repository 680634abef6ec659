"""The first stage, and whether a literature can support a correction at all."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.data import Contrasts, Dataset, control_levels, numbers, required_labels
from estimation.results import Check, FirstStage, Refusal
from estimation.sample import Sample, covariate_values, prepare
from estimation.settings import Specification

WEAK_BELOW = 4.0
STRONG_FROM = 20.0
# An exact line would have an infinite F, which JSON cannot hold.
_SMALLEST_UNEXPLAINED_SHARE = 1e-12
# The Cochrane Handbook's floor for funnel tests, which fit fewer parameters than these models.
FEWEST_TRIALS = 10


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


@dataclass(frozen=True)
class Obstacle:
    refusal: Refusal
    reason: str


@dataclass(frozen=True, kw_only=True)
class Screening:
    """`sample` is None where the obstacle is such that no model can even be set up."""

    k: int
    trials: int
    sample: Sample | None = None
    first_stage: FirstStage | None = None
    obstacle: Obstacle | None = None


def screen(dataset: Dataset, specification: Specification) -> Screening:
    """Faulty arrays raise `InvalidInput`; sound ones that are not enough give an obstacle."""
    contrasts = dataset.contrasts
    k = len(numbers(contrasts, "effect"))
    numbers(contrasts, "se", positive=True)
    trials = len(np.unique(required_labels(contrasts, "trial")))
    obstacle = _too_few(contrasts, trials, specification)
    if obstacle is None and not specification.selection_only:
        obstacle = _no_instrument(contrasts, specification)
    if obstacle is not None:
        return Screening(k=k, trials=trials, obstacle=obstacle)
    sample = prepare(dataset, specification)
    if specification.selection_only:
        return Screening(k=k, trials=trials, sample=sample)
    stage = first_stage(sample)
    if stage.strength == "weak":
        obstacle = Obstacle("weak_first_stage", first_stage_check(stage).explanation)
    return Screening(k=k, trials=trials, sample=sample, first_stage=stage, obstacle=obstacle)


def _too_few(contrasts: Contrasts, trials: int, specification: Specification) -> Obstacle | None:
    names = (*specification.outcome_covariates, *specification.selection_covariates)
    columns = [covariate_values(contrasts, name) for name in names]
    terms = sum(1 if c.dtype.kind == "f" else max(len(np.unique(c)) - 1, 0) for c in columns)
    if trials >= FEWEST_TRIALS + terms:
        return None
    model = "a correction with these covariates" if terms else "a correction"
    return Obstacle(
        "too_few_trials",
        f"There are too few trials: {model} needs at least {FEWEST_TRIALS + terms}, and this "
        f"literature has {trials}.",
    )


def _no_instrument(contrasts: Contrasts, specification: Specification) -> Obstacle | None:
    baseline = specification.instrument == "baseline"
    what = "baseline mean" if baseline else "control mean"
    if np.isnan(numbers(contrasts, what.replace(" ", "_"), optional=True)).all():
        return Obstacle(
            "no_control_means",
            f"No contrast has a {what}, so there is nothing to anchor; the selection_only "
            "setting corrects for publication without one.",
        )
    levels = control_levels(contrasts, specification.instrument)
    groups = required_labels(contrasts, "anchor_group")
    scales = [levels[groups == group] for group in np.unique(groups)]
    if all(np.ptp(scale) <= 1e-9 * np.abs(scale).max() for scale in scales):
        where = "on each scale" if len(scales) > 1 else "in every contrast"
        return Obstacle(
            "constant_control_mean",
            f"The {what} is the same {where}, so it cannot serve as an instrument.",
        )
    return None
