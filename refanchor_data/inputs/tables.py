"""The one place that reads tables: CSV, TSV, xlsx and Parquet, told apart by content."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.inputs import limits
from refanchor_data.inputs.cells import folded_name
from refanchor_data.inputs.delimited import read_delimited
from refanchor_data.inputs.grid import split_header
from refanchor_data.inputs.header import Header, without_occurrence
from refanchor_data.inputs.layout import TableLayout
from refanchor_data.inputs.numbers import Notation, detect_notation
from refanchor_data.inputs.parquet import read_parquet
from refanchor_data.inputs.source_table import SourceTable
from refanchor_data.inputs.workbook import read_workbook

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


def read_table(
    path: Path,
    layout: TableLayout | None = None,
    *,
    expected: Iterable[str] = (),
    max_rows: int = limits.TABLE_ROWS,
) -> SourceTable:
    """`expected` lists column names that the caller looks for; they help to find the header."""
    layout = layout or TableLayout()
    content = limits.read_bytes(path, limits.TABLE_BYTES)
    _refuse_other_formats(path, content)
    place, delimiter = str(path), None
    notes: list[str] = []
    if content.startswith(b"PAR1"):
        names, rows = read_parquet(path, content, max_rows)
    else:
        hints = {folded_name(without_occurrence(name)) for name in expected}
        if content.startswith(b"PK\x03\x04"):
            grid = read_workbook(path, content, layout.sheet, hints, max_rows)
            place = f"{path}, sheet {grid.sheet}"
        else:
            grid = read_delimited(path, content, layout, hints, max_rows)
        names, rows = split_header(place, grid, layout.header_row, hints)
        notes, delimiter = grid.notes, grid.delimiter
    if layout.decimal:
        notation = Notation(layout.decimal, groups_thousands=True)
    else:
        cells = islice((cell for row in rows for cell in row.cells), _NOTATION_SAMPLE_CELLS)
        notation = detect_notation(cells, default=None if delimiter == ";" else ".")
    return SourceTable(Header(place, names), rows, notation, layout.missing, notes)


def _refuse_other_formats(path: Path, content: bytes) -> None:
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(
                f"{path}: this is {kind}. Save the table as CSV, TSV, .xlsx or Parquet."
            )
