"""From a posted cell to an arm's size, and its SD or its number of events."""

import math
import re
from functools import cache
from typing import Literal, NamedTuple

from refanchor_data.registry.posted.records import Cell, PostedTable, Row
from refanchor_data.registry.posted.wording import pattern, read_label, remembered

Kind = Literal["continuous", "binary"]

_INTERVAL = re.compile(r"([5-9]\d(?:\.\d+)?) ?% ?(confidence|ci\b)")
_PEOPLE = r"participant|subject|patient|people|person|responder|remitter|wom[ae]n|child|individual"
_SHARE = pattern(r"per ?cent|%|(proportion|fraction)")
_SHARE_OF_PEOPLE = pattern(rf"^\W*(per ?cent\w*|%|proportion|fraction)\W*(%\W*)?($|.*({_PEOPLE}))")
_COUNT_OF_PEOPLE = pattern(
    rf"^((total )?(number|count|no\.?|#) (of )?)?(\w+ )?({_PEOPLE})s?\b(?!-)"
)
_RATE = pattern(r"\bper (?!cent)|/|year")


class Figures(NamedTuple):
    """One group's row. `value` is a mean, or a number of events that may be fractional."""

    n: int
    value: float
    sd: float | None
    cell: Cell


def difference_of(one: Figures, other: Figures) -> tuple[float, float]:
    """Return the difference between two groups' means, or risks, and its SE."""
    (first, first_variance), (second, second_variance) = _estimate(one), _estimate(other)
    return first - second, math.sqrt(first_variance + second_variance)


def _estimate(figures: Figures) -> tuple[float, float]:
    if figures.sd is None:
        risk = figures.value / figures.n
        return risk, risk * (1 - risk) / figures.n
    return figures.value, figures.sd**2 / figures.n


def kind_of(table: PostedTable) -> Kind | None:
    """Return None for medians, geometric means, rates and whatever else gives no contrast."""
    if table.statistic in ("mean", "least squares mean"):
        if not re.search(f"of ({_PEOPLE})", table.units, re.IGNORECASE):
            return "continuous"
        # A share of people that a model has adjusted is posted as a mean.
        return "binary" if whole_of(table) else None
    if table.statistic == "count of participants":
        return "binary"
    if table.statistic != "number":
        return None
    if whole_of(table) is not None:
        return "binary"
    # Some sponsors call an adjusted mean a number.
    is_rate = bool(re.search(f"{_PEOPLE}|event|episode|probab", table.units, re.IGNORECASE))
    return "continuous" if table.dispersion and not is_rate else None


def whole_of(table: PostedTable) -> float | None:
    """Return the value that stands for everyone: 100 or 1 for a share, and 0 for a count."""
    if table.statistic == "count of participants":
        return 0
    return _whole(table.units)


@remembered
def _whole(units: str) -> float | None:
    if _RATE.search(units):
        return None
    if _SHARE_OF_PEOPLE.search(units) and (share := _SHARE.search(units)):
        return 1 if share[1] else 100
    return 0 if _COUNT_OF_PEOPLE.search(units) else None


def has_own_sizes(table: PostedTable, row: Row) -> bool:
    """Say whether the row's label lists an n for each group, as in "Week 6 (n=54,54,55)"."""
    return len(read_label(row.label).sizes) == len(table.groups)


def read_row(
    table: PostedTable, row: Row, kind: Kind, dispersion: str | None = None
) -> dict[int, Figures]:
    """Return the figures of each group that has all that `kind` needs, by position.

    `dispersion` replaces the table's own word for it.
    """
    own = read_label(row.label).sizes if has_own_sizes(table, row) else None
    read = {}
    for position, cell in sorted(row.cells.items()):
        n = own[position] if own else table.groups[position].n
        if not n or cell.value is None:
            continue
        if kind == "binary":
            whole = whole_of(table)
            events = cell.value / whole * n if whole else cell.value
            if 0 <= events <= n:
                read[position] = Figures(n, events, None, cell)
        elif n > 1 and (sd := _sd(cell, n, dispersion or table.dispersion)) and sd > 0:
            read[position] = Figures(n, cell.value, sd, cell)
    return read


def _sd(cell: Cell, n: int, dispersion: str) -> float | None:
    """Follow the stated type, since a cell may keep figures from an earlier choice of it."""
    if dispersion.startswith("standard dev"):
        return cell.spread
    if dispersion.startswith("standard err"):
        return cell.spread and cell.spread * math.sqrt(n)
    percent = interval_percent(dispersion)
    if percent is None or cell.lower is None or cell.upper is None:
        return None
    return abs(cell.upper - cell.lower) / 2 / t_quantile(percent, n - 1) * math.sqrt(n)


@remembered
def interval_percent(dispersion: str) -> float | None:
    found = _INTERVAL.match(dispersion)
    return float(found[1]) if found else None


@cache
def t_quantile(percent: float, degrees_of_freedom: int) -> float:
    """Return the multiple of an SE that is half of a two-sided interval."""
    # Importing SciPy takes as long as reading several hundred trials.
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.5 + percent / 200))
