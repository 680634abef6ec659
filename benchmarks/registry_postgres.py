"""A throwaway PostgreSQL on loopback, for the registry's tests and benchmark."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql

from refanchor_data.registry.simulated import AACT_COLUMNS, SimulatedTrial, database_rows

ADMIN, ADMIN_PASSWORD = "owner", "throwaway"
NOT_INSTALLED = "PostgreSQL's server is not installed (on Debian: apt-get install postgresql)"
_START_SECONDS = 60


@dataclass(frozen=True)
class Server:
    binaries: Path
    port: int

    def url(self, database: str) -> str:
        return f"postgresql://127.0.0.1:{self.port}/{database}"

    def connect(self, database: str = "postgres") -> psycopg.Connection:
        return psycopg.connect(
            self.url(database), user=ADMIN, password=ADMIN_PASSWORD, autocommit=True
        )

    def create_aact(self, database: str) -> None:
        """Create a database with AACT's tables, empty."""
        with self.connect() as connection:
            connection.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(database)))
        with self.connect(database) as connection:
            connection.execute("CREATE SCHEMA ctgov")
            for table, columns in AACT_COLUMNS.items():
                typed = ", ".join(f"{column} {_column_type(column)}" for column in columns)
                connection.execute(f"CREATE UNLOGGED TABLE ctgov.{table} ({typed})")

    def fill(self, database: str, trials: Iterable[SimulatedTrial]) -> None:
        """Add these trials to a database that `create_aact` made."""
        rows = list(database_rows(trials))
        with self.connect(database) as connection:
            for name in AACT_COLUMNS:
                with connection.cursor().copy(f"COPY ctgov.{name} FROM STDIN") as copy:
                    for row in (row for table, row in rows if table == name):
                        copy.write_row(row)


@contextmanager
def running_server() -> Iterator[Server]:
    """Start the installed PostgreSQL. It refuses root, who runs it as the user `postgres`."""
    if (binaries := installed_binaries()) is None:
        raise RuntimeError(NOT_INSTALLED)
    with tempfile.TemporaryDirectory(prefix="refanchor-postgres-") as name:
        folder = Path(name)
        (folder / "password").write_text(ADMIN_PASSWORD)
        process: dict[str, Any] = {"cwd": folder, "env": {"LC_ALL": "C", "PATH": os.defpath}}
        if os.geteuid() == 0:
            account = _server_account()
            for path in (folder, *folder.rglob("*")):
                os.chown(path, account.pw_uid, account.pw_gid)
            process |= {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
        options = f"-D data -U {ADMIN} --pwfile password -A scram-sha-256 -E UTF8 --no-sync"
        subprocess.run(
            [binaries / "initdb", *options.split()],
            check=True,
            stdout=subprocess.DEVNULL,
            **process,
        )
        server = Server(binaries, _free_port())
        options = f"-D data -F -h 127.0.0.1 -p {server.port} -c unix_socket_directories="
        log = folder / "log"
        with (
            log.open("wb") as errors,
            subprocess.Popen(
                [binaries / "postgres", *options.split()], stderr=errors, **process
            ) as postgres,
        ):
            try:
                _wait_until_ready(postgres, log)
                yield server
            finally:
                postgres.send_signal(signal.SIGQUIT)


def installed_binaries() -> Path | None:
    """Return the folder of PostgreSQL's server programs: on PATH, by pg_config, or Debian's."""
    folders = []
    if on_path := shutil.which("postgres"):
        folders.append(Path(on_path).resolve().parent)
    if pg_config := shutil.which("pg_config"):
        stated = subprocess.run(
            [pg_config, "--bindir"], capture_output=True, text=True, check=False
        )
        folders += map(Path, stated.stdout.splitlines())
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return next((folder for folder in folders if (folder / "initdb").is_file()), None)


def _server_account() -> pwd.struct_passwd:
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _wait_until_ready(postgres: subprocess.Popen, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while "ready to accept connections" not in log.read_text():
        if postgres.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}")
        time.sleep(0.05)


def _column_type(column: str) -> str:
    """Return AACT's own type wherever it changes how a value is written."""
    if column == "were_results_reported":
        return "boolean"
    if column.endswith("_at"):
        return "timestamp"
    return "date" if column.endswith("_date") else "varchar"
