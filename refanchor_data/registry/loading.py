"""Builds a checked snapshot file from a source's table files."""

import errno
import glob
import logging
import os
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import content_sha256, package_version
from refanchor_data.registry.checks import SnapshotRejected, check_against_previous, check_tables
from refanchor_data.registry.database import Connection, connect, run, sql_sha256, sql_text
from refanchor_data.registry.manifest import (
    Manifest,
    TableSummary,
    has_result_tables,
    is_stored_sorted,
    records_sha256,
    summarize_studies,
    summarize_table,
)
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.sources.interface import RegistrySource, TableFile
from refanchor_data.registry.tables import AactTable, Tables

_LARGEST_TYPED_FILE = 1 << 20
_log = logging.getLogger(__name__)


def loader_sha256(tables: Tables) -> str:
    """Return a hash that changes whenever the same source might load differently."""
    columns = {
        table.name: [[name, asdict(column)] for name, column in table.columns.items()]
        for table in tables
    }
    return content_sha256([columns, sql_sha256("load"), package_version()])


def build_snapshot(
    source: RegistrySource, scratch: Path, previous: Snapshot | None = None, max_row_fall: float = 0
) -> Snapshot:
    """Load and check a source, leaving the file in `scratch`.

    With `previous`, an earlier date or a table that lost more than the share `max_row_fall` of
    its rows is rejected too.
    """
    path = scratch / "snapshot.duckdb"
    try:
        with connect(path, read_only=False) as connection:
            tables, absent = _load_tables(connection, source, scratch)
            if failed := check_tables(connection, source.tables, tables, bool(source.search)):
                raise SnapshotRejected(source.label, failed)
            manifest = _manifest(connection, source, tables, absent)
            if previous and (
                failed := check_against_previous(connection, manifest, previous, max_row_fall)
            ):
                raise SnapshotRejected(source.label, failed)
            run(connection, "load/write_manifest", {"document": manifest.stored_text()})
            # Closing would checkpoint too, but would hide a failure such as a full disk.
            connection.checkpoint()
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise RunError(_unwritten(scratch, str(error).splitlines()[0])) from error
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunError(_unwritten(scratch, str(error.strerror))) from error
    return Snapshot(path, manifest, is_temporary=True)


def _unwritten(scratch: Path, reason: str) -> str:
    return (
        f"{scratch}: the snapshot could not be written ({reason}). Free some space on that disk "
        "and try again; stored snapshots are untouched."
    )


def _manifest(
    connection: Connection,
    source: RegistrySource,
    tables: dict[str, TableSummary],
    absent: tuple[str, ...],
) -> Manifest:
    search = source.search
    is_extended = search is not None or has_result_tables(tables)
    return Manifest(
        format=2 if is_extended else 1,
        sha256=records_sha256(tables, search),
        created=datetime.now(UTC),
        source=source.label,
        package_version=package_version(),
        tables=tables,
        absent=absent if is_extended else (),
        search=search,
        **summarize_studies(connection),
    )


def _load_tables(
    connection: Connection, source: RegistrySource, scratch: Path
) -> tuple[dict[str, TableSummary], tuple[str, ...]]:
    """Return each table's summary, and the names of those that the source lacks."""
    run(connection, "load/macros")
    pending = {table.name: table for table in source.tables}
    summaries, is_sorted = {}, is_stored_sorted(pending)
    with closing(source.table_files(scratch)) as files:
        for file in files:
            _load_file(connection, pending.pop(file.table), file, is_sorted=is_sorted)
            summaries[file.table] = summarize_table(
                connection, file.table, scratch, is_sorted=is_sorted
            )
    for table in pending.values():
        _store(connection.sql("SELECT 1 WHERE false"), table, header=[], is_sorted=is_sorted)
        summaries[table.name] = summarize_table(
            connection, table.name, scratch, is_sorted=is_sorted
        )
    return summaries, tuple(pending)


def _load_file(
    connection: Connection, table: AactTable, file: TableFile, *, is_sorted: bool
) -> None:
    _require_last_line_break(file)
    types = dict(
        (name, table.columns[name].read_as)
        if name in table.columns
        else (f"unused_{position}", "VARCHAR")
        for position, name in enumerate(file.header)
    )
    try:
        rows = connection.read_csv(
            glob.escape(str(file.path)),
            columns=types,
            header=True,
            sep="|",
            quotechar='"',
            escapechar='"',
            date_format="%Y-%m-%d",
            auto_detect=False,
            hive_partitioning=False,
        )
        _store(rows, table, file.header, is_sorted=is_sorted)
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        raise InputError(
            f"{file.shown_as}: {_csv_problem(error)} The file is cut short or was edited; use "
            "it as it was downloaded."
        ) from error


def _store(
    rows: duckdb.DuckDBPyRelation, table: AactTable, header: list[str], *, is_sorted: bool
) -> None:
    """Only names and expressions from tables.py enter the SQL, never those of a source."""
    present = [
        duckdb.ColumnExpression(name)
        if name in header
        else duckdb.ConstantExpression(column.when_absent)
        .cast(duckdb.sqltype(column.read_as))
        .alias(name)
        for name, column in table.columns.items()
    ]
    stored = [
        f'{column.stored_as} AS "{name}"'.format(f'incoming."{name}"')
        for name, column in table.columns.items()
    ]
    # Sorting on a key alone is far quicker than on long texts, and gives the same order.
    order_by = "ORDER BY nct_id" if table.name == "studies" else "ORDER BY ALL"
    statement = sql_text("load/store_table").format(
        table=table.name, columns=", ".join(stored), order_by=order_by if is_sorted else ""
    )
    rows.select(*present).query("incoming", statement)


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
