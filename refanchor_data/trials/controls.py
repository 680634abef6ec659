"""Which arms of a table are the controls: by their names, their headers or their position."""

import shlex
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import compress
from typing import NamedTuple

from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded
from refanchor_data.io.display import numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Pairing, TableSpec
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import column_flags, unread_columns
from refanchor_data.trials.columns.names import USUAL_CONTROLS, is_control_name
from refanchor_data.trials.columns.roles import Roles
from refanchor_data.trials.columns.wording import wording, words_of
from refanchor_data.trials.rows import Ledger, matching, note_unmatched

_NAME_THE_CONTROL = "Name the control arms (`control` under `pairing`, or --control)."
# With a word for the arm, these head the column of its name: `Comparator name`.
_NAMING = {"name", "label", "type", "condition"}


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
    _refuse_names_against_headers(table, spec, roles)
    is_control = {place: roles.slots[place.slot] == "control" for place in names}
    return Sides(_listed(table, roles, pairing, is_control, ledger), names)


def _refuse_names_against_headers(table: SourceTable, spec: TableSpec, roles: Roles) -> None:
    """Stop where the control of some rows stands under the treated arm's headers in others."""
    columns = {
        f"{said.side}_arm": column
        for column, header in unread_columns(table, spec, roles.columns).items()
        if (said := wording(header)).side and not said.statistics and set(said.rest) <= _NAMING
    } | dict(roles.columns)
    if not columns.keys() >= {"treated_arm", "control_arm"}:
        return
    columns = {role: columns[role] for role in ("treated_arm", "control_arm")}
    treated, controls = (table.texts(column) for column in columns.values())
    as_treated, as_control = set(map(folded, treated)), set(map(folded, controls))
    swapped = {
        row: first
        for row, first, second in zip(table.row_numbers, treated, controls, strict=True)
        if first and second and is_control_name(first) and not is_control_name(second)
        if folded(first) in as_control or folded(second) in as_treated
    }
    if swapped:
        labels = dict.fromkeys(filter(is_control_name, filter(None, [*treated, *controls])))
        flags = " ".join(f"--control {shlex.quote(label)}" for label in labels)
        raise InputError(
            f"{table.place}: on {numbered('row', list(swapped), 6)}, column "
            f"{columns['treated_arm']} names a control ({some_of(sorted(set(swapped.values())))}), "
            "so the arms seem to be the other way round. Correct these rows, or have each row's "
            f"control found by name (`pairing` and `columns`, or {flags} {column_flags(columns)})."
        )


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
