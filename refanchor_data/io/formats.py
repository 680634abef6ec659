"""The rows of a delimited text file, an xlsx sheet, a Parquet file or a data frame."""

import csv
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, Row, cell_text, folded, is_blank
from refanchor_data.io.decoding import check_shape, check_unpacked_size, decode
from refanchor_data.io.display import some_of
from refanchor_data.io.grid import HEADER_SEARCH_ROWS, ExpectedNames, Grid, TableLayout, filled_rows

# On a tie the comma loses, since it is also a decimal mark.
_DELIMITERS = "\t;,|"
_NAMED_DELIMITERS = {"tab": "\t", "space": " "}
_ENCODING_REMEDY = (
    "Save the file as CSV UTF-8, or declare its encoding (`encoding`, or --encoding), such as "
    "cp1252, cp1251 or shift_jis."
)
_LAST_EXCEL_ROW = 2**20
_UNCALCULATED = "=formula never calculated; open and save the workbook"

_MERGED_RANGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)")
_EXCEL_HINT = re.compile(r'"?sep=([\t;,|])"?[\t;,]*(?=\n)', re.IGNORECASE)


def read_delimited(
    path: Path, content: bytes, layout: TableLayout, expected: ExpectedNames, max_rows: int
) -> Grid:
    decoded = decode(path, content, layout.encoding, _ENCODING_REMEDY)
    text = decoded.text
    delimiter: str | None = _NAMED_DELIMITERS.get(layout.delimiter or "", layout.delimiter)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = delimiter or _likeliest_delimiter(text, expected)
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    rows = filled_rows(path, _delimited_rows(path, text, delimiter), max_rows)
    return Grid(rows, delimiter=delimiter, notes=[decoded.note] if decoded.note else [])


def _delimited_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if cells:
                yield Row(line, list(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        cause = (
            f"a cell is over the limit of {csv.field_size_limit():,} characters"
            if "field limit" in str(error)
            else "a quotation mark is not closed, or text follows the closing one"
        )
        raise InputError(
            f"{path}, line {line}: {cause}. Check the quotation marks on that line; one inside "
            'a quoted cell is written twice ("").'
        ) from None


def _likeliest_delimiter(text: str, expected: ExpectedNames) -> str:
    """Any sentence holds spaces, so they count only where no other mark splits most lines."""
    fitness = {mark: _fitness(text, mark, expected) for mark in (*_DELIMITERS, " ")}
    best = max(_DELIMITERS, key=fitness.__getitem__)
    names, _, even_lines = fitness[" "]
    is_spaced = names > max(fitness[best][0], 1) and even_lines > fitness[best][2]
    return " " if is_spaced else best


def _fitness(text: str, delimiter: str, expected: ExpectedNames) -> tuple[int, int, int]:
    """The right delimiter reveals the expected names, and splits most lines, and evenly."""
    reader = csv.reader(io.StringIO(text[:120_000]), delimiter=delimiter, skipinitialspace=True)
    records = list(islice(filter(None, reader), HEADER_SEARCH_ROWS))
    widths = Counter(len(cells) for cells in records if len(cells) > 1)
    return (
        max((expected.count(cells) for cells in records), default=0),
        widths.total(),
        max(widths.values(), default=0),
    )


def read_workbook(
    path: Path, content: bytes, sheet: str | None, expected: ExpectedNames, max_rows: int
) -> Grid:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would not write back.
            warnings.simplefilter("ignore", UserWarning)
            _check_archive(path, content)
            with closing(_open(content, saved_results=False)) as book:
                title = _chosen_sheet(path, book, sheet, expected)
                rows = filled_rows(path, _sheet_rows(book[title]), max_rows)
                ranges = _merged_ranges(content, book[title])
            _put_in_formula_results(content, title, rows)
            merged = _fill_merged_cells(rows, ranges)
    except InputError:
        raise
    # A damaged workbook fails in the zip, XML or cell parser, each with errors of its own.
    except Exception as error:
        raise InputError(
            f"{path}: the workbook is damaged or incomplete ({type(error).__name__}). Open it in a "
            "spreadsheet program and save it again as .xlsx or CSV."
        ) from None
    return Grid(filled_rows(path, rows, max_rows), sheet=title, merged=merged)


def _check_archive(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: this is a zip archive or a document of another kind, not an xlsx "
                "workbook. Unpack it, or save the table as .xlsx or CSV."
            )


def _open(content: bytes, *, saved_results: bool) -> Any:
    # Imported here, so that reading a CSV file does not wait for it.
    from openpyxl import load_workbook

    book = load_workbook(
        io.BytesIO(content), read_only=True, data_only=saved_results, keep_links=False
    )
    for sheet in book.worksheets:
        # Some programs record a wrong size, which would cut the table short.
        sheet.reset_dimensions()
    return book


def _chosen_sheet(path: Path, book: Any, name: str | None, expected: ExpectedNames) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        matching = [title for title in titles if folded(title) == folded(name)]
        if not matching:
            raise InputError(f"{path}: no sheet is named '{name}'. Its sheets: {some_of(titles)}.")
        return matching[0]
    tops = {
        sheet.title: list(islice(_sheet_rows(sheet), HEADER_SEARCH_ROWS))
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    filled = [title for title, rows in tops.items() if rows]
    likely = [
        title
        for title in filled
        if max(expected.count(row.cells) for row in tops[title]) >= expected.enough
    ]
    candidates = likely or filled or titles[:1]
    if len(candidates) > 1:
        raise InputError(
            f"{path}: several sheets could hold the table: {some_of(candidates)}. Name one "
            "(`sheet`, or --sheet)."
        )
    return candidates[0]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    for number, found in enumerate(islice(sheet.iter_rows(), _LAST_EXCEL_ROW), start=1):
        cells: list[Cell] = [
            _UNCALCULATED if cell.data_type == "f" else cell.value for cell in found
        ]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            yield Row(number, cells)


def _merged_ranges(content: bytes, sheet: Any) -> list[tuple[int, int, int]]:
    """The position, first row and last row of each range that is merged down a column."""
    from openpyxl.utils import column_index_from_string

    # In the read-only mode, which large sheets need, openpyxl does not report merged cells.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        found = _MERGED_RANGE.findall(archive.read(sheet._worksheet_path))
    return [
        (column_index_from_string(column.decode()) - 1, int(first), int(last))
        for column, first, last in found
        if int(last) > int(first)
    ]


def _fill_merged_cells(rows: list[Row], ranges: list[tuple[int, int, int]]) -> set[tuple[int, int]]:
    """A merged cell's value holds for the rows that it spans. Gives the cells so filled."""
    numbers = [row.number for row in rows]
    filled = set()
    for position, first, last in ranges:
        spanned = rows[bisect_left(numbers, first) : bisect_right(numbers, last)]
        if not spanned or spanned[0].number != first or position >= len(spanned[0].cells):
            continue
        for row in spanned[1:]:
            row.cells.extend([None] * (position + 1 - len(row.cells)))
            row.cells[position] = spanned[0].cells[position]
            filled.add((row.number, position))
    return filled


def _put_in_formula_results(content: bytes, title: str, rows: list[Row]) -> None:
    """A formula without a saved result keeps its mark, and so is not mistaken for a blank."""
    waiting = {row.number: row.cells for row in rows if _UNCALCULATED in row.cells}
    if not waiting:
        return
    with closing(_open(content, saved_results=True)) as book:
        for number, results in enumerate(book[title].iter_rows(max_row=max(waiting)), start=1):
            cells = waiting.get(number, [])
            for position, result in enumerate(results[: len(cells)]):
                if result.value is not None or result.data_type == "str":
                    cells[position] = result.value


def read_parquet(path: Path, content: bytes, max_rows: int) -> tuple[list[str], list[Row]]:
    # Imported here, so that reading a CSV file does not wait for it.
    import duckdb

    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "threads": 1,
    }
    with TemporaryDirectory() as folder, duckdb.connect(config=settings) as database:
        # DuckDB would take brackets or a star in the user's path as a pattern.
        copy = Path(folder) / "table.parquet"
        copy.write_bytes(content)
        try:
            sizes = database.execute(
                "SELECT sum(num_values), count(DISTINCT column_id), sum(total_uncompressed_size) "
                "FROM parquet_metadata(?)",
                [str(copy)],
            ).fetchall()
            values, columns, unpacked = (int(size or 0) for size in sizes[0])
            check_shape(path, values // max(columns, 1), columns, max_rows)
            check_unpacked_size(path, unpacked)
            table = database.read_parquet(str(copy))
            # Doubles stay exact; the other types take the same path as a CSV file's text.
            selection = ", ".join(
                f"#{position}" if str(kind) == "DOUBLE" else f"#{position}::VARCHAR"
                for position, kind in enumerate(table.types, start=1)
            )
            records = table.project(selection).fetchall()
            header = list(table.columns)
        except duckdb.Error:
            raise InputError(
                f"{path}: the Parquet file is damaged or incomplete. Export it again."
            ) from None
    rows = (Row(number, list(cells)) for number, cells in enumerate(records, start=1))
    return header, filled_rows(path, rows, max_rows)


def read_frame(place: str, frame: Any, max_rows: int) -> tuple[list[str], list[Row]]:
    """A polars or pandas table, known by its methods so that neither library is imported."""
    if hasattr(frame, "collect_schema") and not hasattr(frame, "iter_rows"):
        frame = frame.head(max_rows + 1).collect()
    if hasattr(frame, "itertuples"):
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        elif frame.index.dtype.kind not in "iu":
            frame = frame.reset_index(names="Name", allow_duplicates=True)
        records = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    elif hasattr(frame, "iter_rows"):
        records = frame.iter_rows()
    else:
        raise InputError(
            f"A table must be a file's path, or a polars or pandas data frame, and this is of "
            f"type {type(frame).__name__}."
        )
    # pandas holds a header of two rows as pairs.
    names = [
        " ".join(
            cell_text(part)
            for part in (name if isinstance(name, tuple) else [name])
            if not str(part).startswith("Unnamed: ")
        ).strip()
        for name in frame.columns
    ]
    rows = (Row(number, list(cells)) for number, cells in enumerate(records, start=1))
    return names, filled_rows(place, rows, max_rows)
