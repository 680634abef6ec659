"""Rows of a CSV or TSV file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import Row
from refanchor_data.inputs.decoding import decode
from refanchor_data.inputs.grid import HEADER_SEARCH_ROWS, Grid, filled_rows, names_found
from refanchor_data.inputs.layout import TableLayout

# On a tie the comma loses, since it is also a decimal mark.
_DELIMITERS = "\t;,|"
_EXCEL_HINT = re.compile(r'"?sep=([\t;,|])"?[\t;,]*(?=\n)', re.IGNORECASE)
_ENCODING_REMEDY = (
    "Save the file as CSV UTF-8, or declare its encoding (`encoding`, or --encoding), such as "
    "cp1252, cp1251 or shift_jis."
)


def read_delimited(
    path: Path, content: bytes, layout: TableLayout, expected: Collection[str], max_rows: int
) -> Grid:
    decoded = decode(path, content, layout.encoding, _ENCODING_REMEDY)
    text = decoded.text
    delimiter: str | None = "\t" if layout.delimiter == "tab" else layout.delimiter
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = delimiter or max(_DELIMITERS, key=lambda mark: _fitness(text, mark, expected))
    rows = filled_rows(path, _rows(path, text, delimiter), max_rows)
    return Grid(rows, delimiter=delimiter, notes=[decoded.note] if decoded.note else [])


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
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


def _fitness(text: str, delimiter: str, expected: Collection[str]) -> tuple[int, int, int]:
    """The right delimiter reveals the expected names, and splits most lines, and evenly."""
    reader = csv.reader(io.StringIO(text[:120_000]), delimiter=delimiter, skipinitialspace=True)
    records = list(islice(filter(None, reader), HEADER_SEARCH_ROWS))
    widths = Counter(len(cells) for cells in records if len(cells) > 1)
    return (
        max((names_found(cells, expected) for cells in records), default=0),
        widths.total(),
        max(widths.values(), default=0),
    )
