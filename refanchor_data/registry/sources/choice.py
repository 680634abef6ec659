"""The source that a project's spec names."""

from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.registry.sources.flat_files import export_at, newest_export
from refanchor_data.registry.sources.interface import RegistrySource
from refanchor_data.registry.spec import RegistrySpec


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
