"""Which rows are used, and what each says of its trial: name, status, scale and identifiers."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress
from typing import Any, TypeVar

from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, NotANumber, cell_text, folded, folded_name
from refanchor_data.io.display import counted, numbered, some_of, suggestion
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Covariate, RowRule, TableSpec
from refanchor_data.trials.columns import names
from refanchor_data.trials.columns.free import FreeColumns
from refanchor_data.trials.columns.roles import Roles
from refanchor_data.trials.columns.wording import words_of
from refanchor_data.trials.literature import LeftOut

Value = TypeVar("Value")

_UNPUBLISHED = ("unpublished", "not published")
_NCT_ID = re.compile(r"NCT ?(\d+)", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d[a-z]?")
_IDENTIFYING_HEADER = re.compile(
    r"\b(nct|regist|clinical ?trials|ct ?gov|eudra ?ct|pmid|pub ?med|doi|sponsor|protocol|acronym"
    r"|citation|author|(study|trial) ?(id|code|number|no)\b|(ref|references?|year|url|link)\b)"
)
_IDENTIFYING_CELL = re.compile(r"nct\W*\d|pmid|pubmed|\b10\.\d{4,9}/", re.IGNORECASE)


class Ledger:
    """Each row's trial, and why rows were left out. Rows are known by their number in the file."""

    def __init__(self, table: SourceTable, spec: TableSpec) -> None:
        self._table = table
        self._free = FreeColumns(table, spec)
        self._is_declared = bool(spec.columns.trial)
        self._left_out: dict[int, LeftOut] = {}
        self.trial_columns = spec.columns.trial or self._find_trial_columns()
        self.trials: dict[int, str | None] = {}
        parts = [table.texts(column) for column in self.trial_columns]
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

    def _find_trial_columns(self) -> tuple[str, ...]:
        found = self._free.named(names.TRIAL)[:1]
        # metafor's data sets name a trial by its author and year.
        if found and folded_name(found[0]) == "author":
            found += self._free.named(["year"])[:1]
        if found and folded_name(found[0]) == "id":
            self._table.notes.append(
                f"Column {found[0]} was read as the trial, so rows of one trial must share it."
            )
        return tuple(found)

    def fill_names_down(self) -> None:
        """In a long table, a name typed once may stand for the arms under it."""
        named = [trial for trial in self.trials.values() if trial]
        blanks = len(self.trials) - len(named)
        if not named or len(set(named)) < len(named) or blanks < len(named) / 2:
            return
        above = None
        for row, trial in self.trials.items():
            above = self.trials[row] = trial or above
        self._table.notes.append(
            f"On {counted(blanks, 'row')}, column {self.trial_columns[0]} is empty and was read as "
            "the trial named above."
        )

    def tell_namesakes_apart(self, rows: SourceTable, *, rows_a_trial: int) -> None:
        """One author's name with several years is several trials."""
        column = next(iter(self._free.named(names.YEAR)), None)
        if column is None or column in self.trial_columns:
            return
        years = dict(zip(rows.row_numbers, rows.texts(column), strict=True))
        by_trial: dict[str, Counter[str]] = {}
        for row, year in years.items():
            if (trial := self.trials[row]) and not any(map(str.isdecimal, trial)):
                by_trial.setdefault(trial, Counter())[year or ""] += 1
        namesakes = [
            trial
            for trial, counts in by_trial.items()
            if len(counts) > 1
            and all(map(_YEAR.fullmatch, counts))
            and min(counts.values()) >= rows_a_trial
        ]
        if not namesakes:
            return
        found = f"Column {column} gives several years for {some_of(namesakes, 3)}"
        if self._is_declared:
            self._table.notes.append(
                f"{found}. If these are different trials, list {column} too under `columns.trial` "
                f"(--column {shlex.quote(f'trial={column}')})."
            )
            return
        for row, year in years.items():
            if self.trials[row] in namesakes:
                self.trials[row] = f"{self.trials[row]} {year}"
        self._table.notes.append(
            f"{found}, so each year was read as a trial of its own. If not, declare "
            f"`columns.trial` (--column {shlex.quote(f'trial={self.trial_columns[0]}')})."
        )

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


@dataclass(frozen=True)
class Details:
    """What a row says beside its numbers. `fields` are those of `Contrast`."""

    trial: str
    fields: dict[str, Any]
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
                ledger.trial_columns[0],
                "names no trial; every row needs one",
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
    covariates = {
        name: _covariate(table, covariate, published) for name, covariate in spec.covariates.items()
    }
    return {
        row: Details(
            trial=trials[index] or "",
            fields={
                "published": published[index],
                "scale": scales[index],
                "nct_id": nct_ids[index],
                "stratum": strata[index],
            },
            covariates={name: values[index] for name, values in covariates.items()},
        )
        for index, row in enumerate(table.row_numbers)
    }


def identifiers(table: SourceTable, roles: Roles, ledger: Ledger) -> dict[str, dict[str, str]]:
    """By trial and then by column, the cells that could identify the trial in a registry."""
    header = table.header
    declared = {
        header.position(roles.columns[role]): role
        for role in ("pmid", "doi", "sponsor_id")
        if role in roles.columns
    }
    registered = [roles.columns["nct_id"]] if "nct_id" in roles.columns else []
    found: dict[str, dict[str, dict[str, None]]] = {}
    for position, name in enumerate(header.names):
        key = declared.get(position) or (header.reference(position) if name else "unnamed column")
        is_telling = key in registered or _IDENTIFYING_HEADER.search(" ".join(words_of(key)))
        texts = table.texts(header.reference(position)) if is_telling else None
        for index, row in enumerate(table.rows):
            cell, trial = row.cells[position], ledger.trials[row.number]
            text = texts[index] if texts else None
            if not texts and isinstance(cell, str) and _IDENTIFYING_CELL.search(cell):
                text = cell_text(cell)
            if text and trial:
                found.setdefault(trial, {}).setdefault(key, {})[text] = None
    return {
        trial: {column: "; ".join(texts) for column, texts in columns.items()}
        for trial, columns in found.items()
    }


def unpublished_rows(table: SourceTable, spec: TableSpec, roles: Roles, ledger: Ledger) -> set[int]:
    """Among all the rows, used or not, those that are marked unpublished."""
    role = "unpublished" if "unpublished" in roles.columns else "published"
    statuses = _statuses(table.detached(), spec, role, roles.columns.get(role))
    marked = set(compress(table.row_numbers, (status is False for status in statuses)))
    if roles.form != "long":
        return marked
    trials = {ledger.trials[row] for row in marked}
    return {row for row in table.row_numbers if ledger.trials[row] in trials}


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
        is_one = len(found) == 1 and all(len(digits) == 8 for digits in found)
        if text and not is_one:
            without.append(table.rows[index].number)
        ids.append(f"NCT{found.pop()}" if is_one else None)
    if without:
        table.notes.append(
            f"Column {column} does not hold exactly one NCT number, with its eight digits, on "
            f"{counted(len(without), 'row')} ({numbered('row', without, 3)})."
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
