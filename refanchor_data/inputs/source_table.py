"""A table as read: typed access to its columns, which collects every bad value."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from typing import Self

from refanchor_data.inputs.bad_values import BadValue, BadValues
from refanchor_data.inputs.cells import Cell, Row, cell_text, folded, quoted
from refanchor_data.inputs.header import Header
from refanchor_data.inputs.listing import numbered
from refanchor_data.inputs.numbers import NotANumber, Notation, evident_mark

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
    ) -> None:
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

    def cells(self, column: str) -> list[Cell]:
        position = self.header.position(column)
        return [row.cells[position] for row in self.rows]

    def texts(self, column: str) -> list[str | None]:
        return [
            None if folded(cell) in self._missing else cell_text(cell)
            for cell in self.cells(column)
        ]

    def numbers(self, column: str, *, count: bool = False) -> list[float | None]:
        """With `count`, 1,234 is read as a size with a thousands separator."""
        numbers: list[float | None] = []
        other_mark = []
        for index, cell in enumerate(self.cells(column)):
            try:
                number = self.number(cell, count=count)
            except NotANumber as problem:
                self.reject(index, column, str(problem))
                number = None
            numbers.append(number)
            mark = evident_mark(cell) if number is not None and isinstance(cell, str) else None
            if mark not in (None, self._notation.decimal):
                other_mark.append(self.rows[index].number)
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

    def raise_bad_values(self, label: str | None = None) -> None:
        """`label` is the column that names a row in the message, such as the trial."""
        values = []
        for (number, position), (row, problem) in sorted(self._bad.items()):
            cell = row.cells[position]
            name = cell_text(row.cells[self.header.position(label)])[:60] if label else None
            shown = quoted(cell) if cell_text(cell) else "the empty cell"
            values.append(BadValue(number, name, self.header.names[position], f"{shown} {problem}"))
        if values:
            raise BadValues(self.place, values)
