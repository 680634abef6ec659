"""Verifies releases: their hashes always, and their figures where the sources are at hand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from refanchor_data.anchors import store
from refanchor_data.anchors.build import reproduces
from refanchor_data.anchors.construction import construct
from refanchor_data.anchors.control_arms import literature_spec
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.sources import absent_sources_note, changed_inputs, is_absent
from refanchor_data.errors import InputError
from refanchor_data.project import Project
from refanchor_data.tabular import Table

Status = Literal["rebuilt", "not_rebuilt", "failed"]


@dataclass(frozen=True)
class Verification:
    """`not_rebuilt` means that the hash is right, and that nothing more could be tested."""

    anchor: str
    version: int | None
    status: Status
    detail: str


def verify_anchor(name: str, project: Project) -> list[Verification]:
    """One entry for each version, and one more if the recipe is ahead of its releases."""
    folders = project.folders
    store.require_anchor(folders, name)
    try:
        latest = max(store.versions(folders, name), default=0)
    except InputError as error:
        return [Verification(name, None, "failed", str(error))]
    results = [_version(name, version, latest, project) for version in range(1, latest + 1)]
    if problem := _recipe_problem(name, project):
        results.append(Verification(name, None, "failed", problem))
    return results


def verification_table(results: Sequence[Verification]) -> Table:
    rows = [[r.anchor, r.version, r.status.replace("_", " "), r.detail] for r in results]
    return Table(["Anchor", "Version", "Status", "Detail"], rows)


def _version(name: str, version: int, latest: int, project: Project) -> Verification:
    try:
        release = store.load_release(project.folders, name, version)
    except InputError as error:
        return Verification(name, version, "failed", str(error))
    try:
        return Verification(name, version, *_rebuilt(release, project))
    except InputError as error:
        if version == latest:
            return Verification(name, version, "failed", str(error))
        detail = "The hash is right. This earlier version cannot be rebuilt from today's sources."
        return Verification(name, version, "not_rebuilt", detail)


def _rebuilt(release: Release, project: Project) -> tuple[Status, str]:
    """Raises InputError where the sources are no longer those of this release."""
    folders = project.folders
    if changed := changed_inputs(release, folders):
        raise _moved_on(release, changed)
    if note := absent_sources_note(release, folders):
        return "not_rebuilt", f"The hash is right. {note}"
    if arms := release.control_arms:
        source = literature_spec(arms, project).source
        if is_absent(source, folders):
            return "not_rebuilt", f"The hash is right. Not rebuilt: {source.path} is not at hand."
    built = construct(release.recipe, project)
    if changed := [each.name for each in built.inputs if each not in release.inputs]:
        raise _moved_on(release, changed)
    if not reproduces(built, release):
        return "failed", (
            "The same recipe and inputs give other figures than this release holds. Run "
            f"`refanchor anchor build {release.name}`, then `diff` to see which."
        )
    return "rebuilt", "The hash is right, and a rebuild gives the same figures."


def _moved_on(release: Release, inputs: Sequence[str]) -> InputError:
    return InputError(
        f"{', '.join(inputs)} changed after {release.label} was built. Restore the source, or run "
        f"`refanchor anchor build {release.name}` for a new version."
    )


def _recipe_problem(name: str, project: Project) -> str | None:
    folders = project.folders
    path = store.recipe_path(folders, name)
    if not path.is_file():
        return None
    try:
        digest = store.load_recipe(folders, name).recipe_digest()
    except InputError as error:
        return str(error)
    try:
        latest = store.load_release(folders, name)
    except InputError as error:
        # A release that cannot be read has its own entry.
        return None if store.versions(folders, name) else str(error)
    if digest == latest.recipe_sha256:
        return None
    return f"{path} has changed since {latest.label}. Run `refanchor anchor build {name}`."
