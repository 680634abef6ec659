"""Whether an anchor and a literature measure the same thing, and which group each trial is in."""

from collections.abc import Callable, Sequence

from estimation.data import MeasureName, TimePoint
from estimation.measures import MEASURES
from refanchor_data.anchors.fields import label_of
from refanchor_data.anchors.recipe import SCALE_COLUMN, Recipe
from refanchor_data.anchors.units import (
    SAME_UNIT,
    Conversion,
    known_conversions,
    scale_key,
    unit_key,
)
from refanchor_data.io.cells import folded
from refanchor_data.io.display import some_of
from refanchor_data.project.literature import Outcome
from refanchor_data.trials.literature import Contrast, Literature

_STRATUM_COLUMN = "stratum"


class MismatchError(Exception):
    """An anchor does not fit some trials. The caller adds which anchor and literature."""


def rows_of(literature: Literature, include_unpublished: bool) -> tuple[Contrast, ...]:
    rows = literature.contrasts if include_unpublished else literature.published
    if not rows:
        raise MismatchError(
            "the literature has no published contrast. Check its `published` column."
        )
    return rows


def require_same_kind(recipe: Recipe, measure: MeasureName) -> None:
    if recipe.is_risk and not MEASURES[measure].is_binary:
        raise MismatchError(
            f"the anchor is a risk, and the trials' measure is {measure}. Use an anchor with a "
            "mean and an SD, or the measure log_or or log_rr."
        )
    if MEASURES[measure].is_binary and not recipe.is_risk:
        raise MismatchError(
            f"the trials count events ({measure}), and the anchor is a mean with an SD. Use an "
            "anchor that is a risk (`risk` and `horizon` in a recipe, or --anchor-risk)."
        )


def require_same_direction(recipe: Recipe, outcome: Outcome) -> None:
    if recipe.better != outcome.better:
        raise MismatchError(
            f"{recipe.better} is better for the anchor, and {outcome.better} for the trials. "
            "Correct `better` in one of them."
        )


def require_same_scale(recipe: Recipe, outcome: Outcome, rows: Sequence[Contrast]) -> None:
    names = {scale_key(name) for name in recipe.scale_names}
    others = sorted({s for row in rows if scale_key(s := row.scale or outcome.name) not in names})
    if names and others:
        raise MismatchError(
            f"the anchor is for the scale {recipe.scale}, and the trials use {some_of(others)}. "
            "If that is the same scale, give the literature's `outcome.scale` as the anchor does, "
            "or add it to the anchor's `scale_aliases`. If not, filter those rows out, or use an "
            "anchor with `group_by: scale`."
        )


def conversion_to(recipe: Recipe, unit: str) -> Conversion:
    if recipe.is_risk:
        return SAME_UNIT
    declared = {unit_key(other): conversion for other, conversion in recipe.conversions.items()}
    declared[unit_key(recipe.unit)] = SAME_UNIT
    if unit_key(unit) in declared:
        return declared[unit_key(unit)]
    known = known_conversions(recipe.unit, recipe.scale_names).get(unit_key(unit))
    raise MismatchError(
        f"the anchor is in {recipe.unit} and the trials are in {unit}, and no conversion is "
        f'declared. Correct the unit, or add `conversions: {{"{unit}": '
        f"{known.as_yaml() if known else '{factor: F}'}}}` to the recipe and build it again."
    )


def change_to(recipe: Recipe, instrument: TimePoint) -> float:
    """Return what must be added to the anchor's mean to reach the trials' time point."""
    if recipe.time_point in (instrument, "both"):
        return 0.0
    if recipe.change_to_endpoint:
        return recipe.change_to_endpoint.mean
    remedy = (
        "Declare the untreated `change_to_endpoint` in the recipe, or analyse baseline means with "
        "`instrument: baseline`."
        if instrument == "endpoint"
        else "Use a baseline anchor, or `instrument: endpoint`."
    )
    raise MismatchError(
        f"the anchor describes the {recipe.time_point}, and the analysis reads the control arms "
        f"at {instrument}. {remedy}"
    )


def group_values(column: str, outcome: Outcome, rows: Sequence[Contrast]) -> list[float | str]:
    values: list[float | str | None]
    if column == SCALE_COLUMN:
        values = [row.scale or outcome.name for row in rows]
    elif column in rows[0].covariates:
        values = [row.covariates[column] for row in rows]
    elif column == _STRATUM_COLUMN:
        values = [row.stratum for row in rows]
    else:
        raise MismatchError(
            f"the anchor varies by {column}, which the literature does not have. List that "
            "column under the literature's `covariates`."
        )
    if lacking := [row for row, value in zip(rows, values, strict=True) if value is None]:
        raise MismatchError(
            f"the anchor varies by {column}, which is missing for {trials_of(lacking)}. Fill it "
            "in, or leave those rows out with `require`."
        )
    return [value for value in values if value is not None]


def group_key(recipe: Recipe) -> Callable[[float | str], str]:
    """Return a function that gives all spellings of a group the same key."""
    fold = scale_key if recipe.group_by == SCALE_COLUMN else folded
    return lambda value: fold(label_of(value))


def groups_of(
    recipe: Recipe, labels: Sequence[str], outcome: Outcome, rows: Sequence[Contrast]
) -> list[str]:
    """Return each row's group among `labels`, by its band or else by its name."""
    key = group_key(recipe)
    values = group_values(recipe.group_by or "", outcome, rows)
    named = {key(label): label for label in labels}
    found = [band_of(recipe, v) if recipe.bands else named.get(key(v)) for v in values]
    if stray := [place for place, label in enumerate(found) if label is None]:
        shown = some_of(sorted({label_of(values[place]) for place in stray}), 5)
        raise MismatchError(
            f"the anchor has no figure for {recipe.group_by} = {shown} "
            f"({trials_of([rows[place] for place in stray])}). Its groups are {some_of(labels)}. "
            "Add a group to the recipe, or filter those rows out."
        )
    return [label for label in found if label is not None]


def band_of(recipe: Recipe, value: float | str) -> str | None:
    if isinstance(value, str):
        raise MismatchError(
            f"the anchor's groups are bands of {recipe.group_by}, but the trials hold text there, "
            f"such as '{value}'. Make that covariate a number."
        )
    return next((name for name, (low, high) in recipe.bands.items() if low <= value < high), None)


def trials_of(rows: Sequence[Contrast]) -> str:
    names = list(dict.fromkeys(row.trial for row in rows))
    return f"trial{'s' if len(names) > 1 else ''} {some_of(names, 4)}"
