"""The snapshots of a project: read-only DuckDB files, and a pointer to the current one."""

import json
import logging
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import duckdb
from filelock import Timeout

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import json_text, refuse_newer_format, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.folders import Folders, named_lock
from refanchor_data.registry.database import QUIET_SECONDS, Connection, connect, query_records
from refanchor_data.registry.manifest import NEWEST_FORMAT, Manifest, has_result_tables
from refanchor_data.registry.tables import POSTED_NUMBERS
from refanchor_data.registry.verification import (
    altered_parts,
    file_stamp,
    has_passed,
    record_pass,
    write_ahead_log,
)

SNAPSHOT_SUFFIX = ".duckdb"
SNAPSHOT_ID = re.compile(r"snap-[0-9a-f]{12}")
_IN_USE = re.compile(
    "could not set lock|different configuration|already open|used by another process", re.IGNORECASE
)
_DAMAGE = re.compile(
    "not a valid duckdb|corrupt|checksum|could not read (all|enough) bytes",
    re.IGNORECASE,
)
_RESTORE = (
    "Restore it from a copy. In a project, `refanchor snapshot refresh` makes it again if the "
    "source still holds the same records."
)
_QUIETLY_VERIFIED_STUDIES = 100_000
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_log = logging.getLogger(__name__)


class DamagedSnapshotError(InputError):
    """The file is not a whole snapshot, or its records are not those of its id."""


class Pointer(Spec):
    """`fingerprint` identifies what was last read and how, so that it need not be read again."""

    format: Literal[1] = 1
    current: str
    previous: str | None
    fingerprint: str | None


@dataclass(frozen=True)
class Snapshot:
    """One state of the registry. `is_temporary` marks a file that this process has just built."""

    path: Path
    manifest: Manifest
    is_temporary: bool = False

    @property
    def id(self) -> str:
        return self.manifest.id

    @property
    def studies(self) -> int:
        return self.manifest.tables["studies"].rows

    @property
    def has_results(self) -> bool:
        """Whether it was loaded with the result tables, some of which may be empty."""
        return has_result_tables(self.manifest.tables)

    @property
    def has_posted_numbers(self) -> bool:
        """Whether it was loaded with the result tables, from a source that had them."""
        return self.has_results and set(POSTED_NUMBERS).isdisjoint(self.manifest.absent)

    def require_results(self, *, numbers: bool = True) -> None:
        """Raise unless the result tables were loaded and, with `numbers`, the source had them."""
        if not self.has_results:
            raise InputError(
                f"{self.path}: snapshot {self.id} was made without the tables of posted results, "
                "arms and sponsors' ids. Name the export itself or, in a project, set "
                "`registry.posted_results: true` and run `refanchor snapshot refresh`."
            )
        if numbers and not self.has_posted_numbers:
            absent = [name for name in POSTED_NUMBERS if name in self.manifest.absent]
            raise InputError(
                f"{self.manifest.source}: there are no posted results to read, since it lacks "
                f"{', '.join(absent)}. Use a full AACT export or ClinicalTrials.gov's JSON."
            )

    def summary(self) -> dict[str, Any]:
        described = self.manifest.model_dump(
            mode="json", include={"sha256", "data_date", "created", "source", "simulated", "search"}
        )
        return {
            "id": self.id,
            **described,
            "studies": self.studies,
            "posted_results": self.has_posted_numbers,
            "megabytes": round(self.path.stat().st_size / 1e6, 1),
        }

    @contextmanager
    def open(self) -> Iterator[Connection]:
        """Yield a read-only connection, once the records are known to match the id."""
        if not self.is_temporary:
            self.verify()
        with _reading(self.path) as connection:
            yield connection

    def verify(self, *, in_full: bool = False) -> None:
        """Raise DamagedSnapshotError unless the records match the id.

        A file that is untouched since it last passed is hashed again only with `in_full`.
        """
        stamp = file_stamp(self.path, self.manifest)
        if has_passed(stamp) and not in_full:
            return
        if self.studies > _QUIETLY_VERIFIED_STUDIES:
            _log.warning("Verifying every record of %s.", self.id)
        with _reading(self.path) as connection:
            altered = altered_parts(connection, self.manifest)
        if altered:
            raise DamagedSnapshotError(
                f"{self.path}: the file was changed after it was made, and no longer holds "
                f"{self.id} (it differs in {', '.join(altered)}). {_RESTORE}"
            )
        record_pass(stamp)


def read_snapshot(path: Path) -> Snapshot:
    """Read the manifest only. The records are verified when the snapshot is opened."""
    with _reading(path) as connection:
        try:
            (row,) = query_records(connection, "read_manifest")
            document = json.loads(row["document"])
            refuse_newer_format(path, document, NEWEST_FORMAT)
            return Snapshot(path, Manifest.model_validate(document))
        except (duckdb.CatalogException, duckdb.BinderException, ValueError, TypeError) as error:
            raise DamagedSnapshotError(
                f"{path}: not a snapshot, since it has no readable manifest. {_RESTORE}"
            ) from error


def snapshot_path(folders: Folders, snapshot_id: str) -> Path:
    return folders.snapshots / f"{snapshot_id}{SNAPSHOT_SUFFIX}"


def stored_ids(folders: Folders) -> list[str]:
    names = (path.stem for path in folders.snapshots.glob(f"*{SNAPSHOT_SUFFIX}"))
    return sorted(filter(SNAPSHOT_ID.fullmatch, names))


def list_snapshots(folders: Folders) -> list[Snapshot]:
    """Return the stored snapshots, oldest first, without verifying them."""
    found = [read_snapshot(snapshot_path(folders, name)) for name in stored_ids(folders)]
    return sorted(found, key=lambda snapshot: snapshot.manifest.created)


def current_snapshot(folders: Folders) -> Snapshot | None:
    pointer = read_pointer(folders)
    if pointer is None or pointer.current not in stored_ids(folders):
        return None
    return find_snapshot(folders, pointer.current)


def find_snapshot(
    folders: Folders, snapshot_id: str | None = None, *, in_full: bool = False
) -> Snapshot:
    """Return the snapshot with this id, or the current one, after `Snapshot.verify`."""
    if snapshot_id is None:
        if current := current_snapshot(folders):
            current.verify(in_full=in_full)
            return current
        raise InputError(
            f"{folders.root}: there is no registry snapshot yet. Give `registry` a source in "
            f"{folders.spec_file.name}, then run `refanchor snapshot refresh`."
        )
    if snapshot_id not in (stored := stored_ids(folders)):
        raise InputError(
            f"{folders.snapshots}: there is no snapshot {snapshot_id!r}. Stored: "
            f"{', '.join(stored) or 'none'}. Copy its file here, or refresh from the export "
            "that it was made from, which gives the same id (an older export needs "
            "--accept-losses)."
        )
    snapshot = read_snapshot(snapshot_path(folders, snapshot_id))
    if snapshot.id != snapshot_id:
        raise InputError(f"{snapshot.path}: this file holds {snapshot.id}. Rename it to match.")
    # The first release left its snapshots writable.
    _make_read_only(snapshot.path)
    snapshot.verify(in_full=in_full)
    return snapshot


def store_snapshot(built: Snapshot, folders: Folders) -> Snapshot:
    """Move a new file into the project, unless a sound one with its id is there already."""
    path = snapshot_path(folders, built.id)
    if path.exists():
        try:
            return find_snapshot(folders, built.id)
        except DamagedSnapshotError:
            _log.warning("Warning: %s was damaged or edited, and has been made again.", path)
    # A log left by an edit would be replayed into the new file.
    remove_snapshot(path)
    built.path.replace(path)
    _make_read_only(path)
    record_pass(file_stamp(path, built.manifest))
    return Snapshot(path, built.manifest)


def remove_snapshot(path: Path) -> None:
    # Windows removes no read-only file.
    with suppress(OSError):
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
    # DuckDB spills large queries here, and a killed one leaves the folder behind.
    shutil.rmtree(f"{path}.tmp", ignore_errors=True)
    write_ahead_log(path).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def read_pointer(folders: Folders) -> Pointer | None:
    path = _pointer_path(folders)
    try:
        document = json.loads(path.read_bytes())
        refuse_newer_format(path, document, 1)
        return Pointer.model_validate(document)
    except FileNotFoundError:
        return None
    except ValueError as error:
        raise DamagedSnapshotError(
            f"{path}: this file, which only names the current snapshot, is damaged. "
            "`refanchor snapshot refresh` writes it again."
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


def _pointer_path(folders: Folders) -> Path:
    return folders.snapshots / "current.json"


def _make_read_only(path: Path) -> None:
    # A file that belongs to someone else keeps its mode, and is verified all the same.
    with suppress(OSError):
        if (mode := path.stat().st_mode) & _WRITABLE:
            path.chmod(mode & ~_WRITABLE)


@contextmanager
def _reading(path: Path) -> Iterator[Connection]:
    try:
        connection = connect(path)
    except duckdb.Error as error:
        raise _reading_error(path, error) from error
    try:
        with connection:
            yield connection
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise _reading_error(path, error) from error


def _reading_error(path: Path, error: duckdb.Error) -> Exception:
    """Only what DuckDB itself diagnoses as damage is called so: the file may be irreplaceable."""
    reason = str(error).splitlines()[0]
    if _IN_USE.search(reason):
        return RunError(
            f"{path}: another program has this snapshot open for writing. Close it there, or "
            "open it read-only, and try again."
        )
    if _DAMAGE.search(reason) or isinstance(error, duckdb.SerializationException):
        return DamagedSnapshotError(f"{path}: not a readable snapshot ({reason}). {_RESTORE}")
    return RunError(
        f"{path}: the snapshot could not be read ({reason}). The file may well be sound: check "
        "its permissions and the free space for temporary files."
    )
