"""Which of a table's means are changes from baseline, and what is done with them."""

import re
import shlex
from itertools import compress

from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded
from refanchor_data.io.display import counted
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import ChangeScores, RowRule, TableSpec
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import unread_columns
from refanchor_data.trials.columns.roles import Roles
from refanchor_data.trials.columns.wording import words_of
from refanchor_data.trials.rows import Ledger, passing
from refanchor_data.trials.values import RowValues

_CHANGE = re.compile(r"(mean )?(change|cfb)( scores?| from baseline)?")
_ENDPOINT = re.compile(r"(end ?-?point|final|post(-? ?(test|treatment))?|follow-? ?up)( \w+)?")


def change_rows(
    table: SourceTable,
    spec: TableSpec,
    roles: Roles,
    values: dict[int, RowValues],
    keys: dict[int, tuple[object, ...]],
) -> set[int]:
    """The rows whose means are changes from baseline: as declared, or as the table shows."""
    rule = spec.change_scores.rows if spec.change_scores else None
    if roles.is_binary:
        return set()
    if isinstance(rule, RowRule):
        return set(compress(table.row_numbers, passing(table, rule)))
    if rule == "all" or (rule is None and roles.are_changes):
        return set(table.row_numbers)
    if rule is None and (marked := _marked_as_changes(table, spec, roles)) is not None:
        return marked
    baselines = [row["baseline_mean"] for row in values.values() if "baseline_mean" in row]
    falls = [
        row
        for row, numbers in values.items()
        if any(numbers.get(role_of(slot, "mean"), 0) < 0 for slot in roles.slots)
    ]
    if rule is None:
        # Where every baseline is well above zero, a negative mean can only be a change.
        sds = [row[sd] for row in values.values() for sd in ("sd", "control_sd") if sd in row]
        if not (baselines and sds and falls and min(baselines) > sorted(sds)[len(sds) // 2]):
            return set()
        table.notes.append(
            "Negative means, and the arms beside them, were read as changes from baseline. If that "
            "is wrong, declare `change_scores` (--change-scores)."
        )
    # Where one arm fell, the small rise of the arm beside it is a change as well.
    fallen = {keys[row] for row in falls}
    return {row for row in values if keys[row] in fallen}


def _marked_as_changes(table: SourceTable, spec: TableSpec, roles: Roles) -> set[int] | None:
    """By a column that says change or endpoint. Beside given effects, it may describe only them."""
    if roles.form == "contrasts":
        return None
    for column, header in unread_columns(table, spec, roles.columns).items():
        texts = [folded(text) for text in table.texts(column)]
        if _CHANGE.fullmatch(" ".join(word for word in words_of(header) if word != "is")):
            tentative = table.detached()
            marks = [bool(flag) for flag in tentative.flags(column)]
            if not tentative.rows_with_bad_values():
                texts = ["change" if mark else "" for mark in marks]
        kinds = set(texts) - {""}
        changes = set(filter(_CHANGE.fullmatch, kinds))
        if changes and all(map(_ENDPOINT.fullmatch, kinds - changes)):
            table.notes.append(
                f"Column {column} was read as saying which means are changes from baseline. If it "
                f"does not, ignore it (`columns.ignore`, or --ignore {shlex.quote(column)})."
            )
            return set(compress(table.row_numbers, (text in changes for text in texts)))
    return None


def settle_changes(
    table: SourceTable,
    changes: set[int],
    action: ChangeScores | None,
    roles: Roles,
    values: dict[int, RowValues],
    ledger: Ledger,
) -> set[int]:
    """Leave change scores out, or turn them into endpoints. Gives the rows that remain changes.

    A mean difference is always that of the changes: it is what their SDs belong to.
    """
    name = action.action if action else "keep"
    if name == "leave_out":
        for row in changes:
            ledger.leave_out(row, "a change score, not an endpoint", by_request=True)
    if name != "add_baseline" or roles.measure == "md":
        return changes
    needed = ["baseline_mean", *(["treated_baseline_mean"] if roles.form == "wide" else [])]
    if absent := [role for role in needed if role not in roles.columns]:
        raise InputError(
            f"{table.place}: `add_baseline` needs a column for {' and '.join(absent)}. Declare it "
            "under `columns`."
        )
    for row in changes:
        for slot in roles.slots:
            mean, baseline = role_of(slot, "mean"), role_of(slot, "baseline_mean")
            if mean in values[row] and baseline in values[row]:
                values[row][mean] += values[row][baseline]
            elif mean in values[row] and roles.form == "contrasts":
                del values[row][mean]
            elif mean in values[row]:
                ledger.leave_out(row, "a change score with no baseline mean", by_request=False)
    if turned := sum(map(ledger.holds, changes)):
        table.notes.append(
            f"On {counted(turned, 'row')}, the endpoint mean is the baseline plus the change; "
            "the SD remains that of the change."
        )
    return set()
