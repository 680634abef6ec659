"""From a recipe to its figures, whatever its kind. Nothing is written."""

from dataclasses import replace

from refanchor_data.anchors.agreement import group_key
from refanchor_data.anchors.cited import construct_cited
from refanchor_data.anchors.control_arms import construct_control_arms
from refanchor_data.anchors.figures import Construction, Figure
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.recipe import Group, Recipe
from refanchor_data.project import Project


def construct(recipe: Recipe, project: Project) -> Construction:
    if recipe.survey:
        # Imported here, so that other anchors do not wait for polars.
        from refanchor_data.anchors.survey.construction import construct_survey

        built = construct_survey(recipe.survey, project.folders)
    elif recipe.control_arms:
        built = construct_control_arms(recipe, recipe.control_arms, project)
    else:
        built = construct_cited(recipe.cited)
    _require_declared_groups(recipe, built)
    return replace(built, figures=tuple(_completed(recipe, figure) for figure in built.figures))


def _require_declared_groups(recipe: Recipe, built: Construction) -> None:
    labels = [figure.group for figure in built.figures if figure.group]
    if unknown := sorted(recipe.groups.keys() - labels):
        raise RecipeProblem(
            f"groups.{unknown[0]}: the anchor has no such group. Its groups are "
            f"{', '.join(labels)}."
        )
    spellings = [group_key(recipe)(label) for label in labels]
    if alike := [label for label in labels if spellings.count(group_key(recipe)(label)) > 1]:
        raise RecipeProblem(
            f"group_by: the groups {', '.join(alike)} differ only in spelling, so trials could "
            "not be told between them. Spell each group one way."
        )
    if recipe.bands and (unbanded := [label for label in labels if label not in recipe.bands]):
        raise RecipeProblem(f"groups.{unbanded[0]}: give it a `band`, as the other groups have.")


def _completed(recipe: Recipe, figure: Figure) -> Figure:
    """A group's own range comes first, then the recipe's, then the one that was computed."""
    group = recipe.groups.get(figure.group or "", Group())
    sensitivity = group.sensitivity or recipe.sensitivity or figure.sensitivity
    key = f"groups.{figure.group}.sensitivity" if group.sensitivity else "sensitivity"
    for moment in ("mean", "sd") if sensitivity else ():
        ends, value = getattr(sensitivity, moment), getattr(figure, moment)
        if ends and not ends[0] <= value <= ends[1]:
            whose = f"of {figure.group}" if figure.group else "of the anchor"
            raise RecipeProblem(
                f"{key}.{moment}: the range {ends[0]:g} to {ends[1]:g} leaves out the {moment} "
                f"{whose}, {value:g}. Widen it, in {recipe.unit}."
            )
    mcid = group.mcid or recipe.mcid
    return figure.model_copy(update={"sensitivity": sensitivity, "mcid": mcid})
