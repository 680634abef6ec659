"""Builds a recipe, and releases the result if it differs from the latest release."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import fsum, sqrt
from pathlib import Path
from typing import Literal

from refanchor_data.anchors import store
from refanchor_data.anchors.agreement import group_key
from refanchor_data.anchors.control_arms import construct_control_arms
from refanchor_data.anchors.fields import RecipeError
from refanchor_data.anchors.recipe import CitedValue, Group, Recipe, Sensitivity
from refanchor_data.anchors.release import AnchorValue, Construction, Release, SourceSpread
from refanchor_data.anchors.source_files import absent_sources_note, changed_inputs, is_absent
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders, named_lock

# Far above the rounding noise between machines, and far below anything that matters.
_SAME_VALUE = 1e-9


def construct(recipe: Recipe, project: Project) -> Construction:
    """Compute a recipe's values from its sources. Nothing is written."""
    if recipe.survey:
        # Imported here, so that other anchors do not wait for polars.
        from refanchor_data.anchors.survey.population import construct_survey

        built = construct_survey(recipe.survey, project.folders, is_risk=recipe.is_risk)
    elif recipe.control_arms:
        built = construct_control_arms(recipe, recipe.control_arms, project)
    else:
        built = _construct_cited(recipe.cited)
    return _completed(recipe, built)


def unsaved_release(name: str, recipe: Recipe) -> Release:
    """Build a recipe of cited values outside any project."""
    return Release.sealed(name, 1, recipe, _completed(recipe, _construct_cited(recipe.cited)))


def _construct_cited(cited: Sequence[CitedValue]) -> Construction:
    groups = sorted({source.group for source in cited}, key=str)
    values = [_cited([source for source in cited if source.group == group]) for group in groups]
    described = dict.fromkeys(source.reweighting for source in cited if source.reweighting)
    return Construction(tuple(values), reweighting="; ".join(described) or None)


def _cited(sources: Sequence[CitedValue]) -> AnchorValue:
    if len(sources) > 1:
        return _pooled(sources)
    (only,) = sources
    mean, sd = only.moments
    return AnchorValue(group=only.group, mean=mean, sd=sd, se=_sampling_se(only), n=only.n)


def _pooled(sources: Sequence[CitedValue]) -> AnchorValue:
    """Pool sources as a mixture of populations, so their disagreement enters the SD and SE."""
    total = fsum(source.weight for source in sources)
    shares = [source.weight / total for source in sources]
    means, sds = zip(*(source.moments for source in sources), strict=True)

    def average(values: Iterable[float]) -> float:
        return fsum(share * value for share, value in zip(shares, values, strict=True))

    mean = average(means)
    within = average(sd**2 for sd in sds)
    between = average((each - mean) ** 2 for each in means)
    concentration = average(shares)
    from_spread = between * concentration / (1 - concentration) if concentration < 1 else 0.0
    # Sources that happen to agree are still no surer than their samples allow.
    from_sampling = average(
        share * (_sampling_se(source) or 0) ** 2
        for share, source in zip(shares, sources, strict=True)
    )
    sizes = [source.n for source in sources if source.n]
    sd = sqrt(within + between)
    return AnchorValue(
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


def _sampling_se(source: CitedValue) -> float | None:
    return source.se or (source.moments[1] / sqrt(source.n) if source.n else None)


def _completed(recipe: Recipe, built: Construction) -> Construction:
    _require_declared_groups(recipe, [value.group for value in built.values if value.group])
    return replace(built, values=tuple(_with_declarations(recipe, each) for each in built.values))


def _require_declared_groups(recipe: Recipe, labels: list[str]) -> None:
    if unknown := sorted(recipe.groups.keys() - labels):
        raise RecipeError(
            f"groups.{unknown[0]}: the anchor has no such group. Its groups are "
            f"{', '.join(labels)}."
        )
    spellings = [group_key(recipe)(label) for label in labels]
    if alike := [label for label in labels if spellings.count(group_key(recipe)(label)) > 1]:
        raise RecipeError(
            f"group_by: the groups {', '.join(alike)} differ only in spelling, so trials could "
            "not be told between them. Spell each group one way."
        )
    if recipe.bands and (unbanded := [label for label in labels if label not in recipe.bands]):
        raise RecipeError(f"groups.{unbanded[0]}: give it a `band`, as the other groups have.")


def _with_declarations(recipe: Recipe, value: AnchorValue) -> AnchorValue:
    """Attach the MCID and ranges: the group's own, else the recipe's, else those computed."""
    group = recipe.groups.get(value.group or "", Group())
    sensitivity = group.sensitivity or recipe.sensitivity or value.sensitivity
    if sensitivity and recipe.is_risk:
        # A risk's SD follows from the risk, so it is not varied apart.
        sensitivity = sensitivity.model_copy(update={"sd": None})
    key = f"groups.{value.group}.sensitivity" if group.sensitivity else "sensitivity"
    for moment in ("mean", "sd") if sensitivity else ():
        ends, own = getattr(sensitivity, moment), getattr(value, moment)
        if ends and not ends[0] <= own <= ends[1]:
            whose = f"of {value.group}" if value.group else "of the anchor"
            raise RecipeError(
                f"{key}.{moment}: the range {ends[0]:g} to {ends[1]:g} leaves out the {moment} "
                f"{whose}, {own:g}. Widen it, in {recipe.unit}."
            )
    return value.model_copy(update={"sensitivity": sensitivity, "mcid": group.mcid or recipe.mcid})


@dataclass(frozen=True)
class Update:
    """The latest release after a build. Show `warning`: it says what the release itself cannot."""

    release: Release
    outcome: Literal["released", "unchanged", "not_rebuilt"]
    warning: str | None = None


def build_anchor(name: str, project: Project) -> Release:
    """Build the anchor `name` of `project` from its sources, and return its latest release.

    A new version is written only if the recipe, an input or a value has changed. The release's
    `figures` hold the mean, SD and SE of each group, in its `unit`. Raises `InputError` for a
    faulty recipe or an absent source.
    """
    return update_anchor(name, project, require_sources=True).release


def update_anchor(name: str, project: Project, *, require_sources: bool = False) -> Update:
    """Build an anchor. If only pinned files are absent, a release of this recipe is kept."""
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
            unsaid = [text for text in (*built.errors, *built.remarks) if text not in kept.remarks]
            return Update(kept, "unchanged", " ".join(unsaid) or None)
        if built.errors:
            raise RecipeError("\n".join(built.errors))
        release = Release.sealed(name, latest.version + 1 if latest else 1, recipe, built)
        store.write_release(folders, release)
        return Update(release, "released")


def _lacks_only_pinned_files(release: Release, folders: Folders) -> bool:
    absent = [source for source in release.sources if is_absent(source, folders)]
    pinned = bool(absent) and all(source.sha256 for source in absent)
    return pinned and not changed_inputs(release, folders)


def reproduces(built: Construction, release: Release) -> bool:
    """Whether the same inputs gave the same values. Wording and rounding noise do not count."""
    groups = [value.group for value in release.figures]
    if built.inputs != release.inputs or [value.group for value in built.values] != groups:
        return False
    return all(
        new.n == old.n
        and all(
            math.isclose(ours, theirs, rel_tol=_SAME_VALUE, abs_tol=_SAME_VALUE * old.sd)
            for ours, theirs in ((new.mean, old.mean), (new.sd, old.sd), (new.se or 0, old.se or 0))
        )
        for new, old in zip(built.values, release.figures, strict=True)
    )


@contextmanager
def _problems_in(path: Path) -> Iterator[None]:
    try:
        yield
    except RecipeError as problem:
        raise RecipeError(f"{path}: {problem}", problem.check) from None
