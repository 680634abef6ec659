"""Builds a checked snapshot file from a source's table files."""

import glob
import logging
import os
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import content_sha256, file_sha256, package_version
from refanchor_data.registry.checks import SnapshotRejected, find_failures
from refanchor_data.registry.database import Connection, connect, query_records, run, sql_text
from refanchor_data.registry.snapshots import Manifest, Snapshot, TableSummary
from refanchor_data.registry.sources.interface import RegistrySource, TableFile
from refanchor_data.registry.tables import SIMULATED_MARK, TABLES, AactTable

_TYPES = {
    "study_first_submitted_date": "DATE",
    "start_date": "DATE",
    "results_first_posted_date": "DATE",
    "updated_at": "TIMESTAMP",
}
# Exports from before 2021 have no mesh_type, and list assigned terms only.
_WHEN_ABSENT = {"mesh_type": "mesh-list"}
_LARGEST_TYPED_FILE = 1 << 20
_log = logging.getLogger(__name__)


def build_snapshot(
    source: RegistrySource, scratch: Path, previous: Snapshot | None = None, max_row_fall: float = 0
) -> Snapshot:
    """The file is left in `scratch`. Losses are judged against `previous`, if given."""
    path = scratch / "snapshot.duckdb"
    try:
        with connect(path, read_only=False) as connection:
            tables = _load_tables(connection, source, scratch)
            if failures := find_failures(connection, tables, previous, max_row_fall):
                raise SnapshotRejected(source.label, failures)
            manifest = Manifest(
                sha256=content_sha256({name: table.sha256 for name, table in tables.items()}),
                created=datetime.now(UTC),
                source=source.label,
                package_version=package_version(),
                tables=tables,
                **query_records(connection, "load/summary", {"simulated_mark": SIMULATED_MARK})[0],
            )
            run(connection, "load/write_manifest", {"document": manifest.model_dump_json()})
            # Closing would checkpoint too, but would hide a failure such as a full disk.
            connection.checkpoint()
    except duckdb.OperationalError as error:
        raise RunError(f"{path}: the snapshot could not be written. {error}") from error
    return Snapshot(path, manifest)


def _load_tables(
    connection: Connection, source: RegistrySource, scratch: Path
) -> dict[str, TableSummary]:
    run(connection, "load/exported_text")
    pending = {table.name: table for table in TABLES}
    summaries = {}
    with closing(source.table_files(scratch)) as files:
        for file in files:
            _load_file(connection, pending.pop(file.table), file)
            summaries[file.table] = _summarize(connection, file.table, scratch)
    for table in pending.values():
        _store(connection.sql("SELECT 1 WHERE false"), table, header=[])
        summaries[table.name] = _summarize(connection, table.name, scratch)
    return summaries


def _load_file(connection: Connection, table: AactTable, file: TableFile) -> None:
    _require_last_line_break(file)
    columns = {
        name if name in table.columns else f"unused_{position}": _TYPES.get(name, "VARCHAR")
        for position, name in enumerate(file.header)
    }
    try:
        rows = connection.read_csv(
            glob.escape(str(file.path)),
            columns=columns,
            header=True,
            sep="|",
            quotechar='"',
            escapechar='"',
            date_format="%Y-%m-%d",
            auto_detect=False,
            hive_partitioning=False,
        )
        _store(rows, table, file.header)
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        raise InputError(
            f"{file.shown_as}: {_csv_problem(error)} The file is cut short or was edited; use "
            "it as AACT wrote it."
        ) from error


def _store(rows: duckdb.DuckDBPyRelation, table: AactTable, header: list[str]) -> None:
    columns = [
        duckdb.ColumnExpression(name)
        if name in header
        else duckdb.ConstantExpression(_WHEN_ABSENT.get(name))
        .cast(duckdb.sqltype(_TYPES.get(name, "VARCHAR")))
        .alias(name)
        for name in table.columns
    ]
    rows.select(*columns).query("incoming", sql_text(f"load/{table.name}"))


def _summarize(connection: Connection, table: str, scratch: Path) -> TableSummary:
    canonical = scratch / "canonical_rows"
    run(connection, "load/canonical_rows", {"table": table, "path": str(canonical)})
    sha256 = file_sha256(canonical)
    canonical.unlink()
    (filled,) = query_records(connection, "load/filled_cells", {"table": table})
    return TableSummary(rows=filled.pop("row_count"), filled=filled, sha256=sha256)


def _require_last_line_break(file: TableFile) -> None:
    """A file cut inside its last column still parses. Only a small one may have been typed."""
    with file.path.open("rb") as stream:
        size = stream.seek(-1, os.SEEK_END) + 1
        if stream.read() == b"\n":
            return
    problem = f"{file.shown_as}: the last line has no line break, so the file may be cut short."
    if size > _LARGEST_TYPED_FILE:
        raise InputError(f"{problem} Unpack it again or, if it is whole, add the line break.")
    _log.warning("Warning: %s", problem)


def _csv_problem(error: duckdb.Error) -> str:
    """DuckDB's line number and diagnosis, without its advice on options that users cannot set."""
    diagnosis = str(error).split("Possible ")[0].split("\n\n")[0]
    lines = [line for line in diagnosis.splitlines() if not line.startswith("Original Line")]
    return ". ".join(line[:200].rstrip(". ") for line in lines if line.strip()) + "."
