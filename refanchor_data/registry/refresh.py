"""Brings a project's current snapshot up to date with its registry."""

import logging
import shutil
from pathlib import Path

from refanchor_data.io.files import content_sha256
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.freshness import recording_refresh
from refanchor_data.registry.loading import build_snapshot, loader_sha256
from refanchor_data.registry.snapshots import (
    DamagedSnapshotError,
    Pointer,
    Snapshot,
    current_snapshot,
    read_pointer,
    store_snapshot,
    write_pointer,
    writer_lock,
)
from refanchor_data.registry.sources.interface import RegistrySource
from refanchor_data.registry.sources.locations import file_source, newest_source, postgres_source
from refanchor_data.registry.tables import snapshot_tables

_log = logging.getLogger(__name__)


def registry_source(
    spec: RegistrySpec, folders: Folders, *, results: bool = False
) -> RegistrySource:
    """Return what `spec` names now. `results` asks for the result tables even if it does not."""
    tables = snapshot_tables(results=results or spec.posted_results)
    if spec.postgres:
        return postgres_source(spec.postgres, spec.lockout_minutes, tables)
    location = folders.root / Path(spec.path or spec.watch or "").expanduser()
    return (file_source if spec.path else newest_source)(location, tables, spec.search)


def load_fingerprint(source: RegistrySource) -> str | None:
    """Identify both the files and what is loaded from them. None for a database."""
    files = source.fingerprint()
    return content_sha256([files, loader_sha256(source.tables)]) if files else None


def refresh(
    spec: RegistrySpec, folders: Folders, *, results: bool = False, accept_losses: bool = False
) -> Snapshot:
    """Read the registry and make it current. On any failure, what was current still is.

    For a project call `history.refresh_project`, which knows whether `results` are needed.
    """
    with writer_lock(folders), recording_refresh(folders) as loaded:
        scratch = _clear_leftovers(folders)
        source = registry_source(spec, folders, results=results)
        fingerprint = load_fingerprint(source)
        pointer, current = _sound_state(folders)
        if pointer and current and fingerprint and fingerprint == pointer.fingerprint:
            return current
        scratch.mkdir()
        try:
            compared = None if accept_losses else current
            built = build_snapshot(source, scratch, compared, spec.max_row_fall)
            snapshot = store_snapshot(built, folders)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        if current and snapshot.manifest.data_date < current.manifest.data_date:
            _log.warning(
                "Warning: the registry's date has gone back from %s to %s.",
                current.manifest.data_date,
                snapshot.manifest.data_date,
            )
        loaded[snapshot.id] = built.manifest.data_date
        previous = None
        if pointer:
            previous = pointer.previous if pointer.current == snapshot.id else pointer.current
        write_pointer(
            folders, Pointer(current=snapshot.id, previous=previous, fingerprint=fingerprint)
        )
        return snapshot


def _clear_leftovers(folders: Folders) -> Path:
    """Remove what a killed refresh left, and return the folder to load in."""
    scratch = folders.snapshots / "loading"
    shutil.rmtree(scratch, ignore_errors=True)
    for partial in folders.snapshots.glob(".*.partial"):
        partial.unlink()
    return scratch


def _sound_state(folders: Folders) -> tuple[Pointer | None, Snapshot | None]:
    """Return the pointer and the current snapshot, each None if it is absent or damaged."""
    pointer = None
    try:
        pointer = read_pointer(folders)
        return pointer, current_snapshot(folders)
    except DamagedSnapshotError:
        _log.warning(
            "Warning: %s is damaged or was edited, so the registry is read again and cannot be "
            "checked for lost rows or an earlier date.",
            f"the current snapshot, {pointer.current}," if pointer else "current.json",
        )
        return pointer, None
