"""Loading and auditing a simulated registry of AACT's size, against bare tools.

The generated exports are kept in the temporary folder, so a second run starts at once.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.registry_postgres import ADMIN, ADMIN_PASSWORD, Server, running_server
from refanchor_data.io.display import Table
from refanchor_data.project.registry import shipped_cohort_names
from refanchor_data.registry.simulated import AACT_COLUMNS, random_trials, write_export

_CACHE = Path(tempfile.gettempdir()) / "refanchor-registry-benchmark"


@dataclass(frozen=True, order=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float


def cached_export(studies: int) -> Path:
    path = _CACHE / f"simulated_{studies}.zip"
    if not path.exists():
        print(f"Generating {path}", file=sys.stderr)
        # AACT writes studies in the order that it loaded them, and sorted ids would flatter us.
        numbers = random.Random(0).sample(range(studies), studies)
        pairs = zip(random_trials(studies), numbers, strict=True)
        write_export(path, (replace(trial, nct_id=f"NCT9{n:07d}") for trial, n in pairs))
    return path


def measure(step: str, argument: object, scratch: str | None = None, **variables: str) -> Cost:
    """Imports are not timed, but count toward memory."""
    with tempfile.TemporaryDirectory() as fresh:
        command = ["-m", "benchmarks.registry_steps", step, str(argument), scratch or fresh]
        output = subprocess.check_output([sys.executable, *command], env=os.environ | variables)
    return Cost(**json.loads(output))


def row(label: str, cost: Cost, baseline: Cost | None = None, target: str = "") -> list[str]:
    ratios = [""] * 2
    if baseline:
        ratios = [f"{cost.wall / baseline.wall:.2f}×", f"{cost.cpu / baseline.cpu:.2f}×"]
    return [label, f"{cost.wall:.2f}", f"{cost.cpu:.2f}", f"{cost.megabytes:.0f}", *ratios, target]


def file_rows(studies: int) -> list[list[str]]:
    export, tenth = cached_export(studies), cached_export(studies // 10)
    bare = measure("unzip_and_read", export)
    with tempfile.TemporaryDirectory() as project:
        loaded = measure("load_zip", export, project)
        unchanged = measure("load_zip", export, project)
        audited = max(measure("audit", name, project) for name in shipped_cohort_names())
    small = measure("load_zip", tenth)
    return [
        row("Baseline: unzip, then read_csv into a DuckDB file", bare),
        row("Load the zip, with checks and hash", loaded, bare, "1.5×, 2 GB"),
        row(f"Load {studies // 10:,} studies, against the full load", small, loaded, "linear"),
        row("Refresh from the unchanged zip", unchanged),
        row("Audit, the slowest shipped cohort", audited, target="1 s"),
    ]


def postgres_rows(studies: int) -> list[list[str]]:
    with running_server() as server:
        _fill(server, cached_export(studies))
        url = server.url("aact")
        variables = {
            "PATH": os.pathsep.join([str(server.binaries), os.environ["PATH"]]),
            "PGUSER": ADMIN,
            "PGPASSWORD": ADMIN_PASSWORD,
        }
        bare, pulled, loaded = (
            measure(step, url, None, **variables) for step in ("psql_copy", "pull", "load_postgres")
        )
    return [
        row("Baseline: psql copies the same columns", bare),
        row("Pull from PostgreSQL", pulled, bare, "2×"),
        row("Pull and load, with checks and hash", loaded, target="2 GB"),
    ]


def _fill(server: Server, export: Path) -> None:
    server.create_aact("aact")
    with zipfile.ZipFile(export) as archive, server.connect("aact") as connection:
        for table in AACT_COLUMNS:
            statement = f"COPY ctgov.{table} FROM STDIN (FORMAT csv, DELIMITER '|', HEADER)"
            with archive.open(f"{table}.txt") as rows, connection.cursor().copy(statement) as copy:
                while chunk := rows.read(1 << 20):
                    copy.write(chunk)
        # Otherwise the first reader would pay for marking every row as committed.
        connection.execute("VACUUM (FREEZE)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=600_000)
    parser.add_argument("--only", choices=["files", "postgres"])
    options = parser.parse_args()
    rows = [] if options.only == "postgres" else file_rows(options.studies)
    rows += [] if options.only == "files" else postgres_rows(options.studies)
    step = f"Step, {options.studies:,} simulated studies"
    header = (step, "Wall s", "CPU s", "Peak MB", "Wall ratio", "CPU ratio", "Target")
    print(Table(header, rows).as_markdown())


if __name__ == "__main__":
    main()
