"""`coverage/<cohort>`: Table M4 for a cohort, in the current snapshot."""

from typing import Any

import dagster as dg

from pipelines.defs.keys import SNAPSHOT, coverage_key
from refanchor_data.project import Project
from refanchor_data.provenance.hashing import content_sha256
from refanchor_data.registry.audit import Audit, audit_in_project
from refanchor_data.registry.database import sql_sha256
from refanchor_data.registry.outputs import audit_warnings, near_miss_summary, write_audit
from refanchor_data.registry.table_m4 import table_m4
from refanchor_data.tabular import Table, markdown_text

_CHECK = "fit_to_calibrate"
_LEDGER_ROWS_SHOWN = 10


def coverage_asset(project: Project, name: str) -> dg.AssetsDefinition:
    cohort, key = project.spec.cohorts[name], coverage_key(name)

    @dg.asset(
        key=key,
        deps=[SNAPSHOT] if project.spec.registry else [],
        group_name="coverage",
        description=f"{markdown_text(cohort.title or name)}: registered and retrievable trials.",
        code_version=content_sha256([cohort.model_dump(mode="json"), sql_sha256("audit")]),
        check_specs=[
            dg.AssetCheckSpec(
                _CHECK,
                asset=key,
                description="The snapshot is whole, and the cohort large enough to give a rate.",
            )
        ],
    )
    def coverage() -> dg.MaterializeResult:
        audit = audit_in_project(name, cohort, project.folders)
        folder = project.folders.results / "coverage" / name
        write_audit(audit, folder)
        obstacles = audit.coverage.obstacles
        check = dg.AssetCheckResult(
            check_name=_CHECK,
            passed=not obstacles,
            severity=dg.AssetCheckSeverity.WARN,
            description=markdown_text(" ".join(obstacles)) or None,
        )
        return dg.MaterializeResult(
            data_version=dg.DataVersion(audit.coverage.sha256),
            metadata=_metadata(audit) | {"folder": dg.MetadataValue.path(folder)},
            check_results=[check],
        )

    return coverage


def _metadata(audit: Audit) -> dict[str, Any]:
    coverage = audit.coverage
    tables = {
        "table_m4": table_m4(coverage),
        "attrition": audit.attrition,
        "near_misses": near_miss_summary(audit),
        "ledger_preview": Table(audit.ledger.header, audit.ledger.rows[:_LEDGER_ROWS_SHOWN]),
    }
    metadata: dict[str, Any] = {
        label: dg.MetadataValue.md(table.as_markdown()) for label, table in tables.items()
    }
    metadata["registered"] = coverage.registered
    for numerator, count in coverage.numerators().items():
        metadata[f"retrievable_{numerator}"] = count
        if coverage.registered:
            metadata[f"rate_{numerator}"] = count / coverage.registered
    if warnings := audit_warnings(audit):
        metadata["warnings"] = " ".join(warnings)
    return metadata | {"snapshot": coverage.snapshot.id, "simulated": coverage.snapshot.simulated}
