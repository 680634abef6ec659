"""An audit as people and programs receive it: text, one JSON document, and a folder of files."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from refanchor_data.registry.audit import Audit
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.database import records
from refanchor_data.registry.table_m4 import table_m4, table_m4_data, table_m4_document
from refanchor_data.storage import json_text, write_text
from refanchor_data.tabular import Table, display

_EXAMPLES_SHOWN = 3


def audit_tables(audit: Audit) -> dict[str, Table]:
    """By their names as files."""
    return {
        "table_m4": table_m4_data(audit.coverage),
        "attrition": audit.attrition,
        "ledger": audit.ledger,
        "near_misses": audit.near_misses,
        "matched_terms": audit.matched_terms,
    }


def stacked_table(audits: Sequence[Audit], name: str) -> Table:
    """The same table of each audit, one below the other. Several get a `cohort` column."""
    tables = {audit.coverage.name: audit_tables(audit)[name] for audit in audits}
    header = next(iter(tables.values())).header
    if len(tables) == 1 or "cohort" in header:
        return Table(header, [row for table in tables.values() for row in table.rows])
    rows = [(cohort, *row) for cohort, table in tables.items() for row in table.rows]
    return Table(("cohort", *header), rows)


def audit_document(audit: Audit) -> dict[str, Any]:
    tables = {name: records(table) for name, table in audit_tables(audit).items()}
    del tables["table_m4"]
    extras = {"nearest_headings": list(audit.nearest_headings), "warnings": audit_warnings(audit)}
    return table_m4_document(audit.coverage) | extras | tables


def write_audit(audit: Audit, folder: Path) -> None:
    for name, table in audit_tables(audit).items():
        write_text(folder / f"{name}.csv", table.as_csv())
    write_text(folder / "coverage.json", json_text(audit.coverage.model_dump(mode="json")))


def audit_text(audit: Audit) -> str:
    parts = [_heading(audit.coverage), table_m4(audit.coverage).as_text()]
    if audit.coverage.retrievable_broad is None:
        parts.append("There is no broad numerator: the source has no derived references.")
    parts.append(audit.attrition.as_text())
    if audit.near_misses.rows:
        parts.append(near_miss_summary(audit).as_text())
    return "\n\n".join(parts)


def near_miss_summary(audit: Audit) -> Table:
    rows = []
    for kind, count in Counter(kind for kind, _, _ in audit.near_misses.rows).items():
        subjects = [str(subject) for each, subject, _ in audit.near_misses.rows if each == kind]
        examples = ", ".join(subjects[:_EXAMPLES_SHOWN])
        rows.append((kind, count, examples + (", ..." if count > _EXAMPLES_SHOWN else "")))
    return Table(("near miss", "count", "such as"), rows)


def audit_warnings(audit: Audit) -> list[str]:
    """What the reader must see even if they look at one number only."""
    found = []
    if not audit.coverage.registered:
        emptied_by = next(rule for rule, remaining, *_ in audit.attrition.rows if not remaining)
        nearest = "; ".join(audit.nearest_headings)
        advice = f" The nearest headings are: {nearest}." if nearest else ""
        found.append(f"The cohort is empty after the rule '{emptied_by}'.{advice}")
    reworded = []
    for kind, subject, detail in audit.near_misses.rows:
        if kind == "unknown value":
            found.append(f"{subject} has an unknown value: {detail}.")
        elif kind == "condition matched by reworded heading only":
            reworded.append(str(detail))
    for heading, count in Counter(reworded).items():
        found.append(
            f"The heading '{heading}' looks like another name for the cohort's. Add it to count "
            f"the trials that carry it instead ({count:,})."
        )
    return [display(warning) for warning in (*found, *audit.coverage.obstacles)]


def _heading(coverage: Coverage) -> str:
    snapshot = coverage.snapshot
    lines = [
        f"Cohort: {coverage.cohort.title or coverage.name}",
        f"Registry: {snapshot.source}{' (simulated)' if snapshot.simulated else ''}, "
        f"{snapshot.studies:,} studies as of {snapshot.data_date}, snapshot {snapshot.id}",
    ]
    if evidence := coverage.evidence:
        lines.append(
            f"Further evidence: {evidence.path}, SHA-256 {evidence.sha256[:12]}; trials listed "
            f"{evidence.trials_listed}, added {evidence.trials_added}"
        )
    return "\n".join(map(display, lines))
