"""Loading, verifying and auditing a simulated registry of AACT's size, against bare tools.

The generated files (7.5 GB at full size) are kept, so a second run starts at once.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from benchmarks.registry_data import write_large_export, write_large_json
from benchmarks.registry_postgres import ADMIN, ADMIN_PASSWORD, Server, running_server
from refanchor_data.io.display import Table
from refanchor_data.io.files import atomic_path
from refanchor_data.registry.tables import TABLES

_FULL_SIZE = 600_000
_ROUNDS = 3


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float


def measure(step: str, argument: object, project: Path | None = None, **variables: str) -> Cost:
    """Run one step in a new process. Imports are not timed, but count toward memory."""
    with tempfile.TemporaryDirectory() as fresh:
        command = ["-m", "benchmarks.registry_steps", step, str(argument), project or fresh]
        output = subprocess.check_output([sys.executable, *command], env=os.environ | variables)
    return Cost(**json.loads(output))


def row(label: str, cost: Cost, baseline: Cost | None = None) -> list[str]:
    ratios = [""] * 2
    if baseline:
        ratios = [f"{cost.wall / baseline.wall:.3g}×", f"{cost.cpu / baseline.cpu:.3g}×"]
    return [label, f"{cost.wall:.3g}", f"{cost.cpu:.3g}", f"{cost.megabytes:.0f}", *ratios]


def audit_rows(folder: Path, studies: int) -> list[list[str]]:
    export = write_large_export(folder / "export", studies)
    bare = measure("bare", export)
    with tempfile.TemporaryDirectory() as name:
        project = Path(name)
        loaded = measure("load", export, project)
        unchanged = measure("load", export, project)
        audited = measure("audit", "diabetes", project)
        verified = measure("verification_in_an_audit", "diabetes", project)
        in_full = measure("verify_in_full", "", project)
    return [
        row("Baseline: DuckDB reads the audit's columns into a file", bare),
        row("Load them, with checks and hash", loaded, bare),
        row("Refresh from the unchanged export", unchanged),
        row("Audit the diabetes cohort", audited),
        row("Verification, as part of that audit", verified, audited),
        row("Verification in full, once after a file is copied", in_full, audited),
    ]


def results_rows(folder: Path, studies: int) -> list[list[str]]:
    return _with_results("folder", write_large_export(folder / "export", studies))


def zip_rows(folder: Path, studies: int) -> list[list[str]]:
    if not (path := folder / "export.zip").exists():
        with (
            atomic_path(path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for file in write_large_export(folder / "export", studies).iterdir():
                archive.write(file, file.name)
    return _with_results("zip", path)


def _with_results(kind: str, export: Path) -> list[list[str]]:
    """One run can differ from the next by a quarter, so they alternate and the medians are kept."""
    steps = ("bare_with_results", "load_with_results")
    rounds = [[astuple(measure(step, export)) for step in steps] for _ in range(_ROUNDS)]
    bare, loaded = (Cost(*figures) for figures in np.median(rounds, axis=0))
    return [
        row(f"Baseline: DuckDB reads the result tables too, from a {kind}", bare),
        row("Load them, with checks and hash", loaded, bare),
    ]


def json_rows(folder: Path, studies: int) -> list[list[str]]:
    megabytes = 1000 * studies // _FULL_SIZE
    download = write_large_json(folder / "ctg-studies.json", megabytes)
    return [
        row(f"Load {megabytes:,} MB of JSON, with results", measure("load_with_results", download))
    ]


def postgres_rows(folder: Path, studies: int) -> list[list[str]]:
    with running_server() as server:
        _fill(server, write_large_export(folder / "export", studies))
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
        row("Baseline: psql copies the audit's columns", bare),
        row("Pull them from PostgreSQL", pulled, bare),
        row("Pull and load, with checks and hash", loaded),
    ]


def _fill(server: Server, export: Path) -> None:
    server.create_aact("aact")
    with server.connect("aact") as connection:
        for table in TABLES:
            statement = f"COPY ctgov.{table.name} FROM STDIN (FORMAT csv, DELIMITER '|', HEADER)"
            with (
                (export / f"{table.name}.txt").open("rb") as rows,
                connection.cursor().copy(statement) as copy,
            ):
                while chunk := rows.read(1 << 20):
                    copy.write(chunk)
        # Otherwise the first reader would pay for marking every row as committed.
        connection.execute("VACUUM (FREEZE)")


_PARTS = {
    "audit": audit_rows,
    "results": results_rows,
    "zip": zip_rows,
    "json": json_rows,
    "postgres": postgres_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=_FULL_SIZE)
    parser.add_argument("--only", choices=_PARTS, action="append")
    parser.add_argument("--folder", type=Path, help="Where the generated files are kept.")
    options = parser.parse_args()
    folder = options.folder or Path(tempfile.gettempdir(), f"refanchor-registry-{options.studies}")
    rows = [
        each
        for part in options.only or _PARTS
        for each in _PARTS[part](folder.resolve(), options.studies)
    ]
    step = f"Step, {options.studies:,} simulated studies"
    header = (step, "Wall s", "CPU s", "Peak MB", "Wall ratio", "CPU ratio")
    print(Table(header, rows).as_markdown())


if __name__ == "__main__":
    main()
