"""ClinicalTrials.gov's own JSON: an array of studies, API pages, or a zip or folder of either."""

import csv
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import ijson
import numpy as np

from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.registry.database import byte_progress
from refanchor_data.registry.manifest import Search
from refanchor_data.registry.sources.flat_files import open_zip
from refanchor_data.registry.sources.interface import TableFile, file_fingerprint, with_progress
from refanchor_data.registry.sources.json_records import nct_id_of, study_rows
from refanchor_data.registry.tables import TABLES, Tables

# Each is several times what a download of the whole registry needs.
LARGEST_DOWNLOAD_BYTES = 64 * 10**9
LARGEST_STUDY_BYTES = 50 * 10**6
DEEPEST_NESTING = 64
_CHUNK_BYTES = 1 << 18
_REMEDY = "Download the search again from ClinicalTrials.gov, as JSON with all fields."

# A quotation mark inside a string is escaped, so these match keys only.
_FIRST_KEY = re.compile(rb'"(?:(studies)"\s*:\s*\[|protocolSection")')
_NEXT_PAGE = re.compile(rb'"nextPageToken"\s*:\s*"[^"]')
_TOTAL = re.compile(rb'"totalCount"\s*:\s*(\d{1,9})\D')
_OVERLAP_BYTES = 64
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_STEP = np.zeros(256, dtype=np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1


@dataclass(frozen=True, slots=True)
class _File:
    shown_as: str
    size: int
    open: Callable[[], IO[bytes]]
    checksum: Callable[[], str]


@dataclass
class JsonDownload:
    """`declared` is the search behind the download, in the user's words."""

    path: Path
    tables: Tables
    declared: str | None
    _is_complete: bool = field(default=True, init=False)

    @property
    def label(self) -> str:
        return f"{self.path.resolve().name}/" if self.path.is_dir() else self.path.name

    @property
    def search(self) -> Search:
        return Search(declared=self.declared, complete=self._is_complete)

    def fingerprint(self) -> str:
        with ExitStack() as stack:
            files = self._files(stack)
            return content_sha256([self.declared, [file.checksum() for file in files]])

    def table_files(self, scratch: Path) -> Generator[TableFile, None, None]:
        """Stream the studies into one file a table, holding one study in memory at a time."""
        files = [
            TableFile(
                table.name,
                scratch / f"{table.name}.txt",
                list(table.columns),
                f"{self.path}: {table.name}",
            )
            for table in self.tables
        ]
        with ExitStack() as stack:
            writers = {}
            for file in files:
                text = file.path.open("w", encoding="utf-8", errors="replace", newline="")
                writer = csv.writer(stack.enter_context(text), delimiter="|")
                writer.writerow(file.header)
                writers[file.table] = (writer.writerow, file.header)
            for table, row in self._rows(self._files(stack)):
                if table in writers:
                    write, columns = writers[table]
                    write(map(row.get, columns))
        yield from with_progress(self.label, files)

    def _rows(self, files: list[_File]) -> Iterator[tuple[str, dict[str, object]]]:
        results = len(self.tables) > len(TABLES)
        studies, stated_total, pages_continue = 0, 0, []
        with byte_progress(f"Reading {self.label}", sum(file.size for file in files)) as progress:
            for file in files:
                with file.open() as stream:
                    reader = _StudyReader(stream, file.shown_as, progress.update)
                    for position, study in enumerate(reader.studies(), 1):
                        yield from _mapped(study, f"{file.shown_as}, entry {position}", results)
                        studies += 1
                stated_total = max(stated_total, reader.stated_total)
                if reader.is_page:
                    pages_continue.append(reader.has_next_page)
        if not studies:
            raise InputError(f"{self.path}: holds no studies. {_REMEDY}")
        lacks_last_page = bool(pages_continue) and all(pages_continue)
        self._is_complete = studies >= stated_total if stated_total else not lacks_last_page

    def _files(self, stack: ExitStack) -> list[_File]:
        if self.path.is_dir():
            files = [_on_disk(path) for path in sorted(self.path.iterdir()) if _is_json(path.name)]
        elif _starts_like_a_zip(self.path):
            files = _in_zip(self.path, stack)
        else:
            files = [_on_disk(self.path)]
        if (size := sum(file.size for file in files)) > LARGEST_DOWNLOAD_BYTES:
            raise InputError(
                f"{self.path}: holds {size / 1e9:,.0f} GB of JSON, far more than the whole "
                f"registry; the limit is {LARGEST_DOWNLOAD_BYTES / 1e9:,.0f} GB. {_REMEDY}"
            )
        return files


def _is_json(name: str) -> bool:
    return name.lower().endswith(".json") and not name.startswith(".")


def _starts_like_a_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _on_disk(path: Path) -> _File:
    return _File(
        str(path), path.stat().st_size, lambda: path.open("rb"), lambda: file_fingerprint(path)
    )


def _in_zip(path: Path, stack: ExitStack) -> list[_File]:
    archive = stack.enter_context(open_zip(path))
    members = [each for each in archive.infolist() if _is_json(PurePosixPath(each.filename).name)]
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{path}: the zip is encrypted. Unpack it first.")
    return [
        _File(
            f"{path}: {member.filename}",
            member.file_size,
            partial(archive.open, member),
            partial(str, member.CRC),
        )
        for member in members
    ]


def _mapped(study: object, place: str, results: bool) -> list[tuple[str, dict[str, object]]]:
    nct_id = nct_id_of(study)
    if nct_id is None or not isinstance(study, dict):
        raise InputError(
            f"{place}: not a ClinicalTrials.gov study, since it has no NCT id at "
            f"protocolSection.identificationModule.nctId. {_REMEDY}"
        )
    try:
        return study_rows(nct_id, study, results=results)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {nct_id} cannot be read ({error}). {_REMEDY}") from error


class _StudyReader:
    """Parses one JSON file, testing each chunk against the limits before the parser sees it."""

    def __init__(self, stream: IO[bytes], shown_as: str, on_bytes: Callable[[int], object]) -> None:
        self.is_page = False
        self.has_next_page = False
        self.stated_total = 0
        self._stream, self._shown_as, self._on_bytes = stream, shown_as, on_bytes
        self._depth, self._in_string, self._escape = 0, False, b""
        self._since_last_study = 0
        self._tail = b""

    def studies(self) -> Iterator[object]:
        chunk = self._stream.read(_CHUNK_BYTES).removeprefix(b"\xef\xbb\xbf")
        first_key = _FIRST_KEY.search(chunk)
        self.is_page = bool(first_key and first_key[1])
        prefix = "studies.item" if self.is_page else ""
        if chunk.lstrip().startswith(b"["):
            prefix = f"item.{prefix}".rstrip(".")
        found = ijson.sendable_list()
        parser = ijson.items_coro(found, prefix, use_float=True, multiple_values=True)
        try:
            while chunk:
                self._inspect(chunk)
                parser.send(chunk)
                if found:
                    self._since_last_study = 0
                yield from found
                found.clear()
                chunk = self._stream.read(_CHUNK_BYTES)
            parser.close()
        except (ijson.JSONError, UnicodeDecodeError) as error:
            reason = str(error).splitlines()[0][:100].rstrip(".")
            raise InputError(
                f"{self._shown_as}: not complete JSON ({reason}). {_REMEDY}"
            ) from error
        yield from found

    def _inspect(self, chunk: bytes) -> None:
        self._on_bytes(len(chunk))
        self._since_last_study += len(chunk)
        if self._since_last_study > LARGEST_STUDY_BYTES:
            raise InputError(
                f"{self._shown_as}: one entry is over {LARGEST_STUDY_BYTES / 1e6:,.0f} MB, which "
                f"is larger than any study. {_REMEDY}"
            )
        if self._deepest(chunk) > DEEPEST_NESTING:
            raise InputError(
                f"{self._shown_as}: nested more than {DEEPEST_NESTING} levels deep, which no "
                f"study is. {_REMEDY}"
            )
        if self.is_page:
            text, self._tail = self._tail + chunk, chunk[-_OVERLAP_BYTES:]
            self.has_next_page |= bool(_NEXT_PAGE.search(text))
            self.stated_total = max([self.stated_total, *map(int, _TOTAL.findall(text))])

    def _deepest(self, chunk: bytes) -> int:
        """Return the greatest depth in this chunk, not counting brackets inside strings."""
        text = (self._escape + chunk).replace(b"\\\\", b"")
        self._escape = b"\\" if text.endswith(b"\\") else b""
        marks = np.frombuffer(text.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        if not marks.size:
            return self._depth
        in_string = np.logical_xor.accumulate(marks == ord('"')) ^ self._in_string
        depths = self._depth + np.cumsum(np.where(in_string, 0, _DEPTH_STEP[marks]))
        self._depth, self._in_string = int(depths[-1]), bool(in_string[-1])
        return int(depths.max())
