"""What a row says besides its figures: publication, scale, registration and covariates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress
from typing import TypeVar

from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import folded
from refanchor_data.inputs.listing import counted, numbered
from refanchor_data.inputs.numbers import NotANumber
from refanchor_data.inputs.source_table import SourceTable
from refanchor_data.trials.ledger import Ledger, matching, note_unmatched
from refanchor_data.trials.roles import Roles
from refanchor_data.trials.spec import Covariate, TableSpec

Value = TypeVar("Value")

_NCT_ID = re.compile(r"NCT ?(\d+)", re.IGNORECASE)
_UNPUBLISHED = ("unpublished", "not published")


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
