"""From a table's rows to arm records: which arm is the control, and which means are changes."""

import re
import shlex
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import compress
from typing import NamedTuple

from estimation.measures import Summary, combined
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded
from refanchor_data.io.display import counted, numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import ChangeScores, Pairing, RowRule, TableSpec
from refanchor_data.trials.arms import Arm
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import FreeColumns
from refanchor_data.trials.columns.names import USUAL_CONTROLS, is_control_name
from refanchor_data.trials.columns.roles import Roles, lacking
from refanchor_data.trials.columns.wording import words_of
from refanchor_data.trials.rows import Details, Ledger, matching, note_unmatched, passing
from refanchor_data.trials.values import RowValues

_NAME_THE_CONTROL = "Name the control arms (`control` under `pairing`, or --control)."
_CHANGE = re.compile(r"(mean )?(change|cfb)( scores?| from baseline)?")
_ENDPOINT = re.compile(r"(end ?-?point|final|post(-? ?(test|treatment))?|follow-? ?up)( \w+)?")
_ALL_ARMS = re.compile(r"\b(total|all|overall|combined|pooled|both)\b")


class Place(NamedTuple):
    """One arm of one row. The slot is empty in a long table."""

    row: int
    slot: str


class Sides(NamedTuple):
    """For each arm to be used, whether it is a control; and the arms' names."""

    is_control: dict[Place, bool]
    names: dict[Place, str | None]


def find_sides(table: SourceTable, spec: TableSpec, roles: Roles, ledger: Ledger) -> Sides:
    """Rows that cannot be paired for want of a listed or control arm are left out."""
    names: dict[Place, str | None] = {}
    for slot in roles.slots:
        column = roles.columns.get(role_of(slot, "arm"))
        texts = table.texts(column) if column else [None] * len(table)
        names |= {
            Place(row, slot): text for row, text in zip(table.row_numbers, texts, strict=True)
        }
    pairing = spec.pairing or Pairing()
    if roles.form == "long":
        return Sides(_long_sides(table, roles.columns["arm"], pairing, ledger), names)
    if None in roles.slots.values() or pairing.control:
        return Sides(_numbered_sides(table, spec, roles, names, ledger), names)
    is_control = {place: roles.slots[place.slot] == "control" for place in names}
    return Sides(_listed(table, roles, pairing, is_control, ledger), names)


def _long_sides(
    table: SourceTable, column: str, pairing: Pairing, ledger: Ledger
) -> dict[Place, bool]:
    arms = table.texts(column)
    present = list(dict.fromkeys(filter(None, arms)))
    labels = pairing.control or USUAL_CONTROLS
    is_control = matching(table, column, labels)
    if not (any(is_control) or pairing.control):
        is_control = list(map(is_control_name, arms))
    if not any(is_control):
        raise InputError(
            f"{table.place}: no arm in column {column} is named {' or '.join(labels)}. "
            f"{_NAME_THE_CONTROL} The arms: {some_of(present)}."
        )
    if not pairing.control:
        _note_controls(table, compress(arms, is_control))
    note_unmatched(table, column, (*pairing.control, *pairing.treated))
    if not pairing.treated:
        others = {arm for arm, control in zip(arms, is_control, strict=True) if arm and not control}
        table.notes.extend(_resembling_controls(sorted(others), labels))
    is_listed = matching(table, column, pairing.treated)
    for index, row in enumerate(table.row_numbers):
        if is_control[index]:
            continue
        if arms[index] is None:
            table.reject(index, column, "names no arm, so it could be treated or control")
        elif pairing.treated and not is_listed[index]:
            ledger.leave_out(row, f"{column} is not a listed arm", by_request=True)
    return {Place(row, ""): it for row, it in zip(table.row_numbers, is_control, strict=True)}


def _numbered_sides(
    table: SourceTable,
    spec: TableSpec,
    roles: Roles,
    names: dict[Place, str | None],
    ledger: Ledger,
) -> dict[Place, bool]:
    """A name tells the control. Position does so only where no row contradicts it."""
    pairing = spec.pairing or Pairing()
    named = _named(table, roles, pairing.control)
    if not pairing.control:
        usual = _named(table, roles, USUAL_CONTROLS)
        with_usual = {place.row for place in usual}
        named = usual | {
            place
            for place in names
            if place.row not in with_usual and is_control_name(names[place])
        }
    present = list(dict.fromkeys(filter(None, names.values())))
    firsts = {folded(name) for place, name in names.items() if name and place.slot != "control"}
    seconds = {folded(name) for place, name in names.items() if name and place.slot == "control"}
    further = _further_arms(table, roles)
    if not named and (pairing.control or further or firsts & seconds):
        cause = (
            f"{some_of(further)} and the columns beside it give a further arm, so position cannot "
            "tell the control"
            if further
            else "the arms' names do not tell which is the control"
        )
        remedy = (
            f"{_NAME_THE_CONTROL} The arms: {some_of(present)}."
            if present
            else "Add columns treat1, treat2 and so on, which name each arm."
        )
        raise InputError(f"{table.place}: {cause}. {remedy}")
    is_in_order = not further and all(place.slot == "control" for place in named)
    with_control = {place.row for place in named}
    is_control = {place: place in named for place in names}
    by_position = []
    for row in table.row_numbers:
        second = names[Place(row, "control")]
        if row in with_control:
            continue
        is_unnamed = second is None and names[Place(row, "treated")] is None
        if is_in_order and not pairing.control and (is_unnamed or folded(second) not in firsts):
            is_control[Place(row, "control")] = True
            by_position.append(row)
        else:
            reason = "none of its arms is named as a control (--control)"
            ledger.leave_out(row, reason, by_request=bool(pairing.control))
    column = roles.columns.get("control_events" if roles.is_binary else "control_mean")
    if by_position and column and column not in dict(spec.columns).values():
        number = next((word for word in words_of(column) if word.isdecimal()), "2")
        table.notes.append(f"Group {number} ({column}) was read as the control arm.")
    if not (is_in_order or pairing.control):
        _note_controls(table, (names[place] for place in named), ", wherever they stand in a row")
    return _listed(table, roles, pairing, is_control, ledger)


def _further_arms(table: SourceTable, roles: Roles) -> list[str]:
    result = "events" if roles.is_binary else "mean"
    columns = (roles.columns.get(role_of(slot, result)) for slot in list(roles.slots)[2:])
    return [column for column in columns if column and any(table.texts(column))]


def _named(table: SourceTable, roles: Roles, labels: Sequence[str]) -> set[Place]:
    return {
        Place(row, slot)
        for slot in roles.slots
        if (column := roles.columns.get(role_of(slot, "arm")))
        for row in compress(table.row_numbers, matching(table, column, labels))
    }


def _listed(
    table: SourceTable,
    roles: Roles,
    pairing: Pairing,
    is_control: dict[Place, bool],
    ledger: Ledger,
) -> dict[Place, bool]:
    if not pairing.treated:
        return is_control
    listed = _named(table, roles, pairing.treated)
    for row in set(table.row_numbers) - {place.row for place in listed}:
        ledger.leave_out(row, "none of its arms is a listed one", by_request=True)
    return {place: it for place, it in is_control.items() if it or place in listed}


def _note_controls(table: SourceTable, names: Iterable[str | None], where: str = "") -> None:
    named = " or ".join(sorted({folded(name) for name in names}))
    table.notes.append(f"Arms named {named} were read as the controls{where}.")


def _resembling_controls(arms: Sequence[str], controls: Sequence[str]) -> list[str]:
    alike = [
        f"'{arm}'"
        for arm in arms
        if any(folded(label) in folded(arm).split() for label in controls)
        or get_close_matches(folded(arm), [folded(label) for label in controls], cutoff=0.8)
    ]
    if not alike:
        return []
    return [f"Read as treated, though named like a control arm: {some_of(alike, 6)}."]


def comparisons(
    table: SourceTable, spec: TableSpec, roles: Roles, details: dict[int, Details]
) -> dict[int, tuple[object, ...]]:
    """By row, a key that is equal for the rows whose arms may be paired."""
    if roles.form != "long":
        return {row: (row,) for row in table.row_numbers}
    within = [table.cells(column) for column in (spec.pairing or Pairing()).within]
    return {
        row: (details[row].trial, details[row].fields["scale"], *(folded(c[at]) for c in within))
        for at, row in enumerate(table.row_numbers)
    }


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
    for column, header in FreeColumns(table, spec).headers.items():
        if column in roles.columns.values():
            continue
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


def leave_out_incomplete(
    table: SourceTable, roles: Roles, sides: Sides, values: dict[int, RowValues], ledger: Ledger
) -> list[Place]:
    """Gives the arms that have all their numbers. No other arm that was begun goes unmentioned."""
    usable, partial = [], []
    for row, numbers in values.items():
        places = [Place(row, slot) for slot in roles.slots if Place(row, slot) in sides.is_control]
        absent = {place: lacking(numbers, [place.slot], roles.is_binary) for place in places}
        whole = [place for place in places if not absent[place]]
        begun = [
            place
            for position, place in enumerate(places)
            if absent[place]
            and (position < 2 or sides.names[place] or len(absent[place]) < 3 - roles.is_binary)
        ]
        kinds = {sides.is_control[place] for place in whole}
        if begun and (roles.form == "long" or len(kinds) < 2):
            columns = (_column_for(roles, role) for place in begun for role in absent[place])
            reason = f"no value in {', '.join(dict.fromkeys(columns))}"
            ledger.leave_out(row, reason, by_request=False)
        elif ledger.holds(row):
            usable += whole
            partial += [row] * bool(begun)
    if partial:
        table.notes.append(f"An arm that lacks a value was not used on {numbered('row', partial)}.")
    return usable


def _column_for(roles: Roles, role: str) -> str:
    slot, _, statistic = role.rpartition("_")
    stand_ins = {"sd": ("se", "lower"), "n": ("non_events",)}.get(statistic, ())
    candidates = (role, *(role_of(slot, each) for each in stand_ins))
    return next((roles.columns[each] for each in candidates if each in roles.columns), role)


def design_effects(
    table: SourceTable,
    roles: Roles,
    values: dict[int, RowValues],
    keys: dict[int, tuple[object, ...]],
) -> dict[int, float]:
    """By row, 1 + (cluster size − 1) × ICC for cluster trials. One arm may state it for all."""
    stated: dict[tuple[object, ...], RowValues] = {}
    for row, numbers in values.items():
        own = {role: numbers[role] for role in ("icc", "cluster_size") if role in numbers}
        stated[keys[row]] = own | stated.get(keys[row], {})
    effects, half_stated = {}, []
    for row, numbers in values.items():
        design = stated[keys[row]] | numbers
        icc, size = design.get("icc"), design.get("cluster_size")
        if icc and size and size > 1:
            effects[row] = 1 + (size - 1) * icc
        elif (icc and size is None) or (icc is None and (size or 0) > 1):
            half_stated.append(row)
    if half_stated:
        table.notes.append(
            f"A cluster trial needs both `icc` and `cluster_size`. With only one of them, "
            f"{numbered('row', half_stated, 6)} counted as individually randomized."
        )
    if effects and roles.form == "contrasts":
        table.notes.append("The SEs of cluster trials were taken as already allowing for clusters.")
        return {}
    for index, (row, numbers) in enumerate(values.items()):
        sizes = [numbers[n] for slot in roles.slots if (n := role_of(slot, "n")) in numbers]
        if row in effects and sizes and min(sizes) / effects[row] < 2:
            table.reject(index, roles.columns["cluster_size"], "leaves an effective size under 2")
    if effects:
        table.notes.append(
            f"Cluster trials ({numbered('row', list(effects), 6)}): sizes were divided by "
            "1 + (cluster size − 1) × ICC. If they are effective sizes already, ignore the column "
            f"(`columns.ignore`, or --ignore {shlex.quote(roles.columns['icc'])} --ignore "
            f"{shlex.quote(roles.columns['cluster_size'])})."
        )
    return effects


def without_combined_arms(arms: Sequence[Arm], ledger: Ledger) -> list[Arm]:
    """A long table may add a row for all of a trial's arms, or all its doses, together."""
    groups: dict[object, list[Arm]] = {}
    for arm in arms:
        groups.setdefault(arm.comparison, []).append(arm)
    totals = set()
    for group in (group for group in groups.values() if len(group) > 2):
        largest = max((arm for arm in group if not arm.is_control), key=_size, default=group[0])
        others = [arm for arm in group if arm is not largest]
        treated = [arm for arm in others if not arm.is_control]
        if not largest.is_control and any(_combines(largest, parts) for parts in (others, treated)):
            totals.add(largest)
            reason = "it combines other arms of its trial"
            ledger.leave_out(largest.source[0], reason, by_request=False)
    return [arm for arm in arms if arm not in totals]


def _size(arm: Arm) -> float:
    return arm.n


def _combines(arm: Arm, parts: Sequence[Arm]) -> bool:
    if len(parts) < 2 or arm.n != sum(map(_size, parts)):
        return False
    if _ALL_ARMS.search(folded(arm.name)) and arm.events is not None:
        return arm.events == sum(part.events or 0 for part in parts)
    if arm.mean is None or arm.sd is None:
        return False
    whole = combined([Summary(part.mean, part.sd, part.n) for part in parts])
    tolerance = (0.1 if _ALL_ARMS.search(folded(arm.name)) else 0.005) * whole.sd
    return bool(abs(arm.mean - whole.mean) < tolerance and abs(arm.sd - whole.sd) < 2 * tolerance)
