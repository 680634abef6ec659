"""DuckDB connections, the queries of sql/ run on them, and progress for long work."""

import os
import re
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
from tqdm import tqdm

from refanchor_data.io.display import Table
from refanchor_data.io.files import bundled_folder, content_sha256

# Each thread needs its own buffers, and more than this would not fit in the memory limit.
_MOST_THREADS = 4
QUIET_SECONDS = 2.0

Connection = duckdb.DuckDBPyConnection

_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "memory_limit": "1GB",
}


def connect(path: Path, *, read_only: bool = True) -> Connection:
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    connection = duckdb.connect(path, read_only=read_only, config=_SETTINGS | {"threads": threads})
    connection.execute("SET enable_progress_bar = false")
    return connection


@cache
def sql_text(name: str) -> str:
    return (bundled_folder("sql") / f"{name}.sql").read_text(encoding="utf-8")


def sql_sha256(folder: str) -> str:
    """Return one hash of every query in sql/<folder>."""
    names = [path.stem for path in (bundled_folder("sql") / folder).glob("*.sql")]
    return content_sha256({name: sql_text(f"{folder}/{name}") for name in names})


def run(connection: Connection, name: str, values: Mapping[str, object] = {}) -> Connection:
    """Run sql/<name>.sql, binding those of `values` that it names."""
    query = sql_text(name)
    return connection.execute(query, {key: values[key] for key in re.findall(r"\$(\w+)", query)})


def query_table(connection: Connection, name: str, values: Mapping[str, object] = {}) -> Table:
    cursor = run(connection, name, values)
    return Table([column[0] for column in cursor.description], cursor.fetchall())


def query_records(
    connection: Connection, name: str, values: Mapping[str, object] = {}
) -> list[dict[str, Any]]:
    return records(query_table(connection, name, values))


def records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def byte_progress(label: str, total: int | None = None) -> tqdm:
    """Return a progress bar, which appears only for long work and moves rarely in a log."""
    return tqdm(
        desc=label,
        total=total,
        unit="B",
        unit_scale=True,
        delay=QUIET_SECONDS,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
