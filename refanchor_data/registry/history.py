"""A project's snapshots over time: refreshing, comparing and pruning them."""

import logging
from collections.abc import Sequence, Set
from dataclasses import dataclass

from refanchor_data.analyses.store import cited_snapshots
from refanchor_data.errors import InputError
from refanchor_data.project import Project
from refanchor_data.registry.diff import CohortDiff, diff_cohort
from refanchor_data.registry.evidence import read_evidence
from refanchor_data.registry.refresh import refresh
from refanchor_data.registry.snapshots import (
    Snapshot,
    find_snapshot,
    list_snapshots,
    read_pointer,
    writer_lock,
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refreshed:
    snapshot: Snapshot
    changed: bool
    pruned: list[str]


@dataclass(frozen=True)
class ProjectDiff:
    old: Snapshot
    new: Snapshot
    cohorts: dict[str, CohortDiff]


def refresh_project(project: Project, *, accept_losses: bool = False) -> Refreshed:
    """Refresh, then prune if the registry has changed and its spec says how many to keep."""
    registry = project.spec.registry
    if registry is None:
        raise InputError(
            f"{project.folders.spec_file}: there is no `registry`. Add one, such as "
            "`registry: {path: data/export.zip}`."
        )
    before = read_pointer(project.folders)
    snapshot = refresh(registry, project.folders, accept_losses=accept_losses)
    changed = before is None or before.current != snapshot.id
    pruned = []
    if before and changed and registry.keep:
        try:
            # An analysis may still be running on the snapshot just replaced.
            pruned = prune_snapshots(project, registry.keep, sparing={before.current})
        except InputError as error:
            _log.warning("Warning: no snapshot was pruned. %s", error)
    return Refreshed(snapshot, changed, pruned)


def diff_project(
    project: Project, old_id: str | None, new_id: str | None, names: Sequence[str] = ()
) -> ProjectDiff:
    """By default every cohort, from the snapshot last replaced to the current one."""
    folders, cohorts = project.folders, project.spec.cohorts
    if not cohorts:
        raise InputError(f"{folders.spec_file}: there are no `cohorts` to compare. Add one.")
    if unknown := [name for name in names if name not in cohorts]:
        raise InputError(
            f"{folders.spec_file}: there is no cohort {unknown[0]!r}. Choose from "
            f"{', '.join(cohorts)}."
        )
    new = find_snapshot(folders, new_id)
    pointer = read_pointer(folders)
    old_id = old_id or (pointer.previous if pointer else None)
    if old_id is None:
        raise InputError(
            f"{folders.snapshots}: {new.id} replaced no snapshot. Name the two to compare; "
            "`refanchor snapshot list` shows their ids."
        )
    old = find_snapshot(folders, old_id)
    diffs = {
        name: diff_cohort(name, cohorts[name], old, new, read_evidence(cohorts[name], folders))
        for name in names or cohorts
    }
    return ProjectDiff(old, new, diffs)


def reasons_to_keep(project: Project) -> dict[str, list[str]]:
    """By snapshot id: any of current, cited (by a stored result) and pinned (by an analysis)."""
    pointer = read_pointer(project.folders)
    calibrations = [analysis.calibration for analysis in project.spec.analyses.values()]
    holders = {
        "current": {pointer.current} if pointer else set(),
        "cited": cited_snapshots(project.folders),
        "pinned": {
            each.snapshot for each in calibrations if each.source == "audited" and each.snapshot
        },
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
                snapshot.path.unlink()
        return [snapshot.id for snapshot in surplus]
