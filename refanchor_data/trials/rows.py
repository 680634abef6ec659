"""What each row of a table says, and why a row was left out."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress
from typing import TypeVar

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, NotANumber, cell_text, folded
from refanchor_data.io.display import counted, numbered, suggestion
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import ChangeScores, Covariate, RowRule, TableSpec
from refanchor_data.trials.literature import LeftOut
from refanchor_data.trials.roles import Roles

_SIZES = ("n", "treated_n", "control_n", "total_n")
_SPREADS = ("se", "variance", "sd", "treated_sd", "control_sd", "baseline_sd")
_BASELINE_OF = {
    "mean": "baseline_mean",
    "control_mean": "baseline_mean",
    "treated_mean": "treated_baseline_mean",
}
# Beyond any measurement, and far from where squares overflow.
_LARGEST = 1e12
_UNPUBLISHED = ("unpublished", "not published")


class Ledger:
    """Rows are known by their number in the file."""

    def __init__(self, table: SourceTable, trial_columns: Sequence[str]) -> None:
        self.trials: dict[int, str | None] = {}
        self._left_out: dict[int, LeftOut] = {}
        parts = [table.texts(column) for column in trial_columns]
        spellings: dict[str, str] = {}
        for index, number in enumerate(table.row_numbers):
            if not parts:
                self.trials[number] = f"row {number}"
            elif parts[0][index] is None:
                self.trials[number] = None
            else:
                # A trial typed in two cases is still one cluster.
                name = " ".join(filter(None, (part[index] for part in parts)))
                self.trials[number] = spellings.setdefault(folded(name), name)

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        return tuple(entry for _, entry in sorted(self._left_out.items()))

    def holds(self, row: int) -> bool:
        return row not in self._left_out

    def leave_out(self, row: int, reason: str, *, by_request: bool) -> None:
        """The first reason given for a row stands."""
        if self.holds(row):
            self._left_out[row] = LeftOut(
                row=row, trial=self.trials[row], reason=reason, by_request=by_request
            )

    def remaining(self, table: SourceTable) -> SourceTable:
        return table.subset(at for at, row in enumerate(table.row_numbers) if self.holds(row))


def apply_filters(table: SourceTable, spec: TableSpec, ledger: Ledger) -> SourceTable:
    for rule in spec.filters:
        note_unmatched(table, rule.column, (*rule.keep, *rule.drop))
        rows = ledger.remaining(table)
        reason = rule.reason or _failure(rule)
        for row, passes in zip(rows.row_numbers, passing(rows, rule), strict=True):
            if not passes:
                ledger.leave_out(row, reason, by_request=True)
    for column in spec.require:
        for row, text in zip(table.row_numbers, table.texts(column), strict=True):
            if text is None:
                ledger.leave_out(row, f"no value in {column}, which is required", by_request=True)
    return ledger.remaining(table)


def passing(table: SourceTable, rule: RowRule) -> list[bool]:
    keep, drop = _keys(table, rule.keep), _keys(table, rule.drop)
    keys = [_key(table, cell) for cell in table.cells(rule.column)]
    passes = [(not keep or key in keep) and key not in drop for key in keys]
    if rule.is_numeric:
        indices = [index for index, passed in enumerate(passes) if passed]
        for index, number in zip(indices, table.subset(indices).numbers(rule.column), strict=True):
            passes[index] = (
                number is not None
                and (rule.at_least is None or number >= rule.at_least)
                and (rule.at_most is None or number <= rule.at_most)
            )
    return passes


def matching(table: SourceTable, column: str, labels: Sequence[str]) -> list[bool]:
    keys = _keys(table, labels)
    return [_key(table, cell) in keys for cell in table.cells(column)]


def note_unmatched(table: SourceTable, column: str, labels: Sequence[str]) -> None:
    """A mistyped label would otherwise change the selection unnoticed."""
    cells = dict.fromkeys(table.cells(column))
    present = {_key(table, cell) for cell in cells}
    for label in labels:
        if _key(table, label) not in present:
            hint = suggestion(label, map(cell_text, cells))
            table.notes.append(f"No row has '{label}' in column {column}.{hint}")


def _keys(table: SourceTable, labels: Sequence[str]) -> set[str | float]:
    return {_key(table, label) for label in labels}


def _key(table: SourceTable, cell: Cell) -> str | float:
    """Equal for 6 and 6.0, and for text in another case."""
    try:
        number = table.number(cell)
    except NotANumber:
        number = None
    return folded(cell) if number is None else number


def _failure(rule: RowRule) -> str:
    ways = []
    if rule.keep:
        ways.append(f"not {' or '.join(rule.keep)}" if len(rule.keep) < 5 else "not a kept value")
    if rule.drop:
        ways.append(rule.drop[0] if len(rule.drop) == 1 else "a dropped value")
    if rule.at_least is not None:
        ways.append(f"below {rule.at_least:g}")
    if rule.at_most is not None:
        ways.append(f"above {rule.at_most:g}")
    if rule.is_numeric:
        ways.append("missing")
    return f"{rule.column} is {', or '.join(ways)}"


Figures = dict[str, float]
_NUMERIC = {"effect", *_SIZES, *_SPREADS, *_BASELINE_OF, *_BASELINE_OF.values()}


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


Value = TypeVar("Value")

_NCT_ID = re.compile(r"NCT ?(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Details:
    trial: str
    published: bool
    scale: str | None
    nct_id: str | None
    stratum: str | None
    labels: dict[str, str | None]
    covariates: dict[str, float | str | None]


def read_details(
    table: SourceTable, spec: TableSpec, roles: Roles, ledger: Ledger
) -> dict[int, Details]:
    """By row number. In a long table, one arm's row may state a fact for its whole trial."""
    trials = [ledger.trials[row] for row in table.row_numbers]
    for index, trial in enumerate(trials):
        if trial is None:
            table.reject(
                index,
                roles.trial[0],
                "names no trial; every row needs one, so unmerge cells and fill down",
            )

    def per_trial(role: str, values: Sequence[Value | None]) -> Sequence[Value | None]:
        if roles.form != "long" or role not in roles.columns:
            return values
        return _shared(table, roles.columns[role], trials, values)

    role = "unpublished" if "unpublished" in roles.columns else "published"
    statuses = per_trial(role, _statuses(table, spec, role, roles.columns.get(role)))
    for index, status in enumerate(statuses):
        if status is None:
            table.reject(index, roles.columns[role], "does not say if the trial is published")
    published = [bool(status) for status in statuses]
    scales = _labels(table, roles.columns.get("scale"), published)
    nct_ids = per_trial("nct_id", _nct_ids(table, roles.columns.get("nct_id")))
    strata = per_trial("stratum", _labels(table, roles.columns.get("stratum"), published))
    arms = {
        role: table.texts(roles.columns[role])
        for role in ("arm", "treated_arm", "control_arm")
        if role in roles.columns
    }
    covariates = {
        name: _covariate(table, covariate, published) for name, covariate in spec.covariates.items()
    }
    return {
        row: Details(
            trial=trials[index] or "",
            published=published[index],
            scale=scales[index],
            nct_id=nct_ids[index],
            stratum=strata[index],
            labels={role: texts[index] for role, texts in arms.items()},
            covariates={name: values[index] for name, values in covariates.items()},
        )
        for index, row in enumerate(table.row_numbers)
    }


def _shared(
    table: SourceTable, column: str, trials: Sequence[str | None], values: Sequence[Value | None]
) -> list[Value | None]:
    first: dict[str | None, int] = {}
    for index, (trial, value) in enumerate(zip(trials, values, strict=True)):
        if value is not None and values[first.setdefault(trial, index)] != value and trial:
            row = table.rows[first[trial]].number
            table.reject(index, column, f"disagrees with row {row} of the same trial")
    return [values[first[trial]] if trial in first else None for trial in trials]


def _statuses(
    table: SourceTable, spec: TableSpec, role: str, column: str | None
) -> list[bool | None]:
    marks = spec.unpublished_marks
    if marks and (column is None or role != "published"):
        raise InputError(
            f"{table.place}: `unpublished_marks` needs the column that holds them. Declare it as "
            "`published` under `columns`."
        )
    if column is None:
        return [True] * len(table)
    if role == "unpublished":
        flags = table.flags(column, yes=_UNPUBLISHED, no=["published"])
        return [None if flag is None else not flag for flag in flags]
    if not marks:
        return table.flags(column, yes=["published"], no=_UNPUBLISHED)
    note_unmatched(table, column, marks)
    texts, hidden = table.texts(column), matching(table, column, marks)
    suspects = [folded(mark) for mark in (*marks, *_UNPUBLISHED, "no", "n", "false", "0")]
    for index, text in enumerate(texts):
        word = folded(text)
        is_plain = hidden[index] or word == "published" or (word.isdigit() and word != "0")
        # Any other value counts as published, so a mistyped mark would break the holdout.
        if not is_plain and (word.startswith("unpub") or get_close_matches(word, suspects, 1, 0.8)):
            table.reject(index, column, "looks unpublished, but is not in `unpublished_marks`")
    return [False if hidden[index] else True if text else None for index, text in enumerate(texts)]


def _labels(table: SourceTable, column: str | None, published: Sequence[bool]) -> list[str | None]:
    """Labels that differ only in case take their first spelling in a published row."""
    if column is None:
        return [None] * len(table)
    texts = table.texts(column)
    by_priority = [*compress(texts, published), *texts]
    spellings = {folded(text): text for text in reversed(by_priority)}
    return [text and spellings[folded(text)] for text in texts]


def _nct_ids(table: SourceTable, column: str | None) -> list[str | None]:
    """The number may stand inside other text, as in `Smith 2015 (NCT01234567)`."""
    if column is None:
        return [None] * len(table)
    ids: list[str | None] = []
    without = []
    for index, text in enumerate(table.texts(column)):
        found = set(_NCT_ID.findall(text or ""))
        if any(len(digits) != 8 for digits in found):
            table.reject(index, column, "is not NCT followed by eight digits")
        elif text and len(found) != 1:
            without.append(table.rows[index].number)
        ids.append(f"NCT{found.pop()}" if len(found) == 1 else None)
    if without:
        table.notes.append(
            f"Column {column} holds no NCT number, or several, on {counted(len(without), 'row')} "
            f"({numbered('row', without, 3)}); they were read as having none."
        )
    return ids


def _covariate(
    table: SourceTable, covariate: Covariate, published: Sequence[bool]
) -> Sequence[float | str | None]:
    """Published rows alone settle the kind: numbers if most of their cells are."""
    cells = table.cells(covariate.column)
    numbers: list[float | None] = []
    problems: dict[int, str] = {}
    for index, cell in enumerate(cells):
        try:
            numbers.append(table.number(cell))
        except NotANumber as problem:
            numbers.append(None)
            if published[index]:
                problems[index] = str(problem)
    numeric = sum(shown and n is not None for n, shown in zip(numbers, published, strict=True))
    if (covariate.kind or ("number" if numeric >= len(problems) else "category")) == "category":
        return _labels(table, covariate.column, published)
    for index, problem_text in problems.items():
        table.reject(index, covariate.column, f"{problem_text} (or declare `kind: category`)")
    return numbers
