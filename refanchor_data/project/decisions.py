"""The reviewer's decisions about registered trials: one small table, with a reason on each row.

A decision carries the fingerprint of the record that it was made on. It stands for as long as
the record has that fingerprint, whichever snapshot the record is read from.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from refanchor_data.io.cells import cell_text
from refanchor_data.io.files import content_sha256, csv_text
from refanchor_data.io.specs import Spec

Question = Literal["result", "eligibility"]

# Each word of the `decision` column, with the question that it answers.
QUESTIONS: Mapping[str, Question] = {
    "accept": "result",
    "reject": "result",
    "eligible": "eligibility",
    "ineligible": "eligibility",
    "missing": "eligibility",
    "in_review": "eligibility",
}
COLUMNS = ("nct_id", "decision", "detail", "reason", "fingerprint")
_NCT_ID = re.compile(r"NCT\d{8}")


class Decision(Spec):
    """One row. `detail` corrects an `accept`, or gives the review's name for an `in_review`."""

    nct_id: str
    decision: str
    detail: str = ""
    reason: str
    fingerprint: str


@dataclass(frozen=True)
class Decisions:
    """At most one decision for each trial and question."""

    rows: Mapping[tuple[str, Question], Decision] = field(default_factory=dict)
    place: str = "The decisions"

    @classmethod
    def of(cls, rows: Iterable[Decision]) -> Self:
        return cls({(row.nct_id, QUESTIONS[row.decision]): row for row in rows})

    def get(self, nct_id: str, question: Question) -> Decision | None:
        """Return the decision, standing or not; compare its fingerprint with the record's."""
        return self.rows.get((nct_id, question))

    def sha256(self, *questions: Question) -> str:
        """Hash the answers to these questions, or to all, whatever the file's order or format."""
        return content_sha256(
            sorted(
                (row.nct_id, row.decision, row.detail, row.reason, row.fingerprint)
                for (_, question), row in self.rows.items()
                if question in questions or not questions
            )
        )


def fingerprint(record: object) -> str:
    """Hash a JSON value to a short code. The prefix stops spreadsheets reading it as a number."""
    return f"fp-{content_sha256(record)[:12]}"


def tidy_nct_id(typed: str) -> str | None:
    """Return the id without spaces and in capitals, or None if it is not an NCT id."""
    nct_id = "".join(typed.split()).upper()
    return nct_id if _NCT_ID.fullmatch(nct_id) else None


def read_decisions(path: Path | None) -> Decisions:
    """Read the table. A row with an empty decision is undecided; other columns are ignored."""
    if path is None:
        return Decisions()
    # The table readers are slow to import, and most commands are given no decisions.
    from refanchor_data.io.tables import read_table

    table = read_table(path, expected=COLUMNS)
    table.header.require(column for column in COLUMNS if column != "detail")
    # Read as typed: "missing" is a decision here, and "not reported" a reason.
    columns = [
        [cell_text(cell) or None for cell in table.cells(column)]
        if column in table.header
        else [None] * len(table)
        for column in COLUMNS
    ]
    rows: dict[tuple[str, Question], Decision] = {}
    for index, (typed_id, typed, detail, reason, code) in enumerate(zip(*columns, strict=True)):
        if typed is None:
            if detail or reason:
                table.reject(index, "decision", "must hold a decision, since the row has a reason")
            continue
        nct_id, word = tidy_nct_id(typed_id or ""), "_".join(typed.lower().split())
        if nct_id is None:
            table.reject(index, "nct_id", "is not an id in the form NCT01234567")
        elif word not in QUESTIONS:
            table.reject(index, "decision", f"is not one of {', '.join(QUESTIONS)}")
        elif earlier := rows.get((nct_id, QUESTIONS[word])):
            problem = f"follows an earlier '{earlier.decision}' for this trial; keep one of them"
            table.reject(index, "decision", problem)
        elif reason is None:
            table.reject(index, "reason", "must say why")
        elif code is None:
            table.reject(index, "fingerprint", "must hold the fingerprint listed for the trial")
        else:
            cells = (nct_id, word, detail or "", reason, code.lower())
            rows[nct_id, QUESTIONS[word]] = Decision(**dict(zip(COLUMNS, cells, strict=True)))
    table.raise_bad_values(label="nct_id")
    return Decisions(rows, table.place)


def decisions_text(rows: Iterable[Decision]) -> str:
    """Return the CSV that `read_decisions` reads."""
    return csv_text(COLUMNS, [[getattr(row, column) for column in COLUMNS] for row in rows])


def undecided_sheet(trials: Iterable[tuple[str, str, str]]) -> str:
    """Return CSV rows to fill in, one for each (NCT id, fingerprint, note on what to decide)."""
    rows = [(nct_id, "", "", "", code, note) for nct_id, code, note in trials]
    return csv_text((*COLUMNS, "note"), rows)
