"""What changed in a cohort between two snapshots."""

from dataclasses import dataclass
from typing import Any

from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.database import records, run
from refanchor_data.registry.evidence import Evidence
from refanchor_data.registry.selection import parameters, rule_names, selected
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.spec import CohortSpec
from refanchor_data.tabular import Table, display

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
