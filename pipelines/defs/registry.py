"""The registry stage: the snapshot, each cohort's coverage, and what keeps them fresh."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from pipelines.defs.keys import SNAPSHOT, coverage_key
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.audit import Audit, audit_in_project
from refanchor_data.registry.checks import CHECKS, SnapshotRejected
from refanchor_data.registry.database import query_table, sql_sha256
from refanchor_data.registry.display import audit_warnings, near_miss_summary, table_m4, write_audit
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.refresh import registry_source
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.tables import TABLES

GROUP = "registry"
# On a run, this asks that nothing be materialized if the registry is as it was.
ONLY_IF_CHANGED = "refanchor/only_if_changed"
_OFFENDERS_RECORDED = 1000
_HISTORY_READ = 200
_CHECK = "fit_to_calibrate"
_LEDGER_ROWS_SHOWN = 10
_JOB = "registry_refresh"
# AACT reloads from 01:00 to 02:30 in this zone, and sometimes runs late.
_AACT_ZONE = "America/New_York"
_CRON = {"daily": "0 6 * * *", "weekly": "0 6 * * 1", "monthly": "0 6 2 * *"}

TABLE_KEYS = {table.name: dg.AssetKey(["aact", table.name]) for table in TABLES}


def snapshot_assets(project: Project) -> dg.AssetsDefinition:
    version = sql_sha256("load")
    specs = [
        dg.AssetSpec(TABLE_KEYS[table.name], description=table.description, code_version=version)
        for table in TABLES
    ]
    specs.append(
        dg.AssetSpec(
            SNAPSHOT,
            deps=TABLE_KEYS.values(),
            description="The AACT tables as one checked, read-only DuckDB file.",
            code_version=version,
            kinds={"duckdb"},
        )
    )

    @dg.multi_asset(
        name="aact",
        group_name=GROUP,
        specs=specs,
        check_specs=[
            dg.AssetCheckSpec(name, asset=SNAPSHOT, description=description, blocking=True)
            for name, description in CHECKS.items()
        ],
        can_subset=True,
    )
    def aact(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        checks = {key.name for key in context.selected_asset_check_keys}
        try:
            snapshot = refresh_project(project).snapshot
        except SnapshotRejected as rejection:
            yield from _failed_checks(rejection, checks)
            raise
        if ONLY_IF_CHANGED in context.run.tags and _has_been_used(context, snapshot):
            context.log.info(f"The registry is unchanged: {snapshot.id} is still current.")
            context.log_event(dg.AssetObservation(SNAPSHOT, metadata={"unchanged": snapshot.id}))
            return
        for result in _materializations(snapshot):
            if result.asset_key in context.selected_asset_keys:
                yield result
        for name in sorted(checks):
            yield dg.AssetCheckResult(check_name=name, asset_key=SNAPSHOT, passed=True)

    return aact


def _materializations(snapshot: Snapshot) -> Iterator[dg.MaterializeResult]:
    for name, key in TABLE_KEYS.items():
        summary = snapshot.manifest.tables[name]
        with snapshot.open() as connection:
            preview = query_table(connection, "preview_rows", {"table": name})
        yield dg.MaterializeResult(
            asset_key=key,
            data_version=dg.DataVersion(summary.sha256),
            metadata={
                "dagster/row_count": summary.rows,
                "filled_cells": dg.MetadataValue.json(summary.filled),
                "preview": dg.MetadataValue.md(preview.as_markdown()),
            },
        )
    yield dg.MaterializeResult(
        asset_key=SNAPSHOT,
        data_version=dg.DataVersion(snapshot.manifest.sha256),
        metadata=snapshot.summary() | {"path": dg.MetadataValue.path(snapshot.path)},
    )


def _failed_checks(rejection: SnapshotRejected, checks: set[str]) -> Iterator[dg.AssetCheckResult]:
    for name in sorted(checks):
        if failures := [failure for failure in rejection.failures if failure.check == name]:
            offenders = sorted({each for failure in failures for each in failure.offenders})
            yield dg.AssetCheckResult(
                check_name=name,
                asset_key=SNAPSHOT,
                passed=False,
                description=" ".join(map(str, failures)),
                metadata={
                    "offender_count": len(offenders),
                    "offenders": dg.MetadataValue.json(offenders[:_OFFENDERS_RECORDED]),
                },
            )


def _has_been_used(context: dg.AssetExecutionContext, snapshot: Snapshot) -> bool:
    """Whether Dagster knows this snapshot, and nothing downstream dates from before it.

    The snapshot's own novelty would not do: the command line may have made it, or an earlier
    run may have stopped before it reached the estimates.
    """
    arrival = None
    for record in context.instance.fetch_materializations(SNAPSHOT, limit=_HISTORY_READ).records:
        recorded = record.asset_materialization
        if recorded is None or recorded.metadata["sha256"].value != snapshot.manifest.sha256:
            break
        arrival = record.timestamp
    if arrival is None:
        return False
    downstream = context.job_def.asset_layer.selected_asset_keys - set(TABLE_KEYS.values())
    latest = context.instance.get_latest_materialization_events(downstream)
    return all(event is None or event.timestamp >= arrival for event in latest.values())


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


def registry_automation(registry: RegistrySpec, folders: Folders) -> dg.Definitions:
    job = dg.define_asset_job(
        _JOB,
        selection=dg.AssetSelection.assets(*TABLE_KEYS.values()).downstream(),
        description="Read the registry. If it has changed, redo all that depends on it.",
        tags={ONLY_IF_CHANGED: "true"},
    )
    schedules = []
    if registry.schedule != "never":
        schedules.append(
            dg.ScheduleDefinition(
                name="registry_schedule",
                job=job,
                cron_schedule=_CRON[registry.schedule],
                execution_timezone=_AACT_ZONE,
                default_status=dg.DefaultScheduleStatus.RUNNING,
                description="Refreshes the registry, outside AACT's nightly reload.",
            )
        )
    sensors = [_export_sensor(registry, folders)] if registry.watch else []
    return dg.Definitions(jobs=[job], schedules=schedules, sensors=sensors)


def _export_sensor(registry: RegistrySpec, folders: Folders) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=_JOB,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Refreshes the registry when a complete new zip is in the watched folder.",
    )
    def new_export(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            export = registry_source(registry, folders)
            # A zip's directory is at its end, so one that is still arriving fails here.
            fingerprint = export.fingerprint()
        except (InputError, OSError) as error:
            return dg.SkipReason(str(error))
        if fingerprint == context.cursor:
            return dg.SkipReason(f"{export.label} holds nothing new.")
        context.update_cursor(fingerprint)
        return dg.RunRequest()

    return new_export


def registry_definitions(project: Project) -> dg.Definitions:
    """Without a `registry`, cohorts are still audited in any snapshot that the project holds."""
    coverage = dg.Definitions(
        assets=[coverage_asset(project, name) for name in project.spec.cohorts]
    )
    if project.spec.registry is None:
        return coverage
    return dg.Definitions.merge(
        dg.Definitions(assets=[snapshot_assets(project)]),
        coverage,
        registry_automation(project.spec.registry, project.folders),
    )
