"""The steps that the registry benchmark times, each in a process of its own."""

import json
import resource
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import duckdb

from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import CohortSpec, RegistrySpec
from refanchor_data.registry.audit import audit_in_project
from refanchor_data.registry.refresh import refresh
from refanchor_data.registry.sources.postgres import PostgresSource
from refanchor_data.registry.tables import TABLES


def unzip_and_read(export: str, scratch: Path) -> None:
    """The same columns into a DuckDB file, with no checks and no hash."""
    with zipfile.ZipFile(export) as archive, duckdb.connect(scratch / "bare.duckdb") as connection:
        connection.execute("SET enable_progress_bar = false")
        for table in TABLES:
            path = archive.extract(f"{table.name}.txt", scratch)
            connection.execute(
                f"CREATE TABLE {table.name} AS SELECT {', '.join(table.columns)} "
                "FROM read_csv(?, delim = '|', quote = '\"', header = true)",
                [path],
            )


def load_zip(export: str, scratch: Path) -> None:
    refresh(RegistrySpec(path=export), Folders(scratch))


def audit(cohort: str, scratch: Path) -> None:
    audit_in_project(cohort, CohortSpec.model_validate(cohort), Folders(scratch))


def psql_copy(url: str, scratch: Path) -> None:
    commands = [
        f"--command=\\copy ctgov.{table.name} ({', '.join(table.columns)}) "
        f"TO {table.name}.txt (FORMAT csv, DELIMITER '|', HEADER)"
        for table in TABLES
    ]
    subprocess.run(
        ["psql", "-Xq", "--set=ON_ERROR_STOP=1", *commands, url], cwd=scratch, check=True
    )


def pull(url: str, scratch: Path) -> None:
    list(PostgresSource(url, 0).table_files(scratch))


def load_postgres(url: str, scratch: Path) -> None:
    refresh(RegistrySpec(postgres=url), Folders(scratch))


def _cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _measure(step: Callable[[str, Path], None], argument: str, scratch: Path) -> dict[str, float]:
    wall, cpu = time.perf_counter(), _cpu_seconds()
    step(argument, scratch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "wall": time.perf_counter() - wall,
        "cpu": _cpu_seconds() - cpu,
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


if __name__ == "__main__":
    print(json.dumps(_measure(globals()[sys.argv[1]], sys.argv[2], Path(sys.argv[3]))))
