"""Atomic writes, SHA-256 of files and values, and the files that ship with the package."""

import csv
import hashlib
import io
import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from refanchor_data.errors import InputError

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(destination: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `destination` if the block succeeds."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    writer = f"{os.getpid()}-{uuid.uuid4().hex[:8]}"
    temporary = destination.with_name(f".{destination.name}.{writer}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(destination)
    except OSError as error:
        # A full disk's error names no file.
        if error.errno and error.filename is None:
            error.filename = str(destination)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def remove_abandoned_partials(folder: Path) -> None:
    """Remove what `atomic_path` left under a folder when its process was killed."""
    import psutil

    for path in folder.rglob(".*.partial"):
        writer = re.search(r"\.(\d+)-[0-9a-f]{8}\.partial$", path.name)
        if writer and not psutil.pid_exists(int(writer[1])):
            path.unlink(missing_ok=True)


def write_text(destination: Path, text: str) -> None:
    """Write UTF-8 atomically. A .csv gets a byte-order mark, or Excel would garble accents."""
    if destination.suffix.lower() == ".csv":
        text = "\ufeff" + text.removeprefix("\ufeff")
    with atomic_path(destination) as temporary:
        temporary.write_bytes(text.encode("utf-8"))


def json_text(document: object) -> str:
    """Return strict JSON. A NaN is an error, since it would break a caller's parser."""
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def refuse_newer_format(place: Path | str, document: object, newest: int) -> None:
    """Stop if a parsed JSON or YAML document's `format` is above the newest that we read.

    Call it before validating, or the newer format's keys would be reported as mistakes.
    """
    found = document.get("format") if isinstance(document, dict) else None
    if isinstance(found, int) and found > newest:
        raise InputError(
            f"{place}: this is format {found}, which is newer than this version reads (format "
            f"{newest}). Upgrade refanchor-data."
        )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in (header, *rows):
        writer.writerow([_inert(cell) for cell in row])
    return buffer.getvalue()


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_MARKS):
        return f"'{cell}"
    return cell


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def content_sha256(value: object) -> str:
    """Hash a JSON value, whatever its key order and platform."""
    canonical = json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode("ascii")).hexdigest()


def package_version() -> str:
    return version("refanchor-data")


_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_folder(name: Literal["sql", "anchors"]) -> Path:
    """Return shipped data: inside the package in a wheel, at the top level in a checkout."""
    in_wheel = _PACKAGE / "_bundled"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parent) / name


@cache
def code_sha256() -> str:
    """Hash the library's source and queries, since the version stays put between commits."""
    sources = [
        *_PACKAGE.rglob("*.py"),
        *_PACKAGE.with_name("estimation").rglob("*.py"),
        *bundled_folder("sql").rglob("*.sql"),
    ]
    return content_sha256(sorted(map(file_sha256, sources)))
