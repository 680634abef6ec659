"""The registry stage: the snapshot with its tables and checks, and each cohort's coverage."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from pipelines.defs.keys import UNPREFIXED, Keys
from pipelines.defs.refresh import ONLY_IF_CHANGED, refresh_definitions
from refanchor_data.io.display import Table, markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.project.failures import REGISTRY_STEP
from refanchor_data.project.file import Project
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.audit import Audit, audit_in_project
from refanchor_data.registry.checks import CHECKS, SnapshotRejected
from refanchor_data.registry.database import query_table, sql_sha256
from refanchor_data.registry.display import audit_warnings, near_miss_summary, table_m4, write_audit
from refanchor_data.registry.history import refresh_project, uses_results
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.tables import snapshot_tables

_OFFENDERS_RECORDED = 1000
_CHECK = "fit_to_calibrate"
_LEDGER_ROWS_SHOWN = 10
# Dagster's record, on a materialization, of what it was made from.
_CODE_VERSION = "dagster/code_version"
_DATA_VERSION = "dagster/data_version"
_INPUT_VERSION = "dagster/input_data_version"


def registry_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    """Without a `registry`, cohorts are still audited in any snapshot that the project holds."""
    registry = project.spec.registry
    coverage = [_coverage_asset(project, name, keys) for name in project.spec.cohorts]
    if registry is None:
        return dg.Definitions(assets=coverage)
    return dg.Definitions.merge(
        dg.Definitions(assets=[_snapshot_assets(project, registry, keys), *coverage]),
        refresh_definitions(project, registry, keys),
    )


def _snapshot_assets(project: Project, registry: RegistrySpec, keys: Keys) -> dg.AssetsDefinition:
    source = registry.model_dump(mode="json", exclude={"schedule", "keep", "lockout_minutes"})
    version = content_sha256([source, uses_results(project), sql_sha256("load")])
    tables = [
        dg.AssetSpec(
            keys.asset("aact", table.name), description=table.description, code_version=version
        )
        for table in snapshot_tables(results=uses_results(project))
    ]
    window = registry.overdue_after
    whole = dg.AssetSpec(
        keys.snapshot,
        deps=tables,
        description="The registry's tables as one checked, read-only DuckDB file.",
        code_version=version,
        kinds={"duckdb"},
        freshness_policy=dg.FreshnessPolicy.time_window(window) if window else None,
    )

    @dg.multi_asset(
        name=keys.name(REGISTRY_STEP),
        group_name=keys.name("registry"),
        specs=[*tables, whole],
        check_specs=[
            dg.AssetCheckSpec(name, asset=keys.snapshot, description=description, blocking=True)
            for name, description in CHECKS.items()
        ],
        can_subset=True,
    )
    def aact(context: dg.AssetExecutionContext) -> Iterator[Any]:
        checks = sorted(key.name for key in context.selected_asset_check_keys)
        try:
            with _library_warnings_in(context.log):
                snapshot = refresh_project(project).snapshot
        except SnapshotRejected as rejection:
            yield from _failed_checks(rejection, checks, keys)
            raise
        if ONLY_IF_CHANGED in context.run.tags and _is_up_to_date(context, snapshot, keys):
            context.log.info(f"The registry is unchanged: {snapshot.id} is still current.")
            yield from _confirmations(context, keys)
        else:
            made = _materializations(snapshot, keys)
            yield from (each for each in made if each.asset_key in context.selected_asset_keys)
        for name in checks:
            yield dg.AssetCheckResult(check_name=name, asset_key=keys.snapshot, passed=True)

    return aact


@contextmanager
def _library_warnings_in(run_log: logging.Logger) -> Iterator[None]:
    """Show the library's warnings, such as a wait for a locked database, in the run's log too."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            run_log.warning(record.getMessage())
            # Python prints a warning by itself only while there is no handler.
            if logging.lastResort and not logging.getLogger().handlers:
                logging.lastResort.handle(record)

    library, forwarder = logging.getLogger("refanchor_data"), Forwarder(logging.WARNING)
    library.addHandler(forwarder)
    try:
        yield
    finally:
        library.removeHandler(forwarder)


def _is_up_to_date(context: dg.AssetExecutionContext, snapshot: Snapshot, keys: Keys) -> bool:
    """Say whether Dagster knows this snapshot, and each asset of the run its current inputs.

    That the snapshot is not new would not do: the command line may have made it, or an earlier
    run may have stopped before it reached the estimates.
    """
    layer = context.job_def.asset_layer
    planned = [layer.get(key) for key in layer.selected_asset_keys]
    wanted = {key for asset in planned for key in (asset.key, *asset.parent_keys)}
    latest = context.instance.get_latest_materialization_events(wanted)
    tags = {
        key: event.asset_materialization.tags or {}
        for key, event in latest.items()
        if event and event.asset_materialization
    }
    return tags.get(keys.snapshot, {}).get(_DATA_VERSION) == snapshot.manifest.sha256 and all(
        asset.key in tags
        and asset.code_version in (None, tags[asset.key].get(_CODE_VERSION))
        and all(
            tags[asset.key].get(f"{_INPUT_VERSION}/{parent.to_user_string()}")
            == tags[parent].get(_DATA_VERSION)
            for parent in asset.parent_keys
            if parent in tags
        )
        for asset in planned
    )


def _confirmations(context: dg.AssetExecutionContext, keys: Keys) -> Iterator[Any]:
    """Repeat the snapshot's last materialization, and the last verdict of each later check.

    A freshness policy counts only materializations, and a check that a run plans and then skips
    loses its verdict in the UI. Neither event is a step's output, so later steps are skipped.
    """
    instance = context.instance
    last = instance.get_latest_materialization_event(keys.snapshot)
    if last and (made := last.asset_materialization):
        context.log_event(made.with_metadata({**made.metadata, "unchanged": True}))
    planned = context.job_def.asset_layer.asset_graph.asset_check_keys
    later = list(planned - context.selected_asset_check_keys)
    for record in instance.event_log_storage.get_asset_check_summary_records(later).values():
        completed = record.last_completed_check_execution_record
        if completed and completed.evaluation:
            yield completed.evaluation


def _materializations(snapshot: Snapshot, keys: Keys) -> Iterator[dg.MaterializeResult]:
    for name, summary in snapshot.manifest.tables.items():
        with snapshot.open() as connection:
            preview = query_table(connection, "preview_rows", {"table": name})
        yield dg.MaterializeResult(
            asset_key=keys.asset("aact", name),
            data_version=dg.DataVersion(summary.sha256),
            metadata={
                "dagster/row_count": summary.rows,
                "filled_cells": dg.MetadataValue.json(summary.filled),
                "preview": dg.MetadataValue.md(preview.as_markdown()),
            },
        )
    yield dg.MaterializeResult(
        asset_key=keys.snapshot,
        data_version=dg.DataVersion(snapshot.manifest.sha256),
        metadata=snapshot.summary() | {"path": dg.MetadataValue.path(snapshot.path)},
    )


def _failed_checks(
    rejection: SnapshotRejected, checks: list[str], keys: Keys
) -> Iterator[dg.AssetCheckResult]:
    for name in checks:
        if failures := [failure for failure in rejection.failures if failure.check == name]:
            offenders = sorted({each for failure in failures for each in failure.offenders})
            yield dg.AssetCheckResult(
                check_name=name,
                asset_key=keys.snapshot,
                passed=False,
                description=" ".join(map(str, failures)),
                metadata={
                    "offender_count": len(offenders),
                    "offenders": dg.MetadataValue.json(offenders[:_OFFENDERS_RECORDED]),
                },
            )


def _coverage_asset(project: Project, name: str, keys: Keys) -> dg.AssetsDefinition:
    cohort, key = project.spec.cohorts[name], keys.coverage(name)

    @dg.asset(
        key=key,
        deps=[keys.snapshot] if project.spec.registry else [],
        group_name=keys.name("coverage"),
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
        if coverage.registered and not coverage.rate_refusal:
            metadata[f"rate_{numerator}"] = count / coverage.registered
    if warnings := audit_warnings(audit):
        metadata["warnings"] = " ".join(warnings)
    return metadata | {"snapshot": coverage.snapshot.id, "simulated": coverage.snapshot.simulated}
