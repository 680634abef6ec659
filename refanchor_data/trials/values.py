"""The numbers of each row by role, checked, with SDs worked out from SEs or confidence limits."""

import math
import re
import shlex
from collections.abc import Sequence
from statistics import median

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, Compound, NotANumber, split_compound
from refanchor_data.io.display import counted, numbered
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import unread_columns
from refanchor_data.trials.columns.roles import Roles
from refanchor_data.trials.columns.wording import confidence_level

# One row's numbers by role. A cell that is missing or bad has no entry.
RowValues = dict[str, float]

# In the order in which they stand in a cell that holds several.
_STATISTICS = (
    *("effect", "mean", "events", "sd", "se", "variance", "lower", "upper", "n", "icc", "size"),
)
_SPREADS = ("sd", "se", "variance")
_MARKED_SE = re.compile(r"s\.?e\.?(m\.?)?|standard error.*", re.IGNORECASE)
# Beyond any measurement, and far from where squares overflow.
_LARGEST = 1e12


def read_values(table: SourceTable, spec: TableSpec, roles: Roles) -> dict[int, RowValues]:
    """By row number. Bad cells are recorded on the table."""
    values: dict[int, RowValues] = {row: {} for row in table.row_numbers}
    by_column: dict[str, list[str]] = {}
    for role, column in roles.columns.items():
        if _statistic(role) in _STATISTICS:
            by_column.setdefault(column, []).append(role)
    for column, sharing in by_column.items():
        for role, numbers in _read_column(table, column, sharing).items():
            for index, number in enumerate(numbers):
                if number is None:
                    continue
                if problem := _problem(role, number, roles.is_binary):
                    table.reject(index, column, problem)
                else:
                    values[table.rows[index].number][role] = number
    for slot in roles.slots:
        if roles.is_binary:
            _complete_counts(table, roles, slot, values)
        else:
            _complete_sds(table, spec, roles, slot, values)
    return values


def refuse_ses_among_sds(
    table: SourceTable, spec: TableSpec, roles: Roles, values: dict[int, RowValues]
) -> None:
    """Stop where a column marks some rows' spreads as SEs, and they are too small to be SDs.

    Such a column may only record what the paper gave, with the SDs already worked out.
    """
    sd = role_of("" if roles.form == "long" else "control", "sd")
    for column in unread_columns(table, spec, roles.columns) if sd in roles.columns else ():
        by_kind: dict[str, list[float]] = {"sd": [], "se": []}
        for text, row in zip(table.texts(column), values.values(), strict=True):
            if sd in row:
                by_kind["se" if _MARKED_SE.fullmatch(text or "") else "sd"].append(row[sd])
        if all(by_kind.values()) and median(by_kind["se"]) < median(by_kind["sd"]) / 2.5:
            raise InputError(
                f"{table.place}: column {column} marks {counted(len(by_kind['se']), 'row')} as "
                f"giving an SE, and their {roles.columns[sd]} is far below the others'. Move those "
                "figures to columns of their own, headed SE. If they are SDs, ignore the column "
                f"(`columns.ignore`, or --ignore {shlex.quote(column)})."
            )


def level_of_limits(spec: TableSpec, column: str) -> float:
    return spec.confidence_level or confidence_level(column) or 0.95


def limits_problem(estimate: float, lower: float, upper: float) -> str | None:
    if lower >= upper:
        return "is not below the upper limit"
    slack = (upper - lower) / 20
    return None if lower - slack <= estimate <= upper + slack else "is no limit of the estimate"


def off_centre(estimate: float, lower: float, upper: float) -> float:
    """How far an estimate is from the middle of its interval, as a share of the width."""
    return abs(estimate - (lower + upper) / 2) / (upper - lower)


def note_off_centre(table: SourceTable, rows: Sequence[int]) -> None:
    if rows:
        table.notes.append(
            f"The estimate is far from the middle of its interval on {numbered('row', rows, 6)}. "
            "Check the limits: a range or quartiles do not give a standard error."
        )


def _statistic(role: str) -> str:
    return role.rpartition("_")[2]


def _read_column(
    table: SourceTable, column: str, sharing: list[str]
) -> dict[str, list[float | None]]:
    """Several roles share a column where its cells hold several numbers, or arms share a size."""
    statistics = sorted({_statistic(role) for role in sharing}, key=_STATISTICS.index)
    if len(statistics) == 1 and statistics != ["events"]:
        return dict.fromkeys(sharing, table.numbers(column, count=statistics == ["n"]))
    rows = []
    for index, cell in enumerate(table.cells(column)):
        try:
            rows.append(_read_cell(table, cell, statistics))
        except NotANumber as problem:
            table.reject(index, column, str(problem))
            rows.append({})
    return {role: [row.get(_statistic(role)) for row in rows] for role in sharing}


def _read_cell(table: SourceTable, cell: Cell, statistics: list[str]) -> dict[str, float | None]:
    is_count = statistics[0] == "events"
    try:
        number = table.number(cell, count=is_count)
    except NotANumber:
        compound = split_compound(cell)
        if compound is None:
            raise
    else:
        if number is not None and statistics[0] == "lower":
            raise NotANumber("is one number, where both limits were expected")
        return {statistics[0]: number}
    if statistics == ["events"] and compound.label != "/":
        # The bracket after a count gives its percentage.
        compound = Compound(compound.numbers[:1], "") if "(" in str(cell) else compound
    if len(compound.numbers) != len(statistics) or compound.label not in _labels(statistics):
        raise NotANumber(f"does not hold just the {' and '.join(statistics)} that its column does")
    numbers = (table.number(text, count=is_count) for text in compound.numbers)
    return dict(zip(statistics, numbers, strict=True))


def _labels(statistics: list[str]) -> tuple[str, ...]:
    marks: dict[tuple[str, ...], tuple[str, ...]] = {
        ("events", "n"): ("/",),
        ("lower", "upper"): ("-",),
    }
    return marks.get(tuple(statistics), ("", statistics[-1]))


def _problem(role: str, number: float, is_binary: bool) -> str | None:
    statistic = _statistic(role)
    smallest = 1 if is_binary else 2
    if statistic == "n" and number < smallest:
        return f"must be at least {smallest}"
    if statistic in ("events", "size") and number < 0:
        return "cannot be negative"
    if statistic == "icc" and not 0 <= number <= 1:
        return "is not a correlation between 0 and 1"
    if statistic == "mean" and is_binary and not 0 <= number <= 1:
        return "is not a risk between 0 and 1"
    if statistic in _SPREADS and number <= 0:
        return "must be above zero"
    if statistic in _SPREADS and number < 1 / _LARGEST:
        return "is too small to be real"
    return "is too large to be real" if abs(number) > _LARGEST else None


def _complete_counts(
    table: SourceTable, roles: Roles, slot: str, values: dict[int, RowValues]
) -> None:
    events, others, n = (role_of(slot, each) for each in ("events", "non_events", "n"))
    counted_rows = [(at, row) for at, row in enumerate(values.values()) if events in row]
    fractional = [at for at, row in counted_rows if row[events] % 1]
    column = roles.columns.get(events, "")
    are_shares = "%" in column and not any(map(split_compound, table.cells(column)))
    if are_shares or len(fractional) > max(len(counted_rows) / 2, 1):
        for index, _ in counted_rows:
            table.reject(index, column, "seems to be a share; give the number with the event")
    for index, row in counted_rows:
        if n not in row and others in row:
            row[n] = row[events] + row[others]
            if not row[n]:
                table.reject(index, column, "leaves the arm with nobody in it")
                del row[n]
        elif n in row and others in row and abs(row[events] + row[others] - row[n]) > 0.5:
            table.reject(index, roles.columns[others], "and the events do not add up to the size")
        if n in row and row[events] > row[n]:
            table.reject(index, column, f"is more than the {row[n]:g} people in the arm")
            del row[events]


def _complete_sds(
    table: SourceTable, spec: TableSpec, roles: Roles, slot: str, values: dict[int, RowValues]
) -> None:
    """The limits of a mean are taken to be from Student's t, as the Cochrane Handbook advises."""
    mean, sd, se, lower, upper, n = (
        role_of(slot, each) for each in ("mean", "sd", "se", "lower", "upper", "n")
    )
    from_se, from_limits, doubtful = 0, 0, []
    for index, (number, row) in enumerate(values.items()):
        if sd in row or not (mean in row and n in row):
            continue
        if se in row:
            row[sd] = row[se] * math.sqrt(row[n])
            from_se += 1
        elif lower in row and upper in row:
            if problem := limits_problem(row[mean], row[lower], row[upper]):
                table.reject(index, roles.columns[lower], problem)
                continue
            quantile = _t_quantile(level_of_limits(spec, roles.columns[lower]), row[n] - 1)
            row[sd] = math.sqrt(row[n]) * (row[upper] - row[lower]) / (2 * quantile)
            from_limits += 1
            if off_centre(row[mean], row[lower], row[upper]) > 0.15:
                doubtful.append(number)
    if from_se:
        table.notes.append(
            f"On {counted(from_se, 'row')}, the SD is the SE in {roles.columns[se]} times √n."
        )
    if from_limits:
        level = level_of_limits(spec, roles.columns[lower])
        table.notes.append(
            f"On {counted(from_limits, 'row')}, the SD comes from the {level:.0%} confidence "
            f"limits in {roles.columns[lower]}, by Student's t."
        )
    note_off_centre(table, doubtful)


def _t_quantile(level: float, freedom: float) -> float:
    # Imported here, since few tables need it and it is slow to load.
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))
