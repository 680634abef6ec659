"""What the loader needs from a source."""

from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from refanchor_data.registry.database import byte_progress
from refanchor_data.registry.tables import TABLES


@dataclass(frozen=True)
class TableFile:
    """`shown_as` is the name that the user knows, for errors."""

    table: str
    path: Path
    header: list[str]
    shown_as: str


class RegistrySource(Protocol):
    @property
    def label(self) -> str:
        """Recorded in provenance: no credentials and no local folders."""

    def fingerprint(self) -> str | None:
        """Changes when the records may have; None if only a full read can tell."""

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        """A file may be deleted once the next is asked for."""


def missing_tables(found: Collection[str]) -> list[str]:
    return [table.name for table in TABLES if not table.may_be_absent and table.name not in found]


def with_progress(label: str, files: list[TableFile]) -> Iterator[TableFile]:
    sizes = [file.path.stat().st_size for file in files]
    with byte_progress(f"Loading {label}", sum(sizes)) as progress:
        for file, size in zip(files, sizes, strict=True):
            yield file
            progress.update(size)
