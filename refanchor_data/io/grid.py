"""A file's rows before they are a table: where the header is, and which rows are data."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, Row, cell_text, folded_name, is_blank
from refanchor_data.io.decoding import check_shape
from refanchor_data.io.display import numbered
from refanchor_data.io.specs import Spec

HEADER_SEARCH_ROWS = 50


def _as_labels(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


# Cell values or column names: one, or a list.
Labels = Annotated[tuple[str, ...], BeforeValidator(_as_labels)]


class TableLayout(Spec):
    """Every key is optional: the reader works each one out, and asks where it cannot."""

    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    delimiter: Literal[",", ";", "|", "tab"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Labels = Field(default=(), description="Marks besides the usual ones.")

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
    rows: list[Row]
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)


def filled_rows(path: Path, rows: Iterable[Row], max_rows: int) -> list[Row]:
    """The rows that hold something; stops as soon as a limit is passed."""
    kept: list[Row] = []
    width = 0
    for row in rows:
        if not all(map(is_blank, row.cells)):
            kept.append(row)
            width = max(width, len(row.cells))
            check_shape(path, len(kept) - 1, width, max_rows)
    return kept


def names_found(cells: Sequence[Cell], expected: Collection[str]) -> int:
    """`expected` holds folded names."""
    return len({folded_name(cell) for cell in cells if isinstance(cell, str)} & set(expected))


def split_header(
    place: str, grid: Grid, header_row: int | None, expected: Collection[str]
) -> tuple[list[str], list[Row]]:
    """The column names, and the data rows at the header's width. Adds to the grid's notes."""
    if not grid.rows:
        raise InputError(f"{place}: the file holds no table. Check that it was saved.")
    start = _header_position(place, grid.rows, header_row, expected)
    header = [cell_text(cell) for cell in grid.rows[start].cells]
    above = [
        row.number for row in grid.rows[:start] if _filled(row) > _filled(grid.rows[start]) / 2
    ]
    if above and header_row is None:
        grid.notes.append(
            f"Row {grid.rows[start].number} was read as the header, so {numbered('row', above)} "
            "above it went unread. If that is wrong, declare `header_row` (--header-row)."
        )
    rows = _without_asides(grid, header, grid.rows[start:])
    if grid.delimiter:
        _check_widths(place, grid, len(header), rows)
    width = max([len(header), *(len(row.cells) for row in rows)])
    for row in rows:
        row.cells.extend([None] * (width - len(row.cells)))
    return header + [""] * (width - len(header)), rows


def _header_position(
    place: str, rows: list[Row], header_row: int | None, expected: Collection[str]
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
    found = [0 if _is_comment(row) else names_found(row.cells, expected) for row in top]
    if max(found) >= min(2, max(len(expected), 1)):
        return found.index(max(found))
    # A title fills a cell or two; the header is the first row about as full as the data.
    filled = [0 if _is_comment(row) else _filled(row) for row in top]
    return next((at for at, count in enumerate(filled) if count > max(filled) / 2), 0)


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
    if short:
        grid.notes.append(
            f"Fewer cells than the header on {numbered('line', short)}; the last columns were "
            "read as empty. Check that no cell was skipped and that the file is complete."
        )


def _filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    first = cell_text(row.cells[0])
    return first.startswith("# ") or (first.startswith(("#", "```")) and _filled(row) == 1)
