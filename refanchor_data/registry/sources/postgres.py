"""AACT in PostgreSQL: the public server, or a restored dump."""

import logging
import os
import re
import selectors
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

import psycopg
from psycopg import pq, sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from refanchor_data.errors import InputError, RunError
from refanchor_data.registry.checks import require_columns
from refanchor_data.registry.database import byte_progress, sql_text
from refanchor_data.registry.sources.interface import TableFile, missing_tables, with_progress
from refanchor_data.registry.tables import TABLES

SILENCE_SECONDS = 900.0
# TLS can hold bytes that the socket no longer announces, so a quiet socket is read anyway.
_POLL_SECONDS = 0.5
SCHEMA = "ctgov"
FIRST_WAIT_SECONDS = 2.0
_LONGEST_WAIT_SECONDS = 600.0
_ATTEMPTS = 3


def copy_to_file(
    connection: psycopg.Connection,
    statement: sql.Composed,
    path: Path,
    on_bytes: Callable[[int], object],
) -> None:
    """Reads through libpq directly: `Cursor.copy` costs several times more for each row."""
    wire = connection.pgconn
    _require(wire.exec_(statement.as_bytes(connection)), pq.ExecStatus.COPY_OUT)
    next_row = wire.get_copy_data
    silence = 0.0
    with path.open("wb") as file, selectors.DefaultSelector() as selector:
        selector.register(wire.socket, selectors.EVENT_READ)
        while True:
            rows = []
            size, row = next_row(1)
            while size > 0:
                rows.append(row)
                size, row = next_row(1)
            on_bytes(file.write(b"".join(rows)))
            if size < 0:
                break
            silence = 0 if selector.select(_POLL_SECONDS) else silence + _POLL_SECONDS
            if silence >= SILENCE_SECONDS:
                raise psycopg.OperationalError("the server stopped sending")
            wire.consume_input()
    # An error in mid-copy ends the stream just as success does; only the result tells them apart.
    while (result := wire.get_result()) is not None:
        _require(result, pq.ExecStatus.COMMAND_OK)


def _require(result: pq.abc.PGresult, status: pq.ExecStatus) -> None:
    if result.status != status:
        raise psycopg.OperationalError(result.get_error_message())


# A URL may override these. The keepalives notice a dead peer within two minutes.
_CONNECTION_DEFAULTS: dict[str, str | int | None] = {
    "connect_timeout": 30,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 6,
    "application_name": "refanchor-data",
}
# libpq gives no SQLSTATE for a failure to connect, so these go by the message.
_LOCKED_OUT = re.compile(
    "too many (connections|clients)|connection slots|not (currently|yet) accepting connections"
    "|database system is (starting up|shutting down|in recovery)"
)
_REFUSED = re.compile(
    "authentication failed|no password supplied|does not exist|not permitted to log in"
    "|no pg_hba.conf entry|permission denied|invalid .*value|bad value|invalid port",
    re.IGNORECASE,
)
_log = logging.getLogger(__name__)


class PostgresSource:
    """Messages are scrubbed and causes are dropped, since libpq's errors can quote credentials."""

    def __init__(self, url: str, lockout_minutes: float) -> None:
        self._settings = _parse(url)
        self._lockout_seconds = 60 * lockout_minutes

    @property
    def label(self) -> str:
        host, port = self._setting("host", "PGHOST"), self._setting("port", "PGPORT")
        address = "" if host.startswith("/") else host + (f":{port}" if port else "")
        return f"postgresql://{address}/{self._setting('dbname', 'PGDATABASE')}"

    def fingerprint(self) -> None:
        return None

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        """Everything is copied before anything is loaded, to keep the transaction short."""
        yield from with_progress(self.label, self._pull_patiently(scratch))

    def _pull_patiently(self, scratch: Path) -> list[TableFile]:
        """A lock-out is waited out; a dropped or failed connection gets a few attempts."""
        wait, waited, failures = FIRST_WAIT_SECONDS, 0.0, 0
        while True:
            try:
                return self._pull(scratch)
            except psycopg.Error as error:
                message, transient = str(error), isinstance(error, psycopg.OperationalError)
            reason = f"{self.label}: {self._scrubbed(message)}"
            if _LOCKED_OUT.search(message):
                if waited >= self._lockout_seconds:
                    raise RunError(
                        f"{reason}. AACT locks users out while it reloads, from 01:00 to 02:30 "
                        "US Eastern. Try again later; stored snapshots are untouched."
                    )
                wait = min(wait, self._lockout_seconds - waited)
                waited += wait
            elif _REFUSED.search(message) or not transient:
                raise InputError(
                    f"{reason}. Check the URL and the account: PGUSER, and PGPASSWORD or "
                    "~/.pgpass. A new AACT account works only once its e-mail is confirmed."
                )
            elif (failures := failures + 1) == _ATTEMPTS:
                raise RunError(
                    f"{reason}. Gave up after {_ATTEMPTS} attempts; stored snapshots are "
                    "untouched. Check the address. If a firewall blocks the port, use AACT's "
                    "pipe-delimited zip."
                )
            _log.warning("%s. Trying again in %.0f s.", reason, wait)
            sleep(wait)
            wait = min(2 * wait, _LONGEST_WAIT_SECONDS)

    def _pull(self, scratch: Path) -> list[TableFile]:
        settings = _CONNECTION_DEFAULTS | self._settings | {"client_encoding": "utf8"}
        # Closed without a commit or rollback, which would wait on a connection left in mid-copy.
        with closing(psycopg.connect(make_conninfo("", **settings))) as connection:
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            connection.read_only = True
            connection.execute(sql_text("postgres/session"))
            catalog = connection.execute(sql_text("postgres/columns"), [SCHEMA])
            found: dict[str, list[str]] = dict(catalog.fetchall())
            if missing := missing_tables(found):
                raise InputError(
                    f"{self.label}: the schema {SCHEMA} has no table {', '.join(missing)}. Name "
                    "AACT's database, or check that the restore finished."
                )
            require_columns(self.label, found)
            files = [
                TableFile(
                    table.name,
                    scratch / f"{table.name}.txt",
                    [column for column in table.columns if column in found[table.name]],
                    f"{self.label}: {SCHEMA}.{table.name}",
                )
                for table in TABLES
                if table.name in found
            ]
            with byte_progress(f"Copying {self.label}") as progress:
                for file in files:
                    copy_to_file(connection, copy_statement(file), file.path, progress.update)
            return files

    def _setting(self, key: str, variable: str) -> str:
        return str(self._settings.get(key) or os.environ.get(variable, ""))

    def _scrubbed(self, message: str) -> str:
        line = " ".join(message.splitlines()[0].split()) if message else "connection failed"
        line = re.sub(r'\b(user|role) "[^"]*"', r"\1 ***", line)
        for secret in (self._setting("password", "PGPASSWORD"), self._setting("user", "PGUSER")):
            if secret:
                line = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", line)
        return line.rstrip(".")


def copy_statement(file: TableFile) -> sql.Composed:
    columns = sql.SQL(", ").join(map(sql.Identifier, file.header))
    template = sql.SQL(sql_text("postgres/copy_table"))
    return template.format(table=sql.Identifier(SCHEMA, file.table), columns=columns)


def _parse(url: str) -> dict[str, str | int | None]:
    """An unescaped @ or / in a password would put part of it in the host, and so in messages."""
    try:
        settings = conninfo_to_dict(url)
        parts = urlsplit(url)
        if parts.netloc.count("@") == url.count("@") - parts.query.count("@") <= 1 and (
            re.fullmatch(r"[\d,]*", str(settings.get("port", "")))
        ):
            return settings
    except (psycopg.Error, ValueError):
        pass
    raise InputError(
        "The PostgreSQL URL cannot be read. Write it as postgresql://HOST:PORT/DATABASE, and "
        "put the account in PGUSER and PGPASSWORD."
    )
