"""Fills the HTML templates, and says where a report's files go."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median_low
from typing import get_args

from jinja2 import Environment, PackageLoader, StrictUndefined

from refanchor_data.io.display import display
from refanchor_data.report.blocks import INDENT, RETIRED_FIGURES, Exhibit, FigureName, TableName
from refanchor_data.report.units import brief, decimals_apart, fixed

REPORT_FILE = "report.html"
METHODS_FILE = "methods.md"
FIGURES = "figures"
TABLES = "tables"
_MOST_ROWS = {"page": 80, "folded": 500}
_VERDICTS = {"pass": "Passed", "warn": "Caution", "fail": "Failed", "not_testable": "Not testable"}
_HASH = re.compile(r"[0-9a-f]{64}")
_LONG_WORD = re.compile(r"\S{30}")
_OUR_NAMES = {
    FIGURES: re.compile(rf"({'|'.join((*get_args(FigureName), *RETIRED_FIGURES))})\.svg"),
    TABLES: re.compile(rf"({'|'.join(get_args(TableName))})(_\d+)?\.csv"),
}


def remove_report(folder: Path) -> None:
    """Delete the files that have a report's own names. A user's figures and tables stay."""
    paths = [folder / REPORT_FILE, folder / METHODS_FILE]
    for subfolder, ours in _OUR_NAMES.items():
        paths += [path for path in (folder / subfolder).glob("*") if ours.fullmatch(path.name)]
    for path in paths:
        path.unlink(missing_ok=True)
    for subfolder in _OUR_NAMES:
        with suppress(OSError):
            (folder / subfolder).rmdir()


@dataclass(frozen=True)
class _Cell:
    text: str
    style: str


@dataclass(frozen=True)
class _Grid:
    header: Sequence[_Cell]
    rows: Sequence[Sequence[_Cell]]
    omitted: int


def render(template: str, **values: object) -> str:
    """Fill a template. All text in `values` is escaped."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "as_test": _as_test,
        "grid": _grid,
        "kind": lambda block: type(block).__name__,
        "verdict": _VERDICTS.__getitem__,
    }
    return environment


def _as_test(description: str) -> str:
    """Keep a check's description from reading as its finding."""
    is_question = description.endswith("?")
    return description if is_question else f"Tests that {description[0].lower()}{description[1:]}"


def _grid(exhibit: Exhibit) -> _Grid:
    """Lay a table out for the page, without its empty columns."""
    table = exhibit.table
    rows = table.rows[: _MOST_ROWS[exhibit.place]]
    columns = [
        _column(heading, cells)
        for heading, *cells in zip(table.header, *rows, strict=True)
        if any(cell is not None for cell in cells)
    ]
    header, *body = zip(*columns, strict=True) if columns else [()]
    return _Grid(header, body, len(table.rows) - len(rows))


def _column(heading: str, values: Sequence[object]) -> list[_Cell]:
    filled = [value for value in values if value is not None]
    numbers = [x for x in filled if isinstance(x, int | float) and not isinstance(x, bool)]
    if len(numbers) < len(filled):
        return [_Cell(heading, "text"), *map(_text_cell, values)]
    if all(number == round(number) for number in numbers):
        decimals = 0
    else:
        decimals = 3 if median_low(abs(x) for x in numbers if isinstance(x, float)) < 10 else 1
    texts = [_number_text(value, decimals) for value in values]
    return [_Cell(text, "number") for text in (heading, *texts)]


def _number_text(value: object, decimals: int) -> str:
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else display(value)
    return fixed(value, decimals_apart([value], [0], decimals))


def _text_cell(value: object) -> _Cell:
    text = brief(value) if isinstance(value, float) else display(value)
    if text.startswith(INDENT):
        return _Cell(text.strip(), "text inset")
    if _HASH.fullmatch(text):
        return _Cell(text, "hash")
    return _Cell(text, "long" if _LONG_WORD.search(text) else "text")
