"""Fills the HTML templates. Everything is escaped but our own SVG and style sheet."""

import re
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from refanchor_data.report.numbers import fixed
from refanchor_data.tabular import Table, display

_MOST_ROWS = 60
_HASH = re.compile(r"[0-9a-f]{64}")
_LONG_WORD = re.compile(r"\S{30}")
_VERDICTS = {"pass": "Passed", "warn": "Caution", "fail": "Failed", "not_testable": "Not testable"}


@dataclass(frozen=True)
class _Cell:
    text: str
    style: str


@dataclass(frozen=True)
class _Grid:
    header: list[_Cell]
    rows: list[list[_Cell]]
    omitted: int


def render(template: str, **values: object) -> str:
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
        "grid": _grid,
        "kind": lambda block: type(block).__name__,
        "verdict": _VERDICTS.__getitem__,
    }
    return environment


def _grid(table: Table) -> _Grid:
    """Empty columns are dropped, and those that hold only numbers are set to the right."""
    rows = table.rows[:_MOST_ROWS]
    styles = {}
    for at in range(len(table.header)):
        if cells := [row[at] for row in rows if row[at] is not None]:
            styles[at] = "number" if all(map(_is_number, cells)) else "text"
    return _Grid(
        [_Cell(table.header[at], style) for at, style in styles.items()],
        [[_cell(row[at], style) for at, style in styles.items()] for row in rows],
        len(table.rows) - len(rows),
    )


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _cell(value: object, style: str) -> _Cell:
    if isinstance(value, float):
        return _Cell(fixed(value, 3 if abs(value) < 10 else 2 if abs(value) < 100 else 1), style)
    text = display(value)
    if _HASH.fullmatch(text):
        return _Cell(text, "hash")
    return _Cell(text, "long" if _LONG_WORD.search(text) else style)
