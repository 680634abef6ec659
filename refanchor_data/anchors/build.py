"""Builds a recipe, and releases the result if it differs from the latest release."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import fsum, sqrt
from pathlib import Path
from typing import Literal

from refanchor_data.anchors import store
from refanchor_data.anchors.agreement import group_key
from refanchor_data.anchors.control_arms import construct_control_arms
from refanchor_data.anchors.fields import RecipeProblem
from refanchor_data.anchors.recipe import CitedFigure, Group, Recipe, Sensitivity
from refanchor_data.anchors.release import Construction, Figure, Release, SourceSpread
from refanchor_data.anchors.store import absent_sources_note, changed_inputs, is_absent
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders, named_lock

# Far above the rounding noise between machines, and far below anything that matters.
_SAME_FIGURE = 1e-9


def construct_cited(cited: Sequence[CitedFigure]) -> Construction:
    groups = sorted({source.group for source in cited}, key=str)
    figures = [_figure([source for source in cited if source.group == group]) for group in groups]
    described = dict.fromkeys(source.reweighting for source in cited if source.reweighting)
    return Construction(tuple(figures), reweighting="; ".join(described) or None)


def _figure(sources: Sequence[CitedFigure]) -> Figure:
    if len(sources) > 1:
        return _pooled(sources)
    (only,) = sources
    return Figure(group=only.group, mean=only.mean, sd=only.sd, se=_sampling_se(only), n=only.n)


def _pooled(sources: Sequence[CitedFigure]) -> Figure:
    """The mixture of the sources' populations, with their disagreement in the SD and the SE."""
    total = fsum(source.weight for source in sources)
    weighted = [(source.weight / total, source) for source in sources]
    mean = fsum(share * source.mean for share, source in weighted)
    within = fsum(share * source.sd**2 for share, source in weighted)
    between = fsum(share * (source.mean - mean) ** 2 for share, source in weighted)
    concentration = fsum(share**2 for share, _ in weighted)
    from_spread = between * concentration / (1 - concentration) if concentration < 1 else 0.0
    # Sources that happen to agree are still no surer than their samples allow.
    from_sampling = fsum((share * (_sampling_se(source) or 0)) ** 2 for share, source in weighted)
    means, sds = [source.mean for source in sources], [source.sd for source in sources]
    sizes = [source.n for source in sources if source.n]
    sd = sqrt(within + between)
    return Figure(
        group=sources[0].group,
        mean=mean,
        sd=sd,
        se=sqrt(max(from_spread, from_sampling)) or None,
        n=sum(sizes) if len(sizes) == len(sources) else None,
        sensitivity=Sensitivity.spanning(
            [*means, mean], [*sds, sd], basis=f"The span of the {len(sources)} cited sources."
        ),
        spread=SourceSpread(sources=len(sources), within_sd=sqrt(within), between_sd=sqrt(between)),
    )


def _sampling_se(source: CitedFigure) -> float | None:
    return source.se or (source.sd / sqrt(source.n) if source.n else None)


def construct(recipe: Recipe, project: Project) -> Construction:
    if recipe.survey:
        # Imported here, so that other anchors do not wait for polars.
        from refanchor_data.anchors.survey.population import construct_survey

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


@dataclass(frozen=True)
class Update:
    """`warning` must be shown: it is set when the release was kept without being rebuilt."""

    release: Release
    outcome: Literal["released", "unchanged", "not_rebuilt"]
    warning: str | None = None


def build_anchor(name: str, project: Project) -> Release:
    """The latest release, after a build from the sources. Absent sources are an error."""
    return update_anchor(name, project, require_sources=True).release


def update_anchor(name: str, project: Project, *, require_sources: bool = False) -> Update:
    """As `build_anchor`, but a release of this very recipe outlives its pinned files' absence."""
    folders = project.folders
    store.require_anchor(folders, name)
    # Locked from reading the latest version to writing the next, so two builds never share one.
    with _problems_in(store.recipe_path(folders, name)), named_lock(folders, f"anchor-{name}"):
        recipe = store.load_recipe(folders, name)
        latest = store.load_release(folders, name) if store.versions(folders, name) else None
        kept = latest if latest and latest.recipe_sha256 == recipe.recipe_digest() else None
        if kept and not require_sources and _lacks_only_pinned_files(kept, folders):
            return Update(kept, "not_rebuilt", absent_sources_note(kept, folders))
        built = construct(recipe, project)
        if kept and reproduces(built, kept):
            return Update(kept, "unchanged")
        release = Release.sealed(name, latest.version + 1 if latest else 1, recipe, built)
        store.write_release(folders, release)
        return Update(release, "released")


def _lacks_only_pinned_files(release: Release, folders: Folders) -> bool:
    absent = [source for source in release.sources if is_absent(source, folders)]
    pinned = bool(absent) and all(source.sha256 for source in absent)
    return pinned and not changed_inputs(release, folders)


def reproduces(built: Construction, release: Release) -> bool:
    """Whether the same inputs gave the same figures. Wording and rounding noise do not count."""
    groups = [figure.group for figure in release.figures]
    if built.inputs != release.inputs or [figure.group for figure in built.figures] != groups:
        return False
    return all(
        new.n == old.n
        and all(
            math.isclose(ours, theirs, rel_tol=_SAME_FIGURE, abs_tol=_SAME_FIGURE * old.sd)
            for ours, theirs in ((new.mean, old.mean), (new.sd, old.sd), (new.se or 0, old.se or 0))
        )
        for new, old in zip(built.figures, release.figures, strict=True)
    )


@contextmanager
def _problems_in(path: Path) -> Iterator[None]:
    try:
        yield
    except RecipeProblem as problem:
        raise RecipeProblem(f"{path}: {problem}", problem.check) from None
