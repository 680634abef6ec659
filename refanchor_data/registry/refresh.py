"""Brings a project's current snapshot up to date with its registry."""

import shutil
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.loading import build_snapshot
from refanchor_data.registry.snapshots import (
    Pointer,
    Snapshot,
    current_snapshot,
    find_snapshot,
    read_pointer,
    snapshot_path,
    write_pointer,
    writer_lock,
)
from refanchor_data.registry.sources.flat_files import export_at, newest_export
from refanchor_data.registry.sources.interface import RegistrySource


def registry_source(spec: RegistrySpec, folders: Folders) -> RegistrySource:
    if spec.postgres:
        return postgres_source(spec.postgres, spec.lockout_minutes)
    location = folders.root / Path(spec.path or spec.watch or "").expanduser()
    if spec.path:
        return export_at(location)
    if newest := newest_export(location):
        return newest
    raise InputError(f"{location}: there is no zip here yet. Add AACT's pipe-delimited export.")


def postgres_source(url: str, lockout_minutes: float) -> RegistrySource:
    # psycopg takes 0.4 s to import, and most runs read files.
    from refanchor_data.registry.sources.postgres import PostgresSource

    return PostgresSource(url, lockout_minutes)


def refresh(spec: RegistrySpec, folders: Folders, *, accept_losses: bool = False) -> Snapshot:
    """Read the registry and make it current. On any failure, what was current still is."""
    source = registry_source(spec, folders)
    with writer_lock(folders):
        fingerprint = source.fingerprint()
        pointer, current = read_pointer(folders), current_snapshot(folders)
        if pointer and current and fingerprint and fingerprint == pointer.fingerprint:
            return current
        snapshot_id = _add_snapshot(source, folders, None if accept_losses else current, spec)
        previous = None
        if pointer:
            previous = pointer.previous if pointer.current == snapshot_id else pointer.current
        snapshot = find_snapshot(folders, snapshot_id)
        write_pointer(
            folders, Pointer(current=snapshot_id, previous=previous, fingerprint=fingerprint)
        )
        return snapshot


def _add_snapshot(
    source: RegistrySource, folders: Folders, previous: Snapshot | None, spec: RegistrySpec
) -> str:
    # The name is fixed, so that the next refresh clears whatever a killed one left.
    scratch = folders.snapshots / "loading"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    try:
        built = build_snapshot(source, scratch, previous, spec.max_row_fall)
        destination = snapshot_path(folders, built.id)
        if not destination.exists():
            built.path.replace(destination)
        return built.id
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
