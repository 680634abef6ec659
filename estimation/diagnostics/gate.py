"""Whether a literature can support a correction, decided before any fit."""

from dataclasses import dataclass

import numpy as np

from estimation.diagnostics.records import FirstStage
from estimation.diagnostics.regression import first_stage, first_stage_check
from estimation.fitting.columns import numbers, required_labels
from estimation.fitting.covariates import covariate_values
from estimation.fitting.internal_anchor import control_levels
from estimation.fitting.sample import Sample, prepare
from estimation.fitting.specification import Specification
from estimation.inputs import Contrasts, Dataset
from estimation.results import Refusal

# The Cochrane Handbook's floor for funnel tests, which fit fewer parameters than these models.
FEWEST_TRIALS = 10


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
