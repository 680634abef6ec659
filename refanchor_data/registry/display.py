"""An audit as people and programs receive it: tables, text, JSON and a folder of files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from estimation.data import wilson_interval
from refanchor_data.io.display import Table, display
from refanchor_data.io.files import json_text, write_text
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import COVERAGE_FILE, Audit
from refanchor_data.registry.coverage import Coverage, Tally
from refanchor_data.registry.database import records

ALL = "all"
_STATED_BY_THE_PAPER = (
    "conditions",
    "statuses",
    "registered_from",
    "registered_through",
    "era_starts",
)
_COUNT_FIELDS = {
    "conservative": "retrievable",
    "broad": "retrievable_broad",
    "extended": "retrievable_extended",
}
_EXAMPLES_SHOWN = 3


@dataclass(frozen=True)
class PublishedCounts:
    registered: int
    retrievable: int
    retrievable_broad: int | None = None


# The paper prints only its larger strata, and those with the conservative numerator alone.
_TABLE_M4 = {
    "insomnia": {
        ALL: PublishedCounts(131, 87, 103),
        "<=2007/retrospective": PublishedCounts(27, 15),
        "2008-2016/prospective": PublishedCounts(29, 27),
        "2008-2016/retrospective": PublishedCounts(33, 18),
        "2017+/prospective": PublishedCounts(20, 16),
    },
    "depression": {
        ALL: PublishedCounts(241, 141, 178),
        "<=2007/retrospective": PublishedCounts(56, 25),
        "2008-2016/prospective": PublishedCounts(96, 72),
        "2008-2016/retrospective": PublishedCounts(59, 33),
    },
    "diabetes": {
        ALL: PublishedCounts(885, 574, 703),
        "<=2007/retrospective": PublishedCounts(147, 69),
        "2008-2016/prospective": PublishedCounts(459, 353),
        "2008-2016/retrospective": PublishedCounts(191, 99),
    },
}
PAPER_COHORTS = tuple(_TABLE_M4)


def published_counts(cohort: CohortSpec) -> dict[str, PublishedCounts]:
    """Return the paper's counts by stratum label, or none if this is not one of its cohorts."""
    if cohort.extends not in _TABLE_M4:
        return {}
    shipped = CohortSpec.model_validate(cohort.extends)
    if any(getattr(cohort, key) != getattr(shipped, key) for key in _STATED_BY_THE_PAPER):
        return {}
    # The paper prints no drug lists, so a longer one is still a reading of its cohort.
    return _TABLE_M4[cohort.extends] if shipped.drugs.keys() <= cohort.drugs.keys() else {}


def table_m4(coverage: Coverage) -> Table:
    """Lay out coverage by stratum as the paper's Table M4 does, with rates and 95% intervals."""
    published = published_counts(coverage.cohort)
    header = ["Stratum", "Registered", "Posted"]
    figures = "n" if coverage.rate_refusal else "n, rate (95% CI)"
    header += [f"{name.capitalize()}: {figures}" for name in coverage.numerators()]
    rows = []
    for label, tally in _tallies(coverage):
        row: list[object] = [label, tally.registered, tally.posted]
        row += [_rate_text(count, tally, coverage) for count in tally.numerators().values()]
        rows.append([*row, _published_text(published.get(label))] if published else row)
    return Table([*header, "Paper: n/N (rate)"] if published else header, rows)


def table_m4_data(coverage: Coverage) -> Table:
    """Return `table_m4` with one number in each cell, and the same columns for every cohort."""
    published = published_counts(coverage.cohort)
    rows = []
    for label, tally in _tallies(coverage):
        row: dict[str, object] = {"cohort": coverage.name, "stratum": label}
        row |= {"registered": tally.registered, "posted": tally.posted}
        for name, field in _COUNT_FIELDS.items():
            count = getattr(tally, field)
            rate, low, high = _rate(count, tally, coverage) or (None, None, None)
            row |= {field: count, f"{name}_rate": rate, f"{name}_low": low, f"{name}_high": high}
        for each in fields(PublishedCounts):
            row[f"paper_{each.name}"] = getattr(published.get(label), each.name, None)
        rows.append(row)
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def table_m4_document(coverage: Coverage) -> dict[str, Any]:
    """Return the stored coverage, with `rates` and `paper` added to it and to each stratum."""
    published = published_counts(coverage.cohort)

    def described(label: str, tally: Tally) -> dict[str, Any]:
        rates = {}
        for name, count in tally.numerators().items():
            if figures := _rate(count, tally, coverage):
                rates[name] = {"rate": figures[0], "interval": list(figures[1:])}
        paper = asdict(published[label]) if label in published else None
        return tally.model_dump(mode="json") | {"rates": rates, "paper": paper}

    strata = [described(stratum.label, stratum) for stratum in coverage.strata]
    return described(ALL, coverage) | {"strata": strata}


def _tallies(coverage: Coverage) -> Iterator[tuple[str, Tally]]:
    """Yield the whole and each stratum, with any that the paper prints and we find empty."""
    ours: dict[str, Tally] = {stratum.label: stratum for stratum in coverage.strata}
    yield ALL, coverage
    yield from ours.items()
    empty = Tally.model_validate(
        {field: None if getattr(coverage, field) is None else 0 for field in Tally.model_fields}
    )
    for label in published_counts(coverage.cohort):
        if label != ALL and label not in ours:
            yield label, empty


def _rate(count: int | None, tally: Tally, coverage: Coverage) -> tuple[float, float, float] | None:
    """Return the rate and the ends of its 95% interval, if there may be one."""
    if count is None or not tally.registered or coverage.rate_refusal:
        return None
    return count / tally.registered, *wilson_interval(count, tally.registered)


def _rate_text(count: int, tally: Tally, coverage: Coverage) -> str:
    figures = _rate(count, tally, coverage)
    return "{}, {:.2f} ({:.2f}-{:.2f})".format(count, *figures) if figures else str(count)


def _published_text(counts: PublishedCounts | None) -> str | None:
    if counts is None:
        return None
    numerators = [n for n in (counts.retrievable, counts.retrievable_broad) if n is not None]
    rates = "-".join(f"{n / counts.registered:.2f}" for n in numerators)
    return f"{'-'.join(map(str, numerators))}/{counts.registered} ({rates})"


def audit_tables(audit: Audit) -> dict[str, Table]:
    """Return the tables under the names of their CSV files."""
    return {
        "table_m4": table_m4_data(audit.coverage),
        "attrition": audit.attrition,
        "ledger": audit.ledger,
        "near_misses": audit.near_misses,
        "matched_terms": audit.matched_terms,
    }


def stacked_table(audits: Sequence[Audit], name: str) -> Table:
    """Join the same table of each audit, adding a `cohort` column if there are several."""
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
    write_text(folder / COVERAGE_FILE, json_text(audit.coverage.model_dump(mode="json")))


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
    """Return what the reader must see even if they look at one number only."""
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
    if search := snapshot.search:
        lines.append(f"A ClinicalTrials.gov search result: {search.declared or 'not declared'}")
    if evidence := coverage.evidence:
        lines.append(
            f"Further evidence: {evidence.path}, SHA-256 {evidence.sha256[:12]}; trials listed "
            f"{evidence.trials_listed}, added {evidence.trials_added}"
        )
    return "\n".join(map(display, lines))
