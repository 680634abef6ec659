"""Whether a snapshot file still holds the records that its id was made from.

Hashing every record takes longer than an audit, so a file that passed is remembered by a stamp
that no edit leaves unchanged, and is hashed again when its stamp differs.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import duckdb

from refanchor_data.io.files import content_sha256
from refanchor_data.registry.database import Connection
from refanchor_data.registry.manifest import (
    Manifest,
    is_stored_sorted,
    records_sha256,
    summarize_studies,
    summarize_table,
)
from refanchor_data.registry.scratch import scratch_folder

# DuckDB rewrites these at every checkpoint, with a counter that only rises.
_HEADER_BYTES = 3 * 4096
_STAMPS_KEPT = 200


def altered_parts(connection: Connection, manifest: Manifest) -> list[str]:
    """Hash every record, and name the tables or manifest entries that differ."""
    altered, is_sorted = [], is_stored_sorted(manifest.tables)
    with scratch_folder() as scratch:
        for name, stated in manifest.tables.items():
            try:
                found = summarize_table(connection, name, scratch, is_sorted=is_sorted)
            except (duckdb.CatalogException, duckdb.BinderException):
                found = None
            # The hash does not cover the order of the column names.
            if not found or found != stated or list(found.filled) != list(stated.filled):
                altered.append(name)
    if altered:
        return altered
    if records_sha256(manifest.tables, manifest.search) != manifest.sha256:
        return ["manifest"]
    return [
        key
        for key, value in summarize_studies(connection).items()
        if value != getattr(manifest, key)
    ]


def write_ahead_log(path: Path) -> Path:
    """Return the file in which DuckDB keeps edits that it has not yet folded into `path`."""
    real = path.resolve()
    return real.with_name(f"{real.name}.wal")


def file_stamp(path: Path, manifest: Manifest) -> str | None:
    """Identify this state of this file. None if it has a write-ahead log, which readers replay.

    The change time moves with any write and cannot be set back. DuckDB's own checksums, which
    it tests on reading, cover damage that no program made.
    """
    if write_ahead_log(path).exists():
        return None
    with path.open("rb") as file:
        header = hashlib.sha256(file.read(_HEADER_BYTES)).hexdigest()
        found = os.fstat(file.fileno())
    identity = [found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns]
    return content_sha256([identity, header, manifest.stored_text()])


def has_passed(stamp: str | None) -> bool:
    with suppress(OSError, RuntimeError):
        return stamp is not None and (_stamps_folder() / stamp).exists()
    return False


def record_pass(stamp: str | None) -> None:
    """Remember a verified file. Without a usable cache folder it is hashed at every use."""
    if stamp is None:
        return
    with suppress(OSError, RuntimeError):
        folder = _stamps_folder()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / stamp).touch()
        oldest_first = sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime_ns)
        for path in oldest_first[:-_STAMPS_KEPT]:
            path.unlink()


def _stamps_folder() -> Path:
    """In the user's cache, so that a snapshot file outside any project is remembered too."""
    cache = Path(os.environ.get("XDG_CACHE_HOME", ""))
    # A relative path would leave a cache in every working folder.
    if not cache.is_absolute():
        cache = Path.home() / ".cache"
    return cache / "refanchor-data" / "verified"
