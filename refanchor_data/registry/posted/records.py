"""A trial's posted tables as the sponsor filled them in, read from a snapshot.

Tables, rows and groups are ordered by what they hold. AACT's ids and row order differ between
exports, so nothing may depend on them.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import duckdb

from refanchor_data.registry.database import Connection, run
from refanchor_data.registry.posted.wording import read_label

_LARGEST = 1e30
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class Cell(NamedTuple):
    """One group's figures on one row. `text` and `spread_text` are as typed."""

    id: int
    text: str
    spread_text: str
    lower: float | None
    upper: float | None
    value: float | None
    spread: float | None

    @property
    def rounding(self) -> float:
        """Half a unit of the value's last decimal."""
        return 0.5 * 10.0 ** -len(self.text.partition(".")[2])


class Group(NamedTuple):
    """A table's column. `is_borrowed` says that the export may have given it a wrong title."""

    title: str
    description: str
    n: int | None
    is_borrowed: bool = False


class Row(NamedTuple):
    """`cells` is keyed by the group's position in its table."""

    label: str
    cells: Mapping[int, Cell]
    is_repeated: bool = False


class PostedAnalysis(NamedTuple):
    """The sponsor's comparison of two groups. It names neither its row nor its direction."""

    groups: tuple[int, ...]
    statistic: str
    estimate: float | None
    se: float | None
    percent: float | None
    lower: float | None
    upper: float | None
    p_modifier: str
    p: float | None


@dataclass(frozen=True, eq=False)
class PostedTable:
    """An outcome or a baseline measure. `rank` is 0 if primary, 1 if secondary and 2 otherwise."""

    id: int | None
    rank: int
    title: str
    description: str
    time_frame: str
    population: str
    units: str
    statistic: str
    dispersion: str
    units_analyzed: str
    groups: tuple[Group, ...]
    rows: tuple[Row, ...]
    analyses: tuple[PostedAnalysis, ...] = ()

    def content(self) -> list[object]:
        """Return all that the sponsor typed, without ids."""
        texts = (self.title, self.time_frame, self.description, self.population, self.units)
        cells = [
            (row.label, [(group, *cell[1:5]) for group, cell in sorted(row.cells.items())])
            for row in self.rows
        ]
        groups = [group[:3] for group in self.groups]
        return [self.rank, *texts, self.statistic, self.dispersion, groups, cells, self.analyses]


@dataclass(frozen=True, eq=False)
class Record:
    """One trial, with the outcomes and baseline measures that mention the outcome sought.

    `primaries` holds the title and time frame of every primary outcome, and `arms` the title and
    type of every registered arm. `compared` holds the titles of each pair of groups that the
    sponsor compares, on any outcome.
    """

    nct_id: str
    title: str
    official_title: str
    allocation: str
    model: str
    is_blinded: bool
    has_results: bool
    primaries: Sequence[Sequence[str]]
    arms: Sequence[Sequence[str]]
    tables: tuple[PostedTable, ...]
    baseline_groups: tuple[Group, ...]
    baselines: tuple[PostedTable, ...]
    compared: Sequence[tuple[str, str]]

    @property
    def titles(self) -> str:
        return f"{self.title}. {self.official_title}"

    @property
    def group_count(self) -> int:
        """The number of groups in the baseline table, without its total."""
        return sum(group.title.lower() != "total" for group in self.baseline_groups)


def find_peers(connection: Connection, pattern: re.Pattern[str], most: int) -> list[str]:
    """Return up to `most` trials of the whole snapshot that have a matching outcome title."""
    try:
        found = run(connection, "posted/peers", {"pattern": pattern.pattern, "most": most})
        return [nct_id for (nct_id,) in found.fetchall()]
    except duckdb.InvalidInputException:
        # DuckDB's regular expressions have no look-around.
        titles = run(connection, "posted/all_titles")
    peers: dict[str, None] = {}
    while len(peers) < most and (rows := titles.fetchmany(10_000)):
        peers |= {nct_id: None for nct_id, title in rows if pattern.search(title)}
    return list(peers)[:most]


def read_records(
    connection: Connection, nct_ids: Iterable[str], is_sought: Callable[[str], object]
) -> dict[str, Record]:
    """Read the trials that the snapshot has. `is_sought` tests a title or a row's label."""

    def rows(query: str, **values: str) -> list[Any]:
        return run(connection, f"posted/{query}", values).fetchall()

    rows("subjects", nct_ids=",".join(nct_ids))
    rows("subject_outcomes")
    rows("subject_cells")
    matches = (str(each) for name, ids in rows("names") if is_sought(name) for each in ids)
    rows("matches", outcome_ids=",".join(matches))

    groups, cells, analyses = (_by_first(rows(name)) for name in ("groups", "cells", "analyses"))
    tables = defaultdict(list)
    for nct_id, *fields in rows("tables"):
        outcome_id = fields[0]
        fields += _parts(groups[outcome_id], cells[outcome_id], analyses[outcome_id])
        tables[nct_id].append(PostedTable(*fields))

    baseline_groups, baseline_cells, compared = (
        _by_first(rows(name)) for name in ("baseline_groups", "baseline_cells", "compared")
    )
    records = {}
    for trial in rows("trials"):
        nct_id = trial[0]
        columns = [(code, title, "", n) for code, title, n in baseline_groups[nct_id]]
        records[nct_id] = Record(  # type: ignore[misc]
            *trial,
            tables=_in_order(tables[nct_id]),
            baseline_groups=tuple(Group(*column[1:]) for column in columns),
            baselines=_in_order(_baselines(columns, baseline_cells[nct_id], is_sought)),
            compared=compared[nct_id],
        )
    return records


def _by_first(rows: Iterable[tuple[Any, ...]]) -> defaultdict[Any, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row[0]].append(row[1:])
    return grouped


def _in_order(tables: list[PostedTable]) -> tuple[PostedTable, ...]:
    if len({(table.title, table.time_frame) for table in tables}) < len(tables):
        tables.sort(key=lambda table: repr(table.content()))
    return tuple(sorted(tables, key=lambda table: (table.rank, table.title, table.time_frame)))


def _baselines(
    groups: Sequence[Any], cells: Sequence[Any], is_sought: Callable[[str], object]
) -> list[PostedTable]:
    measures = defaultdict(list)
    for cell in cells:
        measures[cell[:3]].append(cell[3:])
    return [
        PostedTable(
            None, 2, title, "", "Baseline", "", units, "mean", spread, "", *_parts(groups, own, [])
        )
        for (title, units, spread), own in measures.items()
        if is_sought(title) or any(is_sought(label) for label in {cell[0] for cell in own})
    ]


def _parts(
    groups: Sequence[Any], cells: Sequence[Any], analyses: Sequence[Any]
) -> tuple[tuple[Group, ...], tuple[Row, ...], tuple[PostedAnalysis, ...]]:
    positions = {group[0]: position for position, group in enumerate(groups)}
    # Two rows can have one label; the second cell of a group then starts another row.
    by_label: dict[str, list[dict[int, Cell]]] = defaultdict(list)
    for label, code, cell_id, text, spread, lower, upper in cells:
        if (position := positions.get(code)) is None:
            continue
        alike = by_label[label]
        row = next((row for row in alike if position not in row), None)
        if row is None:
            alike.append(row := {})
        figures = (_bounded(lower), _bounded(upper), _number(text), _number(spread))
        row[position] = Cell(cell_id, text or "", spread or "", *figures)
    rows = [Row(label, row, len(alike) > 1) for label, alike in by_label.items() for row in alike]
    compared = [
        PostedAnalysis(tuple(sorted(positions[code] for code in codes)), *map(_bounded, rest))
        for codes, *rest in analyses
        if all(code in positions for code in codes)
    ]
    return (
        tuple(Group(*group[1:]) for group in groups),
        tuple(sorted(rows, key=_row_order)),
        tuple(sorted(compared, key=repr)),
    )


def _row_order(row: Row) -> tuple[object, ...]:
    label = read_label(row.label)
    values = [cell.text for _, cell in sorted(row.cells.items())] if row.is_repeated else []
    return (not label.is_baseline, label.weeks or math.inf, row.label, values)


def _number(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        number = float(
            text.replace(",", "") if "," in text and _THOUSANDS.fullmatch(text) else text
        )
    except ValueError:
        return None
    return _bounded(number)


def _bounded(figure: Any) -> Any:
    """Sponsors type "Infinity", or a huge number, for a limit that could not be estimated."""
    return None if isinstance(figure, float) and not abs(figure) < _LARGEST else figure
