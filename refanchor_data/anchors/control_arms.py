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
from refanchor_data.anchors.fields import RecipeError, label_of, rounded
from refanchor_data.anchors.recipe import ControlArms, Recipe, Sensitivity, sd_of_risk
from refanchor_data.anchors.release import AnchorValue, ArmCounts, Construction, Input, PostedArms
from refanchor_data.anchors.units import unit_key
from refanchor_data.io.display import counted, suggestion
from refanchor_data.io.files import content_sha256
from refanchor_data.project.file import Project
from refanchor_data.project.literature import Outcome
from refanchor_data.trials.literature import Contrast, Literature, as_arrays

_POOLINGS = {
    "contrasts": "A control arm counts once for each of its contrasts",
    "arms": "Each control arm counts once",
    "arm_size": "Each control arm counts by its size",
}


def construct_control_arms(recipe: Recipe, arms: ControlArms, project: Project) -> Construction:
    # Imported here, so that other anchors do not wait for the table readers.
    from refanchor_data.literatures import current_literature
    from refanchor_data.registry.snapshots import find_snapshot

    require_literature(arms, project)
    literature = current_literature(project, arms.literature)
    posted = None
    if origin := literature.posted:
        simulated = find_snapshot(project.folders, origin.snapshot).manifest.simulated
        posted = PostedArms(
            snapshot=origin.snapshot, data_date=origin.data_date, simulated=simulated
        )
    try:
        return _pooled(recipe, arms, literature, posted)
    except (agreement.MismatchError, InvalidInput) as problem:
        raise RecipeError(
            f"control_arms: in the literature {arms.literature}, {problem}", "agrees_with_trials"
        ) from None


def require_literature(arms: ControlArms, project: Project) -> None:
    literatures = project.spec.literatures
    if arms.literature not in literatures:
        raise RecipeError(
            f"control_arms.literature: {project.folders.spec_file.name} has no literature called "
            f"{arms.literature}.{suggestion(arms.literature, literatures)}"
        )


def arms_sha256(recipe: Recipe, outcome: Outcome, rows: Sequence[Contrast]) -> str:
    """Hash what pooling reads in these rows, whatever their order and their place in the file."""
    rows = _poolable(recipe, rows)
    fields = {"trial", "published", "control_n", *arm_fields(_time_point(recipe))}
    return content_sha256(
        sorted(
            content_sha256([group, row.model_dump(include=fields)])
            for group, members in (_grouped(recipe, outcome, rows) if rows else {}).items()
            for row in members
        )
    )


def with_control_level(rows: Sequence[Contrast], time_point: TimePoint) -> list[Contrast]:
    """Return the rows that give their control arm's size, and its level at that time point."""
    mean = arm_fields(time_point)[0]
    return [row for row in rows if None not in (getattr(row, mean), row.control_n)]


def _poolable(recipe: Recipe, rows: Sequence[Contrast]) -> list[Contrast]:
    """Keep only rows that the paper's models can fit too, so that one anchor serves all models."""
    return with_control_level(with_control_level(rows, "endpoint"), _time_point(recipe))


def arm_fields(time_point: TimePoint) -> tuple[str, str]:
    """Return the fields of a contrast that hold its control arm's mean and SD."""
    prefix = "baseline" if time_point == "baseline" else "control"
    return f"{prefix}_mean", f"{prefix}_sd"


def _pooled(
    recipe: Recipe, arms: ControlArms, literature: Literature, posted: PostedArms | None
) -> Construction:
    outcome = literature.outcome
    every_row = agreement.rows_of(literature, include_unpublished=arms.rows == "combined")
    rows = _poolable(recipe, every_row)
    if not rows:
        raise agreement.MismatchError(
            f"pooling needs {arm_fields(_time_point(recipe))[0]} and control_n, and no row has "
            "both. A change score gives a control level only with its baseline."
        )
    agreement.require_same_kind(recipe, literature.measure)
    agreement.require_same_direction(recipe, outcome)
    agreement.require_same_scale(recipe, outcome, rows)
    if not recipe.is_risk and unit_key(recipe.unit) != unit_key(outcome.unit):
        raise agreement.MismatchError(
            f"the arms are in {outcome.unit}, and the recipe says {recipe.unit}. Give the "
            "literature's unit."
        )
    groups = _grouped(recipe, outcome, rows)
    name = f"{arms.rows} control arms of {arms.literature}"
    within = f", within each {recipe.group_by}" if recipe.group_by else ""
    remarks = []
    if skipped := len(every_row) - len(rows):
        remarks.append(f"Left out {counted(skipped, 'contrast')} with no control level or size.")
    return Construction(
        values=tuple(_value(recipe, arms, group, groups[group], bool(posted)) for group in groups),
        reweighting=_POOLINGS[arms.pool_by] + within,
        inputs=(Input(name=name, sha256=arms_sha256(recipe, outcome, rows)),),
        remarks=tuple(remarks),
        posted=posted,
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


def _value(
    recipe: Recipe, arms: ControlArms, group: str | None, rows: Sequence[Contrast], is_posted: bool
) -> AnchorValue:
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
    return AnchorValue(
        group=group,
        mean=mean,
        sd=_risk_sd(mean) if recipe.is_risk else _sd(recipe, arms, group, distinct, is_posted),
        se=float(np.sqrt(variance)) if len(trials) > 1 else None,
        n=round(sum(row.control_n or 0 for row in distinct)),
        sensitivity=sensitivity if low < high else None,
        arms=ArmCounts(
            trials=len(trials),
            contrasts=len(rows),
            unpublished_contrasts=sum(not row.published for row in rows),
        ),
    )


def _risk_sd(risk: float) -> float:
    if not 0 < risk < 1:
        raise agreement.MismatchError(f"the control arms' risk is {risk:g}, which cannot anchor.")
    return sd_of_risk(risk)


def _sd(
    recipe: Recipe, arms: ControlArms, group: str | None, rows: Sequence[Contrast], is_posted: bool
) -> float:
    if isinstance(arms.sd, dict):
        key = agreement.group_key(recipe)
        declared = {key(label): sd for label, sd in arms.sd.items()}
        if group is None or key(group) not in declared:
            raise RecipeError(
                f"control_arms.sd: there is none for {group or 'an anchor without groups'}. Add "
                "it, or give one SD for all."
            )
        return declared[key(group)]
    if isinstance(arms.sd, float):
        return arms.sd
    field = arm_fields(_time_point(recipe))[1]
    if is_posted and field == "control_sd":
        # An SD of changes is not the spread between people. A table's own spec may opt for them.
        rows = [row for row in rows if row.control_sd and not row.is_change]
        if not rows:
            raise RecipeError(
                "control_arms.sd: every posted SD is that of a change from baseline, which is not "
                "the spread between people. Declare the SD."
            )
    if lacking := [row for row in rows if not getattr(row, field) or (row.control_n or 0) <= 1]:
        raise RecipeError(
            f"control_arms.sd: pooling needs {field} and an arm of two or more, which "
            f"{agreement.trials_of(lacking)} lack. Fill them in, or declare the SD."
        )
    variances = [getattr(row, field) ** 2 for row in rows]
    return float(np.sqrt(np.average(variances, weights=[(row.control_n or 0) - 1 for row in rows])))


def _time_point(recipe: Recipe) -> TimePoint:
    return "baseline" if recipe.time_point == "baseline" else "endpoint"
