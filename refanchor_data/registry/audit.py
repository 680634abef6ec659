"""Audits a cohort in a snapshot: its coverage, and all that a reviewer needs to retrace it."""

from collections.abc import Iterable
from dataclasses import dataclass

from refanchor_data.io.display import Table
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.cohort import (
    CONDITION_RULE,
    Evidence,
    nearest_headings,
    parameters,
    read_evidence,
    require_support,
    rule_names,
    selected,
)
from refanchor_data.registry.coverage import (
    Coverage,
    EvidenceOrigin,
    Fitness,
    SnapshotOrigin,
    Stratum,
    Tally,
    cohort_obstacles,
    is_selected_by_outcome,
    source_obstacles,
)
from refanchor_data.registry.database import Connection, query_records, query_table, run, sql_sha256
from refanchor_data.registry.snapshots import Snapshot, find_snapshot

COVERAGE_FILE = "coverage.json"


@dataclass(frozen=True)
class Audit:
    """A cohort's coverage, with the tables that explain it.

    `attrition` has a row for each rule, `ledger` for each trial, `near_misses` for whatever a
    reviewer might have decided otherwise, and `matched_terms` for each term that a drug matched.
    `source_refusals` are those of the coverage's obstacles that concern the source rather than
    the cohort, and `only_results` says that the source looks selected for posted results.
    """

    coverage: Coverage
    attrition: Table
    ledger: Table
    near_misses: Table
    matched_terms: Table
    nearest_headings: tuple[str, ...]
    source_refusals: tuple[str, ...]
    only_results: bool


def cohort_coverage(
    name: str, cohort: CohortSpec, folders: Folders, snapshot_id: str | None = None
) -> Coverage:
    """Count a cohort in the project's current snapshot, or a pinned one, without refreshing.

    Unless a snapshot is pinned, as by a rebuild, stored counts serve while all their inputs hold.
    """
    snapshot, evidence = find_snapshot(folders, snapshot_id), read_evidence(cohort, folders)
    stored = None if snapshot_id else stored_coverage(folders, name)
    if (
        stored
        and (stored.name, stored.cohort, stored.snapshot) == (name, cohort, _origin(snapshot))
        and (stored.evidence and stored.evidence.sha256) == (evidence and evidence.sha256)
        and stored.sql_sha256 == sql_sha256("audit")
    ):
        return stored
    return audit_cohort(name, cohort, snapshot, evidence).coverage


def stored_coverage(folders: Folders, name: str) -> Coverage | None:
    """Return what the last run wrote for a cohort, or None if it is absent or was altered."""
    path = folders.results / "coverage" / name / COVERAGE_FILE
    try:
        stored = Coverage.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return None
    return stored if stored == stored.sealed() else None


def audit_in_project(
    name: str, cohort: CohortSpec, folders: Folders, snapshot_id: str | None = None
) -> Audit:
    snapshot = find_snapshot(folders, snapshot_id)
    return audit_cohort(name, cohort, snapshot, read_evidence(cohort, folders))


def trial_strata(
    nct_ids: Iterable[str], cohort: CohortSpec, folders: Folders, snapshot_id: str | None = None
) -> dict[str, str]:
    """Return the stratum label of each id that the snapshot holds, in the cohort or not."""
    snapshot = find_snapshot(folders, snapshot_id)
    require_support(cohort, snapshot)
    with snapshot.open() as connection:
        run(connection, "audit/named_subjects", {"nct_ids": list(nct_ids)})
        run(connection, "audit/strata", parameters(cohort, []))
        return dict(run(connection, "audit/stratum_labels").fetchall())


def cohort_nct_ids(cohort: CohortSpec, snapshot: Snapshot) -> list[str]:
    """Return the ids of the cohort's trials, in order."""
    require_support(cohort, snapshot)
    with selected(snapshot, parameters(cohort, [])) as connection:
        return [nct_id for (nct_id,) in run(connection, "audit/members").fetchall()]


def audit_cohort(
    name: str, cohort: CohortSpec, snapshot: Snapshot, evidence: Evidence | None = None
) -> Audit:
    require_support(cohort, snapshot)
    values = parameters(cohort, evidence.entries if evidence else [])
    with selected(snapshot, values) as connection:
        fitness = Fitness(**query_records(connection, "audit/fitness")[0])
        coverage = _coverage(connection, name, cohort, snapshot, evidence, fitness)
        suggestions: tuple[str, ...] = ()
        attrition = _attrition(connection, cohort, snapshot.studies)
        # Where the heading found trials and a later rule removed them, another would not help.
        if cohort.conditions != "any" and not attrition.rows[CONDITION_RULE][1]:
            suggestions = nearest_headings(connection, cohort.conditions)
        values["has_derived"] = fitness.has_derived
        return Audit(
            coverage=coverage,
            attrition=attrition,
            ledger=query_table(connection, "audit/ledger", values),
            near_misses=query_table(connection, "audit/near_misses", values),
            matched_terms=query_table(connection, "audit/matched_terms"),
            nearest_headings=suggestions,
            source_refusals=tuple(source_obstacles(cohort, snapshot, fitness)),
            only_results=bool(fitness.studies_posted) and is_selected_by_outcome(snapshot, fitness),
        )


def _coverage(
    connection: Connection,
    name: str,
    cohort: CohortSpec,
    snapshot: Snapshot,
    evidence: Evidence | None,
    fitness: Fitness,
) -> Coverage:
    rows = query_records(connection, "audit/coverage")
    sums = {field: sum(row[field] for row in rows) for field in Tally.model_fields}
    unavailable: dict[str, None] = {}
    if not fitness.has_derived:
        unavailable["retrievable_broad"] = None
    if not evidence:
        unavailable["retrievable_extended"] = None
    total = Tally.model_validate(sums | unavailable)
    return Coverage(
        **total.model_dump(),
        format=2 if snapshot.manifest.search else 1,
        name=name,
        strata=tuple(Stratum.model_validate(row | unavailable) for row in rows),
        undecided=fitness.undecided,
        obstacles=(*source_obstacles(cohort, snapshot, fitness), *cohort_obstacles(total, fitness)),
        cohort=cohort,
        snapshot=_origin(snapshot),
        evidence=_evidence_origin(evidence, sums) if evidence else None,
        sql_sha256=sql_sha256("audit"),
    ).sealed()


def _origin(snapshot: Snapshot) -> SnapshotOrigin:
    manifest = snapshot.manifest
    return SnapshotOrigin(
        id=snapshot.id,
        sha256=manifest.sha256,
        data_date=manifest.data_date,
        source=manifest.source,
        studies=snapshot.studies,
        simulated=manifest.simulated,
        search=manifest.search,
    )


def _evidence_origin(evidence: Evidence, sums: dict[str, int]) -> EvidenceOrigin:
    return EvidenceOrigin(
        path=evidence.source.path,
        sha256=evidence.sha256,
        citation=evidence.source.citation,
        trials_listed=len({nct_id for nct_id, _ in evidence.entries}),
        trials_added=sums["retrievable_extended"] - sums["retrievable_broad"],
    )


def _attrition(connection: Connection, cohort: CohortSpec, studies: int) -> Table:
    exits = {rule: counts for rule, *counts in run(connection, "audit/attrition").fetchall()}
    rows: list[tuple[object, ...]] = [("All studies", studies, None, None)]
    for rule, text in rule_names(cohort).items():
        removed, for_unknown_value = exits.get(rule, (0, 0))
        studies -= removed
        rows.append((text, studies, removed, for_unknown_value))
    return Table(("rule", "remaining", "removed", "removed_as_unknown"), rows)
