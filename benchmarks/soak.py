"""A year of weekly refreshes against a local PostgreSQL, with faults at seeded points.

    python -m benchmarks.soak [--weeks 52] [--seed 0] [--disk FOLDER]

Each tick runs the schedule's job in a process of its own, on the project's Dagster instance. Nobody
steps in between ticks. A tick without a fault must leave the right rate in the result, a clean
`status`, no unfinished run and no scratch file. At the end every stored result is rebuilt.

A full disk is a limit on file size, unless --disk names a small file system to fill.
"""

import argparse
import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import dagster as dg
import psycopg
from psycopg import sql

from benchmarks.registry_postgres import ADMIN, ADMIN_PASSWORD, Server, running_server
from pipelines.definitions import project_definitions
from pipelines.instance import project_instance
from refanchor_data.analyses.rebuild import rebuild_result
from refanchor_data.analyses.store import latest_result
from refanchor_data.anchors.store import copy_shipped
from refanchor_data.io.files import csv_text, write_text
from refanchor_data.io.yaml_files import yaml_text
from refanchor_data.project.file import Project, load_project
from refanchor_data.project.folders import Folders
from refanchor_data.registry.simulated import AACT_COLUMNS, Reference, SimulatedTrial, database_rows
from refanchor_data.registry.tables import TABLES
from refanchor_data.status import project_status

FAULTS = ("kill", "dropped connection", "full disk", "bad export")
_FAULT_RATE = 0.4
_CHANGE_RATE = 0.5
_DATABASE = "soak"
_HEADING = "Simulated Condition"
_DAMAGE = (
    "INSERT INTO ctgov.studies SELECT * FROM ctgov.studies LIMIT 3",
    "DELETE FROM ctgov.studies WHERE nct_id > 'NCT80000030'",
    "TRUNCATE ctgov.calculated_values",
    "UPDATE ctgov.studies SET overall_status = NULL",
)
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_SMALL_DISK_BYTES = 2**30
_PRELOADED = [
    "pipelines.definitions",
    "pipelines.instance",
    "refanchor_data.status",
    "refanchor_data.report.write",
    "refanchor_data.report.figures.gallery",
    "refanchor_data.registry.sources.postgres",
]


@dataclass
class Tally:
    """`stopped` counts the faults that made their tick fail; `problems` must stay empty."""

    ticks: int = 0
    injected: Counter[str] = field(default_factory=Counter)
    stopped: Counter[str] = field(default_factory=Counter)
    recoveries: int = 0
    rebuilt: int = 0
    problems: list[str] = field(default_factory=list)


def random_plan(weeks: int, seed: int) -> list[str | None]:
    """Return each week's fault. The first and last weeks have none."""
    chance = random.Random(seed)
    faults = [
        chance.choice(FAULTS) if chance.random() < _FAULT_RATE else None for _ in range(weeks - 2)
    ]
    return [None, *faults, None]


def soak(
    server: Server, folder: Path, plan: Sequence[str | None], seed: int, *, fill_disk: bool = False
) -> Tally:
    """Run one tick for each entry of `plan`, in a new project under `folder`."""
    chance, tally = random.Random(seed), Tally()
    server.create_aact(_DATABASE)
    project = _write_project(folder / "project", server, chance)
    scratch, ballast = folder / "tmp", folder / "ballast" if fill_disk else None
    scratch.mkdir()
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(_PRELOADED)
    # How often the first tick touched the disk; later faults strike at a random one of those.
    accesses, first_accesses = processes.Value("i", 0, lock=False), 0
    registered, posted, exported, has_failed = 120, 70, date(2026, 1, 5), False
    for week, fault in enumerate(plan, start=1):
        if fault or chance.random() < _CHANGE_RATE:
            registered, posted = registered + chance.randint(1, 2), posted + 1
            exported += timedelta(weeks=1)
        _load_registry(server, registered, posted, exported)
        strike_at, accesses.value = chance.randint(1, first_accesses or 1), 0
        arguments = (project.folders.root, scratch, fault, strike_at, accesses, ballast)
        tick = processes.Process(target=_tick, args=arguments)
        with server.connect(_DATABASE) as connection:
            if fault == "bad export":
                connection.execute(chance.choice(_DAMAGE))
            if fault == "dropped connection":
                _start_and_disconnect(tick, connection, chance.choice(TABLES).name)
            else:
                tick.start()
            tick.join()
        if ballast:
            ballast.unlink(missing_ok=True)
        first_accesses = first_accesses or accesses.value
        tally.ticks += 1
        if fault:
            tally.injected[fault] += 1
            tally.stopped[fault] += tick.exitcode != 0
            has_failed = has_failed or tick.exitcode != 0
            if fault == "bad export" and tick.exitcode == 0:
                tally.problems.append(f"Week {week}: a bad export was accepted.")
            continue
        found = ["the tick failed"] if tick.exitcode else []
        found += _problems(project, scratch, (posted, registered))
        tally.problems += [f"Week {week}: {problem}." for problem in found]
        tally.recoveries += has_failed and not found
        has_failed = False
    for path in project.folders.results.glob("*/history/*/estimate.json"):
        differences = rebuild_result(path, project.folders).differences
        tally.rebuilt += not differences
        tally.problems += [f"{path}: {difference}" for difference in differences[:1]]
    return tally


def _write_project(folder: Path, server: Server, chance: random.Random) -> Project:
    rows = []
    for number in range(20):
        level, size = chance.uniform(17, 33), chance.randint(60, 140)
        effect = 0.45 + 0.03 * (level - 25) + chance.gauss(0, 0.15)
        rows.append([f"Simulated {number}", effect, (2 / size) ** 0.5, level, size])
    header = ["trial", "effect", "se", "control_mean", "control_n"]
    write_text(folder / "data" / "trials.csv", csv_text(header, rows))
    copy_shipped("paper_bdi2", Folders(folder))
    outcome = {"name": "BDI-II", "unit": "points", "better": "lower"}
    # The paper's model without its bootstrap, since the fit is not what is tested.
    analysis = {
        "literature": "trials",
        "anchor": "paper_bdi2",
        "calibration": {"source": "audited", "cohort": "all", "allow_unfit_snapshot": True},
        "settings": {"draws": 0},
    }
    spec = {
        "simulated": True,
        "registry": {"postgres": server.url(_DATABASE), "keep": 3, "lockout_minutes": 0},
        "cohorts": {"all": {"conditions": [_HEADING]}},
        "literatures": {"trials": {"source": "data/trials.csv", "outcome": outcome}},
        "analyses": {"main": analysis},
    }
    write_text(Folders(folder).spec_file, yaml_text(spec))
    return load_project(folder)


def _load_registry(server: Server, registered: int, posted: int, exported: date) -> None:
    trials = [
        SimulatedTrial(
            nct_id=f"NCT8{number:07d}",
            submitted=date(2010, 3, 10),
            start=date(2010, 6, 1),
            headings=(_HEADING,),
            drugs=("Simulamine",),
            posted=number < posted,
            references=(Reference(kind="BACKGROUND"),),
        )
        for number in range(registered)
    ]
    rows = list(database_rows(trials, exported))
    with server.connect(_DATABASE) as connection:
        for name in AACT_COLUMNS:
            table = sql.Identifier("ctgov", name)
            connection.execute(sql.SQL("TRUNCATE {}").format(table))
            with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
                for row in (row for owner, row in rows if owner == name):
                    copy.write_row(row)


def _start_and_disconnect(tick: Any, connection: psycopg.Connection, table: str) -> None:
    """Hold the reader at one table, and end its session there."""
    with connection.transaction():
        connection.execute(sql.SQL("LOCK TABLE {}").format(sql.Identifier("ctgov", table)))
        tick.start()
        while tick.is_alive():
            connection.execute("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted")
            time.sleep(0.05)


def _tick(
    root: Path,
    scratch: Path,
    fault: str | None,
    strike_at: int,
    accesses: Any,
    ballast: Path | None,
) -> None:
    os.environ.update(PGUSER=ADMIN, PGPASSWORD=ADMIN_PASSWORD, TMPDIR=str(scratch))
    tempfile.tempdir = str(scratch)
    if fault:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    project = load_project(root)
    job = project_definitions(project).resolve_job_def("registry_refresh")

    def count_access(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "os.rename", "sqlite3.connect") and str(root) in str(arguments[0]):
            accesses.value += 1
            if accesses.value == strike_at and fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if accesses.value == strike_at and fault == "full disk":
                _fill_disk(ballast)

    with project_instance(project.folders) as instance:
        sys.addaudithook(count_access)
        run = job.execute_in_process(_QUIET, instance, raise_on_error=False)
    sys.exit(not run.success)


def _fill_disk(ballast: Path | None) -> None:
    if ballast is None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        return
    with suppress(OSError), ballast.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**20))


def _problems(project: Project, scratch: Path, counts: tuple[int, int]) -> list[str]:
    folders, problems = project.folders, []
    rate = latest_result(folders, "main").calibration
    if rate is None or (rate.retrievable, rate.registered) != counts:
        problems.append(f"the result does not have the registry's counts, {counts}")
    if (status := project_status(project)).needs_attention:
        problems.append(f"status reports {status.out_of_date or status.failed}")
    # Not through `project_instance`, which would clear dead runs itself.
    with dg.DagsterInstance.from_config(str(folders.dagster_home)) as instance:
        holding = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
        if unfinished := instance.get_runs_count(dg.RunsFilter(statuses=holding)):
            problems.append(f"{unfinished} runs still hold a place in the queue")
    in_snapshots = folders.snapshots.iterdir()
    leftovers = [
        *folders.root.rglob("*.partial"),
        *(path for path in in_snapshots if path.suffix not in (".duckdb", ".json")),
        *scratch.iterdir(),
    ]
    if leftovers:
        problems.append(f"scratch files are left: {', '.join(map(str, leftovers))}")
    return problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--disk", type=Path, help="An empty file system of up to 1 GiB to fill.")
    options = parser.parse_args()
    if options.disk and shutil.disk_usage(options.disk).total > _SMALL_DISK_BYTES:
        parser.error("--disk is filled to the last byte, so it must be a small file system.")
    plan = random_plan(options.weeks, options.seed)
    with running_server() as server, tempfile.TemporaryDirectory(dir=options.disk) as folder:
        tally = soak(server, Path(folder), plan, options.seed, fill_disk=bool(options.disk))
    print(json.dumps(vars(tally), indent=2))
    sys.exit(bool(tally.problems))


if __name__ == "__main__":
    main()
