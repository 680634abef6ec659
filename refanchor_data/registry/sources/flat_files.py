"""AACT's pipe-delimited export, zipped or unpacked."""

import csv
import threading
import zipfile
import zlib
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.registry.checks import require_columns
from refanchor_data.registry.database import byte_progress
from refanchor_data.registry.sources.interface import (
    TableFile,
    current_names,
    file_fingerprint,
    missing_tables,
    with_progress,
)
from refanchor_data.registry.tables import Tables

_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class ExportFolder:
    path: Path
    tables: Tables
    search = None

    @property
    def label(self) -> str:
        return f"{self.path.resolve().name}/"

    def fingerprint(self) -> str:
        return content_sha256(
            {table: file_fingerprint(path) for table, path in self._paths().items()}
        )

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        files = []
        for table, path in self._paths().items():
            with path.open("rb") as stream:
                files.append(TableFile(table, path, _header(stream, str(path)), str(path)))
        require_columns(self.label, self.tables, {file.table: file.header for file in files})
        yield from with_progress(self.label, files)

    def _paths(self) -> dict[str, Path]:
        paths = {table.name: self.path / f"{table.name}.txt" for table in self.tables}
        found = {table: path for table, path in paths.items() if path.is_file()}
        _require_tables(self.path, self.tables, found)
        return found


@dataclass(frozen=True)
class ExportZip:
    path: Path
    tables: Tables
    search = None

    @property
    def label(self) -> str:
        return self.path.name

    def fingerprint(self) -> str:
        """Hash the checksums in the zip's directory, so gigabytes need not be read."""
        with open_zip(self.path) as archive:
            members = self._members(archive).items()
            return content_sha256({table: [each.CRC, each.file_size] for table, each in members})

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        """Unpack later tables while earlier ones load."""
        with open_zip(self.path) as archive:
            members = self._members(archive)
            files = []
            for table, member in members.items():
                shown_as = f"{self.path}: {member.filename}"
                with archive.open(member) as stream:
                    header = _header(stream, shown_as)
                files.append(TableFile(table, scratch / f"{table}.txt", header, shown_as))
            require_columns(self.label, self.tables, {file.table: file.header for file in files})

            stop = threading.Event()

            def unpack(file: TableFile) -> TableFile:
                with archive.open(members[file.table]) as packed, file.path.open("wb") as unpacked:
                    while not stop.is_set() and (chunk := packed.read(_CHUNK_BYTES)):
                        unpacked.write(chunk)
                return file

            total = sum(member.file_size for member in members.values())
            with (
                ThreadPoolExecutor(1) as unpacker,
                byte_progress(f"Loading {self.label}", total) as progress,
            ):
                try:
                    for file in unpacker.map(unpack, files):
                        yield file
                        file.path.unlink()
                        progress.update(members[file.table].file_size)
                finally:
                    stop.set()

    def _members(self, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
        """Find tables by base name, since an export that was zipped again may hold a folder."""
        named = [(PurePosixPath(member.filename).name, member) for member in archive.infolist()]
        members = {}
        for table in self.tables:
            copies = [member for name, member in named if name == f"{table.name}.txt"]
            if len(copies) > 1:
                raise InputError(f"{self.path}: holds {table.name}.txt twice. Zip one export only.")
            if copies and copies[0].flag_bits & 1:
                raise InputError(f"{self.path}: the zip is encrypted. Unpack it first.")
            if copies:
                members[table.name] = copies[0]
        _require_tables(self.path, self.tables, members)
        return members


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{path}: not a complete zip file ({error}). If its download was cut short, "
            "download it again."
        ) from error
    except NotImplementedError as error:
        raise InputError(f"{path}: this zip cannot be read ({error}). Unpack it first.") from error


def zip_names(path: Path) -> list[str]:
    with open_zip(path) as archive:
        return [PurePosixPath(name).name for name in archive.namelist()]


def _header(stream: IO[bytes], shown_as: str) -> list[str]:
    try:
        line = stream.readline(_CHUNK_BYTES).decode("utf-8-sig")
        header = [name.strip().lower() for name in next(csv.reader([line], delimiter="|"))]
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(
            f"{shown_as}: line 1 is not a UTF-8 header row. Use the file as AACT wrote it."
        ) from error
    if repeated := sorted({name for name in header if header.count(name) > 1}):
        raise InputError(f"{shown_as}: line 1 repeats the column {repeated[0]!r}. Remove one.")
    return current_names(header)


def _require_tables(path: Path, tables: Tables, found: Collection[str]) -> None:
    if missing := missing_tables(tables, found):
        raise InputError(
            f"{path}: holds no {', '.join(f'{table}.txt' for table in missing)}. Name AACT's "
            "pipe-delimited zip, or the folder that it was unpacked into."
        )
