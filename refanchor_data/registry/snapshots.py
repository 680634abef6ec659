"""The snapshots of a project: immutable DuckDB files, and a pointer to the current one."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

import duckdb
from filelock import Timeout

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import json_text, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.folders import Folders, named_lock
from refanchor_data.registry.database import QUIET_SECONDS, Connection, connect, query_records

SNAPSHOT_SUFFIX = ".duckdb"
_SNAPSHOT_ID = re.compile(r"snap-[0-9a-f]{12}")
_log = logging.getLogger(__name__)


class TableSummary(Spec):
    rows: int
    filled: dict[str, int]
    sha256: str


class Manifest(Spec):
    """Stored inside the snapshot, so that the one file can be archived or shared."""

    format: Literal[1] = 1
    sha256: str
    data_date: date
    created: datetime
    source: str
    simulated: bool
    package_version: str
    tables: dict[str, TableSummary]


class Pointer(Spec):
    """`fingerprint` identifies the files last read, so that they need not be read again."""

    format: Literal[1] = 1
    current: str
    previous: str | None
    fingerprint: str | None


@dataclass(frozen=True)
class Snapshot:
    path: Path
    manifest: Manifest

    @property
    def id(self) -> str:
        return f"snap-{self.manifest.sha256[:12]}"

    @property
    def studies(self) -> int:
        return self.manifest.tables["studies"].rows

    def summary(self) -> dict[str, Any]:
        described = self.manifest.model_dump(
            mode="json", include={"sha256", "data_date", "created", "source", "simulated"}
        )
        megabytes = round(self.path.stat().st_size / 1e6, 1)
        return {"id": self.id, **described, "studies": self.studies, "megabytes": megabytes}

    @contextmanager
    def open(self) -> Iterator[Connection]:
        try:
            with connect(self.path) as connection:
                yield connection
        except duckdb.IOException as error:
            raise RunError(_damaged(self.path, error)) from error


Stored = TypeVar("Stored", Manifest, Pointer)


def read_snapshot(path: Path) -> Snapshot:
    try:
        with connect(path) as connection:
            (row,) = query_records(connection, "read_manifest")
        return Snapshot(path, _parse(row["document"], Manifest, path))
    except (duckdb.Error, ValueError) as error:
        raise InputError(_damaged(path, error)) from error


def snapshot_path(folders: Folders, snapshot_id: str) -> Path:
    return folders.snapshots / f"{snapshot_id}{SNAPSHOT_SUFFIX}"


def list_snapshots(folders: Folders) -> list[Snapshot]:
    """Oldest first."""
    found = [read_snapshot(snapshot_path(folders, name)) for name in _stored_ids(folders)]
    return sorted(found, key=lambda snapshot: snapshot.manifest.created)


def current_snapshot(folders: Folders) -> Snapshot | None:
    pointer = read_pointer(folders)
    if pointer is None or pointer.current not in _stored_ids(folders):
        return None
    return find_snapshot(folders, pointer.current)


def find_snapshot(folders: Folders, snapshot_id: str | None = None) -> Snapshot:
    """The snapshot with this id, or the current one."""
    if snapshot_id is None:
        if current := current_snapshot(folders):
            return current
        raise InputError(
            f"{folders.root}: there is no registry snapshot yet. Give `registry` a source in "
            f"{folders.spec_file.name}, then run `refanchor snapshot refresh`."
        )
    if snapshot_id not in (stored := _stored_ids(folders)):
        raise InputError(
            f"{folders.snapshots}: there is no snapshot {snapshot_id!r}. Stored: "
            f"{', '.join(stored) or 'none'}. Copy its file here, or refresh from the export "
            "that it was made from, which gives the same id."
        )
    snapshot = read_snapshot(snapshot_path(folders, snapshot_id))
    if snapshot.id != snapshot_id:
        raise InputError(f"{snapshot.path}: this file holds {snapshot.id}. Rename it to match.")
    return snapshot


def read_pointer(folders: Folders) -> Pointer | None:
    path = _pointer_path(folders)
    try:
        return _parse(path.read_bytes(), Pointer, path)
    except FileNotFoundError:
        return None
    except ValueError as error:
        raise InputError(
            f"{path}: the file is damaged. Delete it and run `refanchor snapshot refresh`."
        ) from error


def write_pointer(folders: Folders, pointer: Pointer) -> None:
    write_text(_pointer_path(folders), json_text(pointer.model_dump()))


@contextmanager
def writer_lock(folders: Folders) -> Iterator[None]:
    """Held while snapshots are added or removed. Readers never wait for it."""
    folders.snapshots.mkdir(parents=True, exist_ok=True)
    lock = named_lock(folders, "snapshots")
    try:
        lock.acquire(timeout=QUIET_SECONDS)
    except Timeout:
        _log.warning("Waiting for another refresh of this project to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _stored_ids(folders: Folders) -> list[str]:
    names = (path.stem for path in folders.snapshots.glob(f"*{SNAPSHOT_SUFFIX}"))
    return sorted(filter(_SNAPSHOT_ID.fullmatch, names))


def _pointer_path(folders: Folders) -> Path:
    return folders.snapshots / "current.json"


def _parse(text: str | bytes, model: type[Stored], path: Path) -> Stored:
    document = json.loads(text)
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > 1:
        raise InputError(
            f"{path}: written in format {version} by a newer refanchor-data. Upgrade to read it."
        )
    return model.model_validate(document)


def _damaged(path: Path, error: Exception) -> str:
    return (
        f"{path}: not a readable snapshot ({str(error).splitlines()[0]}). Restore it from a copy, "
        "or delete it and run `refanchor snapshot refresh`."
    )
