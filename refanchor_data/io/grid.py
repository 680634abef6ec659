"""A file's rows before they are a table: where the header is, and which rows are data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field, field_validator

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, Row, cell_text, folded_name, is_blank
from refanchor_data.io.decoding import check_shape
from refanchor_data.io.display import numbered
from refanchor_data.io.specs import Spec

HEADER_SEARCH_ROWS = 50
_HEADING_ROWS = 2


def _as_labels(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


# Cell values or column names: one, or a list.
Labels = Annotated[tuple[str, ...], BeforeValidator(_as_labels)]


class TableLayout(Spec):
    """Every key is optional: the reader works each one out, and asks where it cannot."""

    sheet: str | None = Field(default=None, description="The workbook's sheet.")
    header_row: int | None = Field(default=None, ge=1, description="The row of column names.")
    encoding: str | None = Field(default=None, description="Such as cp1251 or shift_jis.")
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = Field(
        default=None, description="What stands between cells."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    missing: Labels = Field(default=(), description="Further marks for a missing value.")

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("unknown encoding; use a name such as cp1250 or shift_jis") from None
        return name


@dataclass
class Grid:
    """`merged` holds the row number and position of each cell filled from a merged one above."""

    rows: list[Row]
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    merged: set[tuple[int, int]] = field(default_factory=set)


@dataclass(frozen=True)
class ExpectedNames:
    """What marks a row as the header: folded `names`, or text that `recognizes` accepts."""

    names: frozenset[str]
    recognizes: Callable[[str], bool] | None = None

    @property
    def enough(self) -> int:
        return min(2, len(self.names))

    def count(self, cells: Sequence[Cell]) -> int:
        found = Counter(
            name
            for cell in cells
            if isinstance(cell, str)
            and (
                (name := folded_name(cell)) in self.names
                or (self.recognizes and self.recognizes(cell))
            )
        )
        # Mean and SD repeat under each arm, but a repeated letter is a row of y and n.
        return sum(times if len(name) > 1 else 1 for name, times in found.items())


class Split(NamedTuple):
    """`headings` has, for each column, the text that spans it in the rows above the names."""

    names: list[str]
    headings: list[str]
    rows: list[Row]


def filled_rows(path: Path | str, rows: Iterable[Row], max_rows: int) -> list[Row]:
    """The rows that hold something; stops as soon as a limit is passed."""
    kept: list[Row] = []
    width = 0
    for row in rows:
        if not all(map(is_blank, row.cells)):
            kept.append(row)
            width = max(width, len(row.cells))
            check_shape(path, len(kept) - 1, width, max_rows)
    return kept


def split_header(place: str, grid: Grid, header_row: int | None, expected: ExpectedNames) -> Split:
    """The column names, and the data rows at the header's width. Adds to the grid's notes."""
    if not grid.rows:
        raise InputError(f"{place}: the file holds no table. Check that it was saved.")
    start = _header_position(place, grid.rows, header_row, expected)
    names = [cell_text(cell) for cell in grid.rows[start].cells]
    upper = _heading_rows(grid.rows, start)
    above = [
        row.number
        for row in grid.rows[: start - len(upper)]
        if _filled(row) > _filled(grid.rows[start]) / 2
    ]
    if above and header_row is None:
        grid.notes.append(
            f"Row {grid.rows[start].number} was read as the header, so {numbered('row', above)} "
            "above it went unread. If that is wrong, declare `header_row` (--header-row)."
        )
    rows = _without_asides(grid, names, grid.rows[start:])
    if grid.delimiter:
        if grid.delimiter.isspace() and _has_row_names(len(names), rows):
            names.insert(0, "")
        _check_widths(place, grid, len(names), rows)
    width = max([len(names), *(len(row.cells) for row in rows)])
    for row in rows:
        row.cells.extend([None] * (width - len(row.cells)))
    return Split(*_joined_header(names + [""] * (width - len(names)), upper), rows)


def _heading_rows(rows: list[Row], start: int) -> list[Row]:
    """The rows just above the names that belong to the header, the nearest first."""
    names = [folded_name(cell) for cell in rows[start].cells]
    if all(names) and len(set(names)) == len(names):
        return []
    upper: list[Row] = []
    for step, row in enumerate(reversed(rows[max(start - _HEADING_ROWS, 0) : start]), start=1):
        is_adjacent = row.number == rows[start].number - step
        if not (_is_text(row) and is_adjacent and _filled(row) > 1) or _is_comment(row):
            break
        upper.append(row)
    return upper


def _joined_header(names: list[str], upper: list[Row]) -> tuple[list[str], list[str]]:
    """A heading spans the columns up to the next one. An unnamed column takes the text above."""
    times = Counter(folded_name(name) for name in names if name)
    first = next((at for at, name in enumerate(names) if times[folded_name(name)] > 1), None)
    headings = [""] * len(names)
    for row in upper:
        texts = [cell_text(cell) for cell in row.cells[: len(names)]]
        texts += [""] * (len(names) - len(texts))
        is_own = [
            bool(text) and name in ("", text) for name, text in zip(names, texts, strict=True)
        ]
        names = [name or text for name, text in zip(names, texts, strict=True)]
        starts = [at for at, text in enumerate(texts) if text and not is_own[at]]
        if first is None or not starts:
            continue
        # Headings may be centred. Moved left, each then stands above the first of its columns.
        over_repeats = [at for at in starts if times[folded_name(names[at])] > 1]
        shift = max(starts[0] - first, 0) if starts[0] in over_repeats else 0
        if len({folded_name(names[at - shift]) for at in over_repeats}) > 1:
            shift = 0
        spanning = {at - shift: texts[at] for at in starts}
        heading = ""
        for at in range(len(names)):
            heading = "" if is_own[at] else spanning.get(at, heading)
            headings[at] = f"{heading} {headings[at]}".strip()
    return names, headings


def _has_row_names(width: int, rows: list[Row]) -> bool:
    """R's `write.table` numbers the rows, and gives that column no place in the header."""
    firsts = [cell_text(row.cells[0]) for row in rows]
    return (
        len(rows) > 1
        and all(len(row.cells) == width + 1 for row in rows)
        and any(not is_blank(row.cells[-1]) for row in rows)
        and all(first.isdecimal() for first in firsts)
        and len(set(firsts)) == len(firsts)
    )


def _header_position(
    place: str, rows: list[Row], header_row: int | None, expected: ExpectedNames
) -> int:
    if header_row is not None:
        for position, row in enumerate(rows):
            if row.number == header_row:
                return position
        raise InputError(
            f"{place}: row {header_row} is empty, so it cannot be the header. Correct "
            "`header_row` (--header-row), which counts from 1."
        )
    top = rows[:HEADER_SEARCH_ROWS]
    found = [0 if _is_comment(row) else expected.count(row.cells) for row in top]
    if max(found) >= max(expected.enough, 1):
        at = found.index(max(found))
        return at + 1 if rows[at + 1 :] and _divides_headings(rows[at + 1], rows[at]) else at
    # A title fills a cell or two; the header is the first row about as full as the data.
    filled = [0 if _is_comment(row) else _filled(row) for row in top]
    return next((at for at, count in enumerate(filled) if count > max(filled) / 2), 0)


def _divides_headings(row: Row, above: Row) -> bool:
    """Whether a row is like `Drug, Placebo, Drug, Placebo`, under a spanning `Mean` and `SD`."""
    names = [folded_name(cell) for cell in row.cells]
    under_blanks = [name for name, top in zip_longest(names, above.cells) if name and is_blank(top)]
    return (
        _is_text(row)
        and row.number == above.number + 1
        and len(under_blanks) > len(set(under_blanks))
    )


def _without_asides(grid: Grid, header: list[str], rows: list[Row]) -> list[Row]:
    """Drops the header, its repeats, and lines of text set apart below the table."""
    end = len(rows)
    while end > 1 and _filled(rows[end - 1]) == 1 and _filled(rows[0]) > 1:
        end -= 1
    while end < len(rows) and not _starts_footnotes(rows[end], rows[end - 1]):
        end += 1
    data, asides = [], [row.number for row in rows[end:]]
    for row in rows[1:end]:
        if row.cells[:2] == rows[0].cells[:2] and list(map(cell_text, row.cells)) == header:
            asides.append(row.number)
        else:
            data.append(row)
    if asides:
        grid.notes.append(
            f"Not read as data, being footnotes or a repeat of the header: "
            f"{numbered('row', sorted(asides))}."
        )
    return data


def _starts_footnotes(row: Row, above: Row) -> bool:
    is_prose = any(" " in cell_text(cell) for cell in row.cells)
    return _is_comment(row) or (is_prose and row.number > above.number + 1)


def _check_widths(place: str, grid: Grid, width: int, rows: list[Row]) -> None:
    """A stray or missing delimiter moves every later cell into the wrong column."""
    long = [row.number for row in rows if not all(map(is_blank, row.cells[width:]))]
    if long:
        raise InputError(
            f"{place}, {numbered('line', long)}: more cells than the header's {width}. Put "
            f"quotation marks around any cell that holds {grid.delimiter!r}, and give every column "
            "a name. If the header was mistaken, declare `header_row` or `delimiter` "
            "(--header-row, --delimiter)."
        )
    usual = min(width, max((len(row.cells) for row in rows), default=0))
    short = [row.number for row in rows if len(row.cells) < usual]
    if short and grid.delimiter == " ":
        raise InputError(
            f"{place}, {numbered('line', short)}: fewer cells than the header's {width}. Between "
            "spaces an empty cell cannot be seen, so write NA in it."
        )
    if short:
        grid.notes.append(
            f"Fewer cells than the header on {numbered('line', short)}; the last columns were "
            "read as empty. Check that no cell was skipped and that the file is complete."
        )


def _filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row.cells)


def _is_text(row: Row) -> bool:
    return all(is_blank(cell) or re.search(r"[^\W\d]", str(cell)) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    first = cell_text(row.cells[0])
    return first.startswith("# ") or (first.startswith(("#", "```")) and _filled(row) == 1)
