"""The AACT tables and the snapshot that holds them, made in one step."""

from collections.abc import Iterator

import dagster as dg

from pipelines.defs.keys import SNAPSHOT
from refanchor_data.project import Project
from refanchor_data.registry.checks import CHECKS, SnapshotRejected
from refanchor_data.registry.database import query_table, sql_sha256
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.tables import TABLES

GROUP = "registry"
# On a run, this asks that nothing be materialized if the registry is as it was.
ONLY_IF_CHANGED = "refanchor/only_if_changed"
TABLE_KEYS = {table.name: dg.AssetKey(["aact", table.name]) for table in TABLES}
_OFFENDERS_RECORDED = 1000
_HISTORY_READ = 200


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
