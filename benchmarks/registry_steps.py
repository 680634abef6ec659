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
from refanchor_data.registry.snapshots import Snapshot, find_snapshot
from refanchor_data.registry.sources.postgres import PostgresSource
from refanchor_data.registry.tables import TABLES, Tables, snapshot_tables


def _read_bare(export: Path, scratch: Path, tables: Tables) -> None:
    """Copy the same columns into a DuckDB file, with no cleaning, sorting, checks or hash."""
    with duckdb.connect(scratch / "bare.duckdb") as connection:
        connection.execute("SET enable_progress_bar = false")
        for table in tables:
            path = export / f"{table.name}.txt"
            if export.is_file():
                with zipfile.ZipFile(export) as archive:
                    path = Path(archive.extract(path.name, scratch))
            connection.execute(
                f"CREATE TABLE {table.name} AS SELECT {', '.join(table.columns)} "
                "FROM read_csv(?, delim = '|', quote = '\"', header = true)",
                [str(path)],
            )


def bare(export: str, scratch: Path) -> None:
    _read_bare(Path(export), scratch, TABLES)


def bare_with_results(export: str, scratch: Path) -> None:
    _read_bare(Path(export), scratch, snapshot_tables(results=True))


def load(export: str, scratch: Path) -> None:
    refresh(RegistrySpec(path=export), Folders(scratch))


def load_with_results(export: str, scratch: Path) -> None:
    refresh(RegistrySpec(path=export), Folders(scratch), results=True)


def audit(cohort: str, scratch: Path) -> None:
    audit_in_project(cohort, CohortSpec.model_validate(cohort), Folders(scratch))


def verify_in_full(_: str, scratch: Path) -> None:
    find_snapshot(Folders(scratch), in_full=True)


def verification_in_an_audit(cohort: str, scratch: Path) -> dict[str, float]:
    """Time `Snapshot.verify` inside an audit, since it is far below the noise between two."""
    spent = {"wall": 0.0, "cpu": 0.0}
    verify = Snapshot.verify

    def timed(snapshot: Snapshot, **options: bool) -> None:
        wall, cpu = time.perf_counter(), time.process_time()
        verify(snapshot, **options)
        spent["wall"] += time.perf_counter() - wall
        spent["cpu"] += time.process_time() - cpu

    Snapshot.verify = timed
    audit(cohort, scratch)
    return spent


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


def _peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss starts from the parent's, which may have generated the data.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _measure(
    step: Callable[[str, Path], dict[str, float] | None], argument: str, scratch: Path
) -> dict[str, float]:
    """A step that times only a part of itself returns those times."""
    wall, cpu = time.perf_counter(), _cpu_seconds()
    part = step(argument, scratch)
    return {
        "wall": time.perf_counter() - wall,
        "cpu": _cpu_seconds() - cpu,
        "megabytes": _peak_megabytes(),
    } | (part or {})


if __name__ == "__main__":
    print(json.dumps(_measure(globals()[sys.argv[1]], sys.argv[2], Path(sys.argv[3]))))
