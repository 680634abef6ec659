"""The one place that reads tables, with typed access to columns that collects every bad value."""

import datetime as dt
import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Self

from refanchor_data.errors import InputError
from refanchor_data.io import decoding
from refanchor_data.io.cells import (
    Cell,
    NotANumber,
    Notation,
    Row,
    cell_text,
    detect_notation,
    evident_mark,
    folded,
    folded_name,
    quoted,
)
from refanchor_data.io.display import counted, numbered, some_of, suggestion
from refanchor_data.io.formats import read_delimited, read_frame, read_parquet, read_workbook
from refanchor_data.io.grid import ExpectedNames, Grid, TableLayout, split_header

_LISTED = 50
_NOTATION_SAMPLE_CELLS = 200_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "a compressed file, such as .gz or R's .rds",
    b"%PDF": "a PDF document",
    b"<?xml": "an XML document",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"version https://git-lfs": "a Git LFS pointer, not the file that it points to",
}


@dataclass(frozen=True)
class BadValue:
    row: int
    label: str | None
    column: str
    problem: str

    def __str__(self) -> str:
        label = f" ({self.label})" if self.label else ""
        return f"row {self.row}{label}, column {self.column}: {self.problem}"


class BadValues(InputError):
    def __init__(self, place: str, values: Sequence[BadValue]) -> None:
        super().__init__(place, values)
        self.place = place
        self.values = tuple(values)

    def __str__(self) -> str:
        lines = [f"{self.place}: {counted(len(self.values), 'bad value')}."]
        lines += [f"  {value}" for value in self.values[:_LISTED]]
        if len(self.values) > _LISTED:
            lines.append(f"  and {len(self.values) - _LISTED:,} more")
        lines.append(
            "Correct these cells, or remove rows that are not data. If a mark means "
            "that the value is missing, declare it (`missing`, or --missing)."
        )
        return "\n".join(lines)


_OCCURRENCE = re.compile(r"(.+?)\s*#([1-9]\d{0,3})")


def without_occurrence(name: str) -> str:
    """`Mean#2`, the second column named Mean, is `Mean`."""
    found = _OCCURRENCE.fullmatch(name)
    return found[1] if found else name


class Header:
    """A column answers to its name, and under a heading also to both, as in `Control Mean`."""

    def __init__(self, place: str, names: Sequence[str], headings: Sequence[str] = ()) -> None:
        self.place = place
        self.names = tuple(names)
        self.full_names = tuple(
            f"{heading} {name}".strip() if name else ""
            for name, heading in zip(names, headings or [""] * len(names), strict=True)
        )

    def __contains__(self, name: str) -> bool:
        return bool(self._positions(name))

    def position(self, name: str) -> int:
        self.require([name])
        return self._positions(name)[0]

    def reference(self, position: int) -> str:
        """The plainest text that names this column and no other."""
        for name in (self.names[position], self.full_names[position]):
            if self._positions(name) == [position]:
                return name
        alike = self._by_folded_name[folded_name(self.names[position])]
        return f"{self.names[position]}#{alike.index(position) + 1}"

    def require(self, names: Iterable[str]) -> None:
        """Stop with one message for all the names that match no column, or several."""
        faults = [fault for name in dict.fromkeys(names) if (fault := self._fault(name))]
        if faults:
            raise InputError(f"{self.place}: {' '.join(faults)} {self.listing}")

    @property
    def listing(self) -> str:
        names = [self.reference(position) for position, name in enumerate(self.names) if name]
        return f"The columns read are: {some_of(names, 40)}."

    def _fault(self, name: str) -> str | None:
        count = len(self._positions(name))
        if count == 0:
            return f"No column is named '{name}'.{suggestion(name, self.names)}"
        if count > 1:
            return (
                f"{count} columns are named '{name}'. Rename all but one, or choose one: "
                f"'{name}#1' is the first and '{name}#2' the second."
            )
        return None

    def _positions(self, name: str) -> list[int]:
        """An exact spelling wins, so that `N` and `n` can be two columns."""
        alike = self._by_folded_name.get(folded_name(name), [])
        if not alike and self.full_names != self.names:
            key = folded_name(name)
            alike = [at for at, full in enumerate(self.full_names) if folded_name(full) == key]
            alike = [at for at in alike if self.full_names[at] == name] or alike
        if not alike and (found := _OCCURRENCE.fullmatch(name)):
            repeats = self._by_folded_name.get(folded_name(found[1]), [])
            return repeats[int(found[2]) - 1 :][:1]
        return [position for position in alike if self.names[position] == name] or alike

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            if name:
                positions.setdefault(folded_name(name), []).append(position)
        return positions


_MISSING = frozenset(
    {"", ".", "..", "...", "*", "-", "--", "---", "?", "\\n", "<na>", "#n/a", "#null!", "null"}
    | {"na", "n/a", "n.a.", "nan", "nr", "n/r", "n.r.", "missing", "not reported"}
)
# These can be a label, as in a control arm called "none", but never a number.
_MISSING_NUMBER = frozenset({"none", "unknown", "nd", "n.d.", "not estimable", "not available"})
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False),
}


class SourceTable:
    """Each accessor gives one entry a row, and None for a cell that is missing or bad.

    Read every column, then call `raise_bad_values`. `notes` holds what users should be told.
    """

    def __init__(
        self,
        header: Header,
        rows: Sequence[Row],
        notation: Notation,
        missing: Iterable[str],
        notes: list[str],
        merged: Collection[tuple[int, int]] = (),
    ) -> None:
        self._merged = merged
        self.header = header
        self.rows = rows
        self.notes = notes
        self._notation = notation
        self._missing = _MISSING | {folded(mark) for mark in missing}
        self._missing_codes = set()
        for mark in missing:
            with suppress(ValueError):
                self._missing_codes.add(float(mark))
        self._bad: dict[tuple[int, int], tuple[Row, str]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def place(self) -> str:
        return self.header.place

    @property
    def row_numbers(self) -> list[int]:
        return [row.number for row in self.rows]

    def subset(self, indices: Iterable[int]) -> Self:
        """Some of the rows. Their bad values and notes are kept with this table's."""
        part = copy(self)
        part.rows = [self.rows[index] for index in indices]
        return part

    def detached(self) -> Self:
        """The same rows for a tentative reading, whose bad values and notes are not kept."""
        twin = copy(self)
        twin.notes, twin._bad = [], {}
        return twin

    def cells(self, column: str) -> list[Cell]:
        position = self.header.position(column)
        return [row.cells[position] for row in self.rows]

    def merged_rows(self, column: str) -> list[int]:
        """The indices of the rows whose cell is part of a merged cell that begins above."""
        position = self.header.position(column)
        return [at for at, row in enumerate(self.rows) if (row.number, position) in self._merged]

    def texts(self, column: str) -> list[str | None]:
        texts = map(cell_text, self.cells(column))
        return [
            None if (text.lower() if text.isascii() else folded(text)) in self._missing else text
            for text in texts
        ]

    def numbers(self, column: str, *, count: bool = False) -> list[float | None]:
        """With `count`, 1,234 is read as a size with a thousands separator."""
        numbers: list[float | None] = []
        other_mark = []
        # Most of a long column's texts recur, and parsing them is most of the time spent reading.
        parsed: dict[str, float | None] = {}
        for index, cell in enumerate(self.cells(column)):
            if isinstance(cell, str) and cell in parsed:
                numbers.append(parsed[cell])
                continue
            try:
                number = self.number(cell, count=count)
            except NotANumber as problem:
                self.reject(index, column, str(problem))
                numbers.append(None)
                continue
            numbers.append(number)
            mark = evident_mark(cell) if number is not None and isinstance(cell, str) else None
            if mark not in (None, self._notation.decimal):
                other_mark.append(self.rows[index].number)
            elif isinstance(cell, str):
                parsed[cell] = number
        note = (
            f"Column {column} has the other decimal mark on {numbered('row', other_mark)}; "
            "0,5 and 0.5 were both read as a half."
        )
        if other_mark and note not in self.notes:
            self.notes.append(note)
        return numbers

    def number(self, cell: Cell, *, count: bool = False) -> float | None:
        """One cell in this table's notation. Raises `NotANumber`, and records nothing."""
        if isinstance(cell, dt.date | dt.time | dt.timedelta):
            raise NotANumber("is a date; the spreadsheet may have converted what was typed")
        if isinstance(cell, float) and math.isfinite(cell):
            number = cell
        elif (text := folded(cell)) in self._missing or text in _MISSING_NUMBER:
            return None
        else:
            number = self._notation.parse(str(cell), count=count)
        return None if number in self._missing_codes else number

    def flags(
        self, column: str, *, yes: Iterable[str] = (), no: Iterable[str] = ()
    ) -> list[bool | None]:
        """True or false, yes or no, 1 or 0, and any further words in `yes` and `no`."""
        meanings = _FLAGS | {folded(word): True for word in yes}
        meanings |= {folded(word): False for word in no}
        texts = self.texts(column)
        for index, text in enumerate(texts):
            if text is not None and folded(text) not in meanings:
                self.reject(index, column, "is neither yes nor no")
        return [meanings.get(folded(text)) for text in texts]

    def dates(self, column: str) -> list[dt.date | None]:
        """A spreadsheet's dates, or text with the year first: 01/02/2024 has two readings."""
        dates: list[dt.date | None] = []
        for index, text in enumerate(self.texts(column)):
            dates.append(None)
            if text is not None:
                try:
                    dates[index] = dt.datetime.fromisoformat(text.replace("/", "-")).date()
                except ValueError:
                    self.reject(index, column, "is not a date in the form 2024-01-31")
        return dates

    def reject(self, index: int, column: str, problem: str) -> None:
        """Record a bad cell. `problem` follows its text: `'0' must be above zero`."""
        row = self.rows[index]
        self._bad.setdefault((row.number, self.header.position(column)), (row, problem))

    def rows_with_bad_values(self) -> set[int]:
        return {number for number, _ in self._bad}

    def forget_bad_values(self, row_numbers: Collection[int]) -> None:
        """For rows that turn out not to be data."""
        for key in [key for key in self._bad if key[0] in row_numbers]:
            del self._bad[key]

    def raise_bad_values(self, label: str | None = None) -> None:
        """`label` is the column that names a row in the message, such as the trial."""
        values = []
        for (number, position), (row, problem) in sorted(self._bad.items()):
            cell = row.cells[position]
            name = cell_text(row.cells[self.header.position(label)])[:60] if label else None
            shown = quoted(cell) if cell_text(cell) else "the empty cell"
            values.append(
                BadValue(number, name, self.header.reference(position), f"{shown} {problem}")
            )
        if values:
            raise BadValues(self.place, values)


def read_table(
    source: Path | Any,
    layout: TableLayout | None = None,
    *,
    expected: Iterable[str] = (),
    recognizes: Callable[[str], bool] | None = None,
    max_rows: int = decoding.TABLE_ROWS,
) -> SourceTable:
    """Read a file, or a polars or pandas data frame, whose rows are then counted from 1.

    `expected` lists column names that the caller looks for, and `recognizes` accepts further
    ones. They help to find the header.
    """
    layout = layout or TableLayout()
    place, grid = str(source) if isinstance(source, Path) else "The data frame", Grid([])
    headings: list[str] = []
    if not isinstance(source, Path):
        names, rows = read_frame(place, source, max_rows)
    elif (content := decoding.read_bytes(source, decoding.TABLE_BYTES)).startswith(b"PAR1"):
        names, rows = read_parquet(source, content, max_rows)
    else:
        _refuse_other_formats(source, content)
        folded_names = frozenset(folded_name(without_occurrence(name)) for name in expected)
        hints = ExpectedNames(folded_names, recognizes)
        if content.startswith(b"PK\x03\x04"):
            grid = read_workbook(source, content, layout.sheet, hints, max_rows)
            place = f"{source}, sheet {grid.sheet}"
        else:
            grid = read_delimited(source, content, layout, hints, max_rows)
        names, headings, rows = split_header(place, grid, layout.header_row, hints)
    if layout.decimal:
        notation = Notation(layout.decimal, groups_thousands=True)
    else:
        cells = islice((cell for row in rows for cell in row.cells), _NOTATION_SAMPLE_CELLS)
        notation = detect_notation(cells, default=None if grid.delimiter == ";" else ".")
    header = Header(place, names, headings)
    return SourceTable(header, rows, notation, layout.missing, grid.notes, grid.merged)


def _refuse_other_formats(path: Path, content: bytes) -> None:
    if b"<COCHRANE_REVIEW" in content[:2000]:
        raise InputError(
            f"{path}: this is a RevMan 5 review. In RevMan, choose File, Export, Data and "
            "analyses, and give the CSV file that it saves."
        )
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(
                f"{path}: this is {kind}. Save the table as CSV, TSV, .xlsx or Parquet."
            )
