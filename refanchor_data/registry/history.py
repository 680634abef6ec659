"""A project's snapshots over time: refreshing, comparing and pruning them."""

import logging
from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any

from refanchor_data.analyses.store import cited_snapshots
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, display
from refanchor_data.project.file import Project
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.cohort import Evidence, parameters, read_evidence, rule_names, selected
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.database import records, run
from refanchor_data.registry.refresh import refresh
from refanchor_data.registry.snapshots import (
    Snapshot,
    find_snapshot,
    list_snapshots,
    read_pointer,
    writer_lock,
)

_COMPARED = ("stratum", "status", "posted", "conservative", "broad", "extended")


@dataclass(frozen=True)
class CohortDiff:
    """`coverage` has a row a numerator; `trials` a row for each that entered, left or changed."""

    coverage: Table
    trials: Table


def diff_cohort(
    name: str, cohort: CohortSpec, old: Snapshot, new: Snapshot, evidence: Evidence | None = None
) -> CohortDiff:
    audits = [audit_cohort(name, cohort, snapshot, evidence) for snapshot in (old, new)]
    before, after = ({row["nct_id"]: row for row in records(each.ledger)} for each in audits)
    rows = [
        (nct_id, "entered", f"was {reason}")
        for nct_id, reason in _why_outside(cohort, old, sorted(after.keys() - before)).items()
    ]
    rows += [
        (nct_id, "left", f"now {reason}")
        for nct_id, reason in _why_outside(cohort, new, sorted(before.keys() - after)).items()
    ]
    for nct_id in sorted(before.keys() & after):
        if changes := _changes(before[nct_id], after[nct_id]):
            rows.append((nct_id, "changed", changes))
    return CohortDiff(
        coverage=_moves(audits[0].coverage, audits[1].coverage),
        trials=Table(("nct_id", "change", "detail"), rows),
    )


def _why_outside(cohort: CohortSpec, snapshot: Snapshot, nct_ids: list[str]) -> dict[str, str]:
    if not nct_ids:
        return {}
    with selected(snapshot, parameters(cohort, [])) as connection:
        exits = dict(run(connection, "audit/exit_rules", {"nct_ids": nct_ids}).fetchall())
    rules = rule_names(cohort)
    return {
        nct_id: f"outside the rule '{rules[exits[nct_id]]}'"
        if nct_id in exits
        else "absent from the registry"
        for nct_id in nct_ids
    }


def _changes(before: dict[str, Any], after: dict[str, Any]) -> str:
    """A numerator that only one snapshot supports is no change."""
    changes = []
    for column in _COMPARED:
        was, now = display(before[column]), display(after[column])
        if was and now and was != now:
            changes.append(f"{column}: {was} to {now}")
    return "; ".join(changes)


def _moves(old: Coverage, new: Coverage) -> Table:
    rows = []
    for numerator in old.numerators() | new.numerators():
        row: list[object] = [numerator]
        rates = []
        for coverage in (old, new):
            count = coverage.numerators().get(numerator)
            rate = None if count is None or not coverage.registered else count / coverage.registered
            row += [count, coverage.registered, rate]
            rates.append(rate)
        was, now = rates
        rows.append([*row, None if was is None or now is None else now - was])
    sides = [
        f"{side}_{figure}"
        for side in ("old", "new")
        for figure in ("retrievable", "registered", "rate")
    ]
    return Table(("numerator", *sides, "move"), rows)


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
