"""Rows of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import Cell, Row, folded, is_blank
from refanchor_data.inputs.grid import HEADER_SEARCH_ROWS, Grid, filled_rows, names_found
from refanchor_data.inputs.limits import check_unpacked_size
from refanchor_data.inputs.listing import some_of

_LAST_EXCEL_ROW = 2**20
_UNCALCULATED = "=formula never calculated; open and save the workbook"


def read_workbook(
    path: Path, content: bytes, sheet: str | None, expected: Collection[str], max_rows: int
) -> Grid:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would not write back.
            warnings.simplefilter("ignore", UserWarning)
            _check_archive(path, content)
            with closing(_open(content, saved_results=False)) as book:
                title = _chosen_sheet(path, book, sheet, expected)
                rows = filled_rows(path, _rows(book[title]), max_rows)
            _put_in_formula_results(content, title, rows)
    except InputError:
        raise
    # A damaged workbook fails in the zip, XML or cell parser, each with errors of its own.
    except Exception as error:
        raise InputError(
            f"{path}: the workbook is damaged or incomplete ({type(error).__name__}). Open it in a "
            "spreadsheet program and save it again as .xlsx or CSV."
        ) from None
    return Grid(filled_rows(path, rows, max_rows), sheet=title)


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


def _chosen_sheet(path: Path, book: Any, name: str | None, expected: Collection[str]) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        matching = [title for title in titles if folded(title) == folded(name)]
        if not matching:
            raise InputError(f"{path}: no sheet is named '{name}'. Its sheets: {some_of(titles)}.")
        return matching[0]
    tops = {
        sheet.title: list(islice(_rows(sheet), HEADER_SEARCH_ROWS))
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    filled = [title for title, rows in tops.items() if rows]
    likely = [
        title
        for title in filled
        if max(names_found(row.cells, expected) for row in tops[title]) >= min(2, len(expected))
    ]
    candidates = likely or filled or titles[:1]
    if len(candidates) > 1:
        raise InputError(
            f"{path}: several sheets could hold the table: {some_of(candidates)}. Name one "
            "(`sheet`, or --sheet)."
        )
    return candidates[0]


def _rows(sheet: Any) -> Iterator[Row]:
    for number, found in enumerate(islice(sheet.iter_rows(), _LAST_EXCEL_ROW), start=1):
        cells: list[Cell] = [
            _UNCALCULATED if cell.data_type == "f" else cell.value for cell in found
        ]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            yield Row(number, cells)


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
