"""The numbers of each row, held to what their role allows."""

from collections.abc import Iterable, Sequence
from itertools import compress

from refanchor_data.inputs.source_table import SourceTable
from refanchor_data.trials.ledger import Ledger, passing
from refanchor_data.trials.roles import Roles
from refanchor_data.trials.spec import ChangeScores, RowRule

Figures = dict[str, float]

_SIZES = ("n", "treated_n", "control_n", "total_n")
_SPREADS = ("se", "variance", "sd", "treated_sd", "control_sd", "baseline_sd")
_BASELINE_OF = {
    "mean": "baseline_mean",
    "control_mean": "baseline_mean",
    "treated_mean": "treated_baseline_mean",
}
_NUMERIC = {"effect", *_SIZES, *_SPREADS, *_BASELINE_OF, *_BASELINE_OF.values()}
# Beyond any measurement, and far from where squares overflow.
_LARGEST = 1e12


def read_figures(table: SourceTable, roles: Roles) -> dict[int, Figures]:
    """By row number, then by role. A cell that is missing or bad has no entry."""
    figures: dict[int, Figures] = {row: {} for row in table.row_numbers}
    for role, column in roles.columns.items():
        if role not in _NUMERIC:
            continue
        for index, number in enumerate(table.numbers(column, count=role in _SIZES)):
            if number is None:
                continue
            if problem := _problem(role, number):
                table.reject(index, column, problem)
            else:
                figures[table.rows[index].number][role] = number
    return figures


def leave_out_incomplete(figures: dict[int, Figures], roles: Roles, ledger: Ledger) -> None:
    for row, values in figures.items():
        absent = [role for role in roles.needed if role in _NUMERIC and role not in values]
        if absent:
            columns = ", ".join(roles.columns[role] for role in absent)
            ledger.leave_out(row, f"no value in {columns}", by_request=False)


def change_rows(
    table: SourceTable,
    changes: ChangeScores,
    figures: dict[int, Figures],
    groups: Iterable[Sequence[int]],
) -> set[int]:
    """The rows whose means are changes. `groups` holds the rows that are compared together."""
    if isinstance(changes.rows, RowRule):
        return set(compress(table.row_numbers, passing(table, changes.rows)))
    if changes.rows == "all":
        return set(table.row_numbers)
    # Where one arm fell, the small rise of the arm beside it is a change as well.
    return {
        row
        for rows in groups
        if any(figures[row].get(mean, 0) < 0 for row in rows for mean in _BASELINE_OF)
        for row in rows
    }


def settle_changes(
    figures: dict[int, Figures], changes: ChangeScores, roles: Roles, ledger: Ledger
) -> int:
    """Leave these rows out, or turn their means into endpoints. Gives the number turned."""
    for row, values in figures.items():
        if changes.action == "leave_out":
            ledger.leave_out(row, "a change score, not an endpoint", by_request=True)
        for role in _BASELINE_OF.keys() & values.keys():
            if _BASELINE_OF[role] in values:
                values[role] += values[_BASELINE_OF[role]]
            elif role in roles.needed:
                ledger.leave_out(row, "a change score with no baseline mean", by_request=False)
            else:
                del values[role]
    return sum(map(ledger.holds, figures))


def _problem(role: str, number: float) -> str | None:
    if role in _SIZES and number < 2:
        return "must be at least 2"
    if role in _SPREADS and number <= 0:
        return "must be above zero"
    if role in _SPREADS and number < 1 / _LARGEST:
        return "is too small to be real"
    return "is too large to be real" if abs(number) > _LARGEST else None
