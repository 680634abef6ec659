"""What changed in a cohort between two snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, display
from refanchor_data.project.file import Project
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.cohort import Evidence, parameters, read_evidence, rule_names, selected
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.database import records, run
from refanchor_data.registry.snapshots import Snapshot, find_snapshot, read_pointer

_COMPARED = ("stratum", "status", "posted", "conservative", "broad", "extended")


@dataclass(frozen=True)
class CohortDiff:
    """How one cohort moved.

    `coverage` has a row for each numerator, and `trials` one for each trial that entered, left
    or changed. `newly_posted` are the members with posted results that had none or were outside.
    """

    coverage: Table
    trials: Table
    newly_posted: list[str]


@dataclass(frozen=True)
class ProjectDiff:
    old: Snapshot
    new: Snapshot
    cohorts: dict[str, CohortDiff]


def diff_project(
    project: Project, old_id: str | None, new_id: str | None, names: Sequence[str] = ()
) -> ProjectDiff:
    """Compare cohorts: by default all, from the snapshot last replaced to the current one."""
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
        newly_posted=[
            nct_id
            for nct_id, row in after.items()
            if row["posted"] and not before.get(nct_id, {}).get("posted")
        ],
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
    """Describe a trial's changes, leaving out a numerator that only one snapshot supports."""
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
            has_rate = coverage.registered and not coverage.rate_refusal
            rate = count / coverage.registered if has_rate and count is not None else None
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
