"""COPY ... TO STDOUT into a file, at close to psql's speed."""

import selectors
from collections.abc import Callable
from pathlib import Path

import psycopg
from psycopg import pq, sql

SILENCE_SECONDS = 900.0
# TLS can hold bytes that the socket no longer announces, so a quiet socket is read anyway.
_POLL_SECONDS = 0.5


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
