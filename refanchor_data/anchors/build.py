"""Builds a recipe, and releases the result if it differs from the latest release."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from refanchor_data.anchors import store
from refanchor_data.anchors.construction import construct
from refanchor_data.anchors.figures import Construction
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.sources import absent_sources_note, changed_inputs, is_absent
from refanchor_data.folders import Folders
from refanchor_data.locks import named_lock
from refanchor_data.project import Project

# Far above the rounding noise between machines, and far below anything that matters.
_SAME_FIGURE = 1e-9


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
