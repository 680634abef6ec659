"""A project's snapshots over time: when to make a new one, and which old ones must stay."""

import json
import logging
from collections.abc import Iterable, Set
from dataclasses import dataclass
from pathlib import Path

from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project
from refanchor_data.project.outcome import PostedSource
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.refresh import load_fingerprint, refresh, registry_source
from refanchor_data.registry.snapshots import (
    SNAPSHOT_ID,
    DamagedSnapshotError,
    Snapshot,
    current_snapshot,
    find_snapshot,
    list_snapshots,
    read_pointer,
    remove_snapshot,
    stored_ids,
    writer_lock,
)
from refanchor_data.registry.sources.interface import RegistrySource

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refreshed:
    snapshot: Snapshot
    changed: bool
    pruned: list[str]


def uses_results(project: Project) -> bool:
    """Whether the project's snapshots must hold the result tables."""
    spec = project.spec
    rates = [analysis.calibration for analysis in spec.analyses.values()]
    return (
        bool(spec.registry and spec.registry.posted_results)
        or any(isinstance(each.source, PostedSource) for each in spec.literatures.values())
        or any(rate and rate.source == "reconciled" for rate in rates)
    )


def project_source(project: Project) -> RegistrySource:
    """Return the source that a refresh would read now."""
    return registry_source(_registry(project), project.folders, results=uses_results(project))


def has_unread_export(project: Project) -> bool:
    """Whether a refresh would load files anew. False for a database, where only a read can tell."""
    registry = project.spec.registry
    if registry is None or registry.postgres:
        return False
    source, pointer = project_source(project), read_pointer(project.folders)
    if pointer and pointer.fingerprint == load_fingerprint(source):
        return False
    # The first release recorded the files alone, and never loaded results.
    return not pointer or uses_results(project) or pointer.fingerprint != source.fingerprint()


def refresh_is_due(project: Project) -> bool:
    """Whether a run should refresh first.

    Files are checked in an instant, so always. A database takes minutes, so it keeps to its
    schedule unless the project has no snapshot that will serve.
    """
    registry = project.spec.registry
    if registry is None or not registry.postgres:
        return registry is not None
    current = current_snapshot(project.folders)
    return current is None or (uses_results(project) and not current.has_results)


def refresh_project(project: Project, *, accept_losses: bool = False) -> Refreshed:
    """Refresh, then prune if the registry has changed and its spec says how many to keep."""
    registry = _registry(project)
    try:
        before = read_pointer(project.folders)
    except DamagedSnapshotError:
        before = None
    snapshot = refresh(
        registry, project.folders, results=uses_results(project), accept_losses=accept_losses
    )
    changed = before is None or before.current != snapshot.id
    pruned = []
    if before and changed and registry.keep:
        try:
            # An analysis may still be running on the snapshot just replaced.
            pruned = prune_snapshots(project, registry.keep, sparing={before.current})
        except (InputError, RunError) as error:
            _log.warning("Warning: no snapshot was pruned. %s", error)
    return Refreshed(snapshot, changed, pruned)


def verify_snapshots(project: Project) -> dict[str, str | None]:
    """Verify every stored snapshot in full. Map each id to what is wrong with it, or to None."""
    problems: dict[str, str | None] = dict.fromkeys(stored_ids(project.folders))
    for snapshot_id in problems:
        try:
            find_snapshot(project.folders, snapshot_id, in_full=True)
        except (InputError, RunError) as error:
            problems[snapshot_id] = str(error)
    return problems


def reasons_to_keep(project: Project) -> dict[str, list[str]]:
    """Map snapshot ids to any of current, cited (by a result or anchor) and pinned (by a spec)."""
    folders = project.folders
    pointer = read_pointer(folders)
    stored = [*folders.results.rglob("estimate.json"), *folders.anchors.glob("*/v*.json")]
    holders = {
        "current": {pointer.current} if pointer else set(),
        "cited": _cited_in(stored),
        "pinned": set(SNAPSHOT_ID.findall(project.spec.model_dump_json())),
    }
    return {
        snapshot_id: [reason for reason, ids in holders.items() if snapshot_id in ids]
        for snapshot_id in set().union(*holders.values())
    }


def prune_snapshots(
    project: Project, keep: int, *, sparing: Set[str] = frozenset(), dry_run: bool = False
) -> list[str]:
    """Remove all but the newest `keep` and those with a reason to stay; return their ids."""
    with writer_lock(project.folders):
        protected = {*reasons_to_keep(project), *sparing}
        older = list_snapshots(project.folders)[:-keep]
        surplus = [snapshot for snapshot in older if snapshot.id not in protected]
        if not dry_run:
            for snapshot in surplus:
                remove_snapshot(snapshot.path)
        return [snapshot.id for snapshot in surplus]


def _registry(project: Project) -> RegistrySpec:
    if project.spec.registry is None:
        raise InputError(
            f"{project.folders.spec_file}: there is no `registry`. Add one, such as "
            "`registry: {path: data/export.zip}`."
        )
    return project.spec.registry


def _cited_in(paths: Iterable[Path]) -> set[str]:
    """Find ids anywhere in these JSON files, so that no format or key needs to be known here."""
    cited = set()
    for path in paths:
        try:
            text = path.read_text(encoding="utf-8")
            json.loads(text)
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(
                f"{path}: this cannot be read ({error}), so it may cite any snapshot. Restore it, "
                "or move it out of the project."
            ) from error
        cited.update(SNAPSHOT_ID.findall(text))
    return cited
