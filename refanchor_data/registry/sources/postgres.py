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
from refanchor_data.registry.sources.interface import (
    TableFile,
    current_names,
    missing_tables,
    with_progress,
)
from refanchor_data.registry.tables import TABLES, AactTable, Tables

SILENCE_SECONDS = 900.0
# TLS can hold bytes that the socket no longer announces, so a quiet socket is read anyway.
_POLL_SECONDS = 0.5
# AACT moved from the second to the first in May 2018.
_SCHEMA, _OLD_SCHEMA = "ctgov", "public"
FIRST_WAIT_SECONDS = 2.0
_LONGEST_WAIT_SECONDS = 600.0
_ATTEMPTS = 3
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
# The settings that messages and provenance show, and what each may hold.
_SHOWN = {"host": r"[^=&;@]*", "port": r"[\d,]*", "dbname": r"[^=&;@:/]*"}
_log = logging.getLogger(__name__)


class PostgresSource:
    """AACT at a URL. Its errors are scrubbed and unchained, since libpq can quote credentials."""

    search = None

    def __init__(self, url: str, lockout_minutes: float, tables: Tables = TABLES) -> None:
        self.tables = tables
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
        """Copy everything before anything is loaded, to keep the transaction short."""
        yield from with_progress(self.label, self._pull_patiently(scratch))

    def _pull_patiently(self, scratch: Path) -> list[TableFile]:
        """Wait out a lock-out, and give a dropped or failed connection a few attempts."""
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
            schema, found = _find_tables(connection)
            if missing := missing_tables(self.tables, found):
                raise InputError(
                    f"{self.label}: the schema {schema} has no table {', '.join(missing)}. Name "
                    "AACT's database, or check that the restore finished."
                )
            headers = {name: current_names(columns) for name, columns in found.items()}
            require_columns(self.label, self.tables, headers)
            files = []
            with byte_progress(f"Copying {self.label}") as progress:
                for table in (table for table in self.tables if table.name in found):
                    columns = _wanted_columns(table, found[table.name])
                    path = scratch / f"{table.name}.txt"
                    statement = _copy_statement(schema, table.name, columns)
                    copy_to_file(connection, statement, path, progress.update)
                    shown_as = f"{self.label}: {schema}.{table.name}"
                    files.append(TableFile(table.name, path, current_names(columns), shown_as))
            return files

    def _setting(self, key: str, variable: str) -> str:
        return str(self._settings.get(key) or os.environ.get(variable, ""))

    def _scrubbed(self, message: str) -> str:
        line = " ".join(message.splitlines()[0].split()) if message else "connection failed"
        line = re.sub(r'\b(user|role) "[^"]*"', r"\1 ***", line)
        # libpq quotes a bad option's value, which may have swallowed the next option.
        line = re.sub(r'(value:?) ".*"', r"\1 ***", line)
        for secret in (self._setting("password", "PGPASSWORD"), self._setting("user", "PGUSER")):
            if secret:
                line = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", line)
        return line.rstrip(".")


def _find_tables(connection: psycopg.Connection) -> tuple[str, dict[str, list[str]]]:
    """Return AACT's schema, and the columns of each table in it."""

    def tables_in(schema: str) -> dict[str, list[str]]:
        return dict(connection.execute(sql_text("postgres/columns"), [schema]).fetchall())

    found = tables_in(_SCHEMA)
    if not found and "studies" in (old := tables_in(_OLD_SCHEMA)):
        return _OLD_SCHEMA, old
    return _SCHEMA, found


def _wanted_columns(table: AactTable, found: list[str]) -> list[str]:
    names = zip(found, current_names(found), strict=True)
    return [name for name, current in names if current in table.columns]


def _copy_statement(schema: str, table: str, columns: list[str]) -> sql.Composed:
    return sql.SQL(sql_text("postgres/copy_table")).format(
        table=sql.Identifier(schema, table),
        columns=sql.SQL(", ").join(map(sql.Identifier, columns)),
    )


def copy_to_file(
    connection: psycopg.Connection,
    statement: sql.Composed,
    path: Path,
    on_bytes: Callable[[int], object],
) -> None:
    """Run a COPY through libpq directly: `Cursor.copy` costs several times more for each row.

    No call blocks inside libpq, where Ctrl-C would go unnoticed while a table is locked.
    """
    wire = connection.pgconn
    with path.open("wb") as file, selectors.DefaultSelector() as selector:
        selector.register(wire.socket, selectors.EVENT_READ)
        silence = 0.0

        def receive() -> None:
            nonlocal silence
            silence = 0 if selector.select(_POLL_SECONDS) else silence + _POLL_SECONDS
            if silence >= SILENCE_SECONDS:
                raise psycopg.OperationalError("the server stopped sending")
            wire.consume_input()

        def next_result() -> pq.abc.PGresult | None:
            while wire.flush() or wire.is_busy():
                receive()
            return wire.get_result()

        wire.send_query(statement.as_bytes(connection))
        _require(next_result(), pq.ExecStatus.COPY_OUT)
        next_row = wire.get_copy_data
        while True:
            rows = []
            size, row = next_row(1)
            while size > 0:
                rows.append(row)
                size, row = next_row(1)
            on_bytes(file.write(b"".join(rows)))
            if size < 0:
                break
            receive()
        # An error in mid-copy ends the stream just as success does; only the result differs.
        while (result := next_result()) is not None:
            _require(result, pq.ExecStatus.COMMAND_OK)


def _require(result: pq.abc.PGresult | None, status: pq.ExecStatus) -> None:
    if result is None or result.status != status:
        raise psycopg.OperationalError(result.get_error_message() if result else "no answer")


def _parse(url: str) -> dict[str, str | int | None]:
    """Refuse a URL in which a typing mistake may have put the password where messages show it."""
    try:
        settings = conninfo_to_dict(url)
        parts = urlsplit(url)
        has_one_account = parts.netloc.count("@") == url.count("@") - parts.query.count("@") <= 1
        if has_one_account and all(
            re.fullmatch(pattern, str(settings.get(key, ""))) for key, pattern in _SHOWN.items()
        ):
            return settings
    except (psycopg.Error, ValueError):
        pass
    raise InputError(
        "The PostgreSQL URL cannot be read. Write it as postgresql://HOST:PORT/DATABASE, and "
        "put the account in PGUSER and PGPASSWORD."
    )
