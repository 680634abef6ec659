"""Anchors pooled from the control arms of a project's literature."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.data import (
    InvalidInput,
    TimePoint,
    control_arms,
    control_levels,
    pool_control_means,
    pooling_weights,
)
from refanchor_data.anchors import agreement
from refanchor_data.anchors.fields import RecipeProblem, label_of, rounded
from refanchor_data.anchors.recipe import ControlArms, Recipe, Sensitivity
from refanchor_data.anchors.release import ArmCounts, Construction, Figure, Input
from refanchor_data.anchors.units import unit_key
from refanchor_data.io.display import suggestion
from refanchor_data.io.files import content_sha256
from refanchor_data.project.file import Project
from refanchor_data.project.literature import LiteratureSpec, Outcome
from refanchor_data.trials.literature import Contrast, Literature, as_arrays

_POOLINGS = {
    "contrasts": "A control arm counts once for each of its contrasts",
    "arms": "Each control arm counts once",
    "arm_size": "Each control arm counts by its size",
}


def construct_control_arms(recipe: Recipe, arms: ControlArms, project: Project) -> Construction:
    # Imported here, so that other anchors do not wait for the table readers.
    from refanchor_data.trials.load import load_literature

    literature = load_literature(arms.literature, literature_spec(arms, project), project.folders)
    try:
        return _pooled(recipe, arms, literature)
    except (agreement.Disagreement, InvalidInput) as problem:
        raise RecipeProblem(
            f"control_arms: in the literature {arms.literature}, {problem}", "agrees_with_trials"
        ) from None


def literature_spec(arms: ControlArms, project: Project) -> LiteratureSpec:
    literatures = project.spec.literatures
    if arms.literature not in literatures:
        raise RecipeProblem(
            f"control_arms.literature: {project.folders.spec_file.name} has no literature called "
            f"{arms.literature}.{suggestion(arms.literature, literatures)}"
        )
    return literatures[arms.literature]


def arms_sha256(recipe: Recipe, outcome: Outcome, rows: Sequence[Contrast]) -> str:
    """Of what the pooling reads in these rows, whatever their order and their place in the file."""
    fields = {"trial", "published", "control_n", *arm_fields(_time_point(recipe))}
    return content_sha256(
        sorted(
            content_sha256([group, row.model_dump(include=fields)])
            for group, members in _grouped(recipe, outcome, rows).items()
            for row in members
        )
    )


def arm_fields(time_point: TimePoint) -> tuple[str, str]:
    """The fields of a contrast that hold its control arm's mean and SD."""
    prefix = "baseline" if time_point == "baseline" else "control"
    return f"{prefix}_mean", f"{prefix}_sd"


def _pooled(recipe: Recipe, arms: ControlArms, literature: Literature) -> Construction:
    outcome = literature.outcome
    rows = agreement.rows_of(literature, include_unpublished=arms.rows == "combined")
    agreement.require_same_direction(recipe, outcome)
    agreement.require_same_scale(recipe, outcome, rows)
    if unit_key(recipe.unit) != unit_key(outcome.unit):
        raise agreement.Disagreement(
            f"the arms are in {outcome.unit}, and the recipe says {recipe.unit}. Give the "
            "literature's unit."
        )
    groups = _grouped(recipe, outcome, rows)
    name = f"{arms.rows} control arms of {arms.literature}"
    within = f", within each {recipe.group_by}" if recipe.group_by else ""
    return Construction(
        figures=tuple(_figure(recipe, arms, group, groups[group]) for group in groups),
        reweighting=_POOLINGS[arms.pool_by] + within,
        inputs=(Input(name=name, sha256=arms_sha256(recipe, outcome, rows)),),
    )


def _grouped(
    recipe: Recipe, outcome: Outcome, rows: Sequence[Contrast]
) -> dict[str | None, list[Contrast]]:
    if recipe.group_by is None:
        return {None: list(rows)}
    key = agreement.group_key(recipe)
    values = agreement.group_values(recipe.group_by, outcome, rows)
    # The recipe's spelling of a group wins; among the table's, row order must not decide.
    spellings = [*sorted(map(label_of, values), reverse=True), *recipe.groups]
    labels = list(recipe.bands) or list({key(label): label for label in spellings}.values())
    groups = agreement.groups_of(recipe, labels, outcome, rows)
    return {
        label: [row for row, group in zip(rows, groups, strict=True) if group == label]
        for label in sorted(set(groups))
    }


def _figure(
    recipe: Recipe, arms: ControlArms, group: str | None, rows: Sequence[Contrast]
) -> Figure:
    time_point = _time_point(recipe)
    contrasts = replace(as_arrays(rows), anchor_group=[group or "all"] * len(rows))
    pooled = pool_control_means(contrasts, arms.pool_by, time_point)
    (mean,) = pooled.values() if isinstance(pooled, dict) else [pooled]
    levels = control_levels(contrasts, time_point)
    weights = pooling_weights(contrasts, arms.pool_by, time_point)
    first_rows = np.unique(control_arms(contrasts, time_point), return_index=True)[1]
    distinct = [rows[place] for place in first_rows]
    trials, trial_of_row = np.unique([row.trial for row in rows], return_inverse=True)
    # Clustered by trial, as the bootstrap is.
    scores = np.bincount(trial_of_row, weights * (levels - mean)) / weights.sum()
    variance = np.sum(scores**2) * len(trials) / max(len(trials) - 1, 1)
    low, high = np.quantile(levels[first_rows], [0.25, 0.75])
    sensitivity = Sensitivity(
        mean=(rounded(min(low, mean)), rounded(max(high, mean))),
        basis="Our default: the middle half of the control arms' means, and the pooled mean.",
    )
    return Figure(
        group=group,
        mean=mean,
        sd=_sd(recipe, arms, group, distinct),
        se=float(np.sqrt(variance)) if len(trials) > 1 else None,
        n=round(sum(row.control_n or 0 for row in distinct)),
        sensitivity=sensitivity if low < high else None,
        arms=ArmCounts(
            trials=len(trials),
            contrasts=len(rows),
            unpublished_contrasts=sum(not row.published for row in rows),
        ),
    )


def _sd(recipe: Recipe, arms: ControlArms, group: str | None, rows: Sequence[Contrast]) -> float:
    if isinstance(arms.sd, dict):
        key = agreement.group_key(recipe)
        declared = {key(label): sd for label, sd in arms.sd.items()}
        if group is None or key(group) not in declared:
            raise RecipeProblem(
                f"control_arms.sd: there is none for {group or 'an anchor without groups'}. Add "
                "it, or give one SD for all."
            )
        return declared[key(group)]
    if arms.sd != "pooled":
        return arms.sd
    field = arm_fields(_time_point(recipe))[1]
    if lacking := [row for row in rows if not getattr(row, field) or (row.control_n or 0) <= 1]:
        raise RecipeProblem(
            f"control_arms.sd: pooling needs {field} and an arm of two or more, which "
            f"{agreement.trials_of(lacking)} lack. Fill them in, or declare the SD."
        )
    variances = [getattr(row, field) ** 2 for row in rows]
    return float(np.sqrt(np.average(variances, weights=[(row.control_n or 0) - 1 for row in rows])))


def _time_point(recipe: Recipe) -> TimePoint:
    return "baseline" if recipe.time_point == "baseline" else "endpoint"
