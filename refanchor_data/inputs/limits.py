"""Ceilings far above real use, so that a wrong or hostile file is refused quickly."""

from pathlib import Path

from refanchor_data.errors import InputError

MEGABYTE = 2**20

TABLE_BYTES = 100 * MEGABYTE
UNPACKED_BYTES = 250 * MEGABYTE
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 5_000
TABLE_CELLS = 20_000_000
TRIAL_ROWS = 50_000

YAML_BYTES = 1 * MEGABYTE
YAML_DEPTH = 32
YAML_VALUES = 50_000


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: file not found.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(content) > limit:
        raise InputError(
            f"{path}: the file is over the limit of {limit // MEGABYTE} MB. Check that it is the "
            "right file, and remove what the analysis does not need."
        )
    return content


def check_shape(path: Path, rows: int, columns: int, max_rows: int) -> None:
    for found, limit, unit in (
        (rows, max_rows, "rows"),
        (columns, TABLE_COLUMNS, "columns"),
        (rows * columns, TABLE_CELLS, "cells"),
    ):
        if found > limit:
            raise InputError(
                f"{path}: the table is over the limit of {limit:,} {unit}. Check that it is the "
                "right file, and remove what the analysis does not need."
            )


def check_unpacked_size(path: Path, size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{path}: the file unpacks to {size // MEGABYTE:,} MB, over the limit of "
            f"{UNPACKED_BYTES // MEGABYTE} MB. Save the table alone in a new file."
        )
