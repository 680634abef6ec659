"""What the loader needs from a source."""

from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from refanchor_data.io.files import file_sha256
from refanchor_data.registry.database import byte_progress
from refanchor_data.registry.manifest import Search
from refanchor_data.registry.tables import RENAMED_COLUMNS, Tables

_LARGEST_HASHED_BYTES = 1 << 26


@dataclass(frozen=True)
class TableFile:
    """One table as pipe-delimited text. `shown_as` is the name that the user knows, for errors."""

    table: str
    path: Path
    header: list[str]
    shown_as: str


class RegistrySource(Protocol):
    @property
    def label(self) -> str:
        """Recorded in provenance: no credentials and no local folders."""

    @property
    def tables(self) -> Tables:
        """The tables and columns that are wanted from it."""

    @property
    def search(self) -> Search | None:
        """Set if the records are a search result. Known once `table_files` has run."""

    def fingerprint(self) -> str | None:
        """Return a hash that changes when the records may have; None if only a read can tell."""

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        """Yield the wanted tables that it has. A file may be deleted once the next is asked for."""


def file_fingerprint(path: Path) -> str:
    """Return a text that changes when the file does, without reading gigabytes at every run.

    A large file goes by its size and times, so copying it costs one needless reload.
    """
    found = path.stat()
    if found.st_size <= _LARGEST_HASHED_BYTES:
        return file_sha256(path)
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"


def current_names(columns: Sequence[str]) -> list[str]:
    """Give columns of old exports today's names, unless the export has both."""
    renamed = {old: new for old, new in RENAMED_COLUMNS.items() if new not in columns}
    return [renamed.get(name, name) for name in columns]


def missing_tables(tables: Tables, found: Collection[str]) -> list[str]:
    return [table.name for table in tables if not table.may_be_absent and table.name not in found]


def with_progress(label: str, files: list[TableFile]) -> Iterator[TableFile]:
    sizes = [file.path.stat().st_size for file in files]
    with byte_progress(f"Loading {label}", sum(sizes)) as progress:
        for file, size in zip(files, sizes, strict=True):
            yield file
            progress.update(size)
