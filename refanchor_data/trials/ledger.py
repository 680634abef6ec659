"""The rows still in play, and why each of the others left."""

from collections.abc import Sequence

from refanchor_data.inputs.cells import Cell, cell_text, folded
from refanchor_data.inputs.listing import suggestion
from refanchor_data.inputs.numbers import NotANumber
from refanchor_data.inputs.source_table import SourceTable
from refanchor_data.trials.literature import LeftOut
from refanchor_data.trials.spec import RowRule, TableSpec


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
