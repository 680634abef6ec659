"""Which of a table's arms can be paired, and how much those of cluster trials count."""

import re
import shlex
from collections.abc import Sequence

from estimation.measures import Summary, combined
from refanchor_data.io.cells import folded
from refanchor_data.io.display import numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Pairing, TableSpec
from refanchor_data.trials.arms import Arm
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import unread_columns
from refanchor_data.trials.columns.roles import STAND_INS, Roles, lacking
from refanchor_data.trials.columns.wording import words_of
from refanchor_data.trials.controls import Place, Sides
from refanchor_data.trials.rows import Details, Ledger
from refanchor_data.trials.values import RowValues

_ALL_ARMS = re.compile(r"\b(total|all|overall|combined|pooled|both)\b")
_CLUSTERS = re.compile(r"\b(clusters|design effect|deff|cluster (rct|random\w+|trial|design))\b")
_CLUSTER_TRIAL = re.compile(r"^c-?rct$|^cluster$|\bcluster[ -](rct|random)")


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
    """The column that would have given this role."""
    slot, _, statistic = role.rpartition("_")
    candidates = (role, *(role_of(slot, each[0]) for each in STAND_INS.get(statistic, ())))
    return next((roles.columns[each] for each in candidates if each in roles.columns), role)


def design_effects(
    table: SourceTable,
    spec: TableSpec,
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
    if not (effects or half_stated or roles.form == "contrasts"):
        _note_unread_clusters(table, spec, roles)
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


def _note_unread_clusters(table: SourceTable, spec: TableSpec, roles: Roles) -> None:
    columns = [
        column
        for column, header in unread_columns(table, spec, roles.columns).items()
        if (_CLUSTERS.search(" ".join(words_of(header))) and _says_yes(table, column))
        or any(_CLUSTER_TRIAL.search(folded(text)) for text in set(table.texts(column)))
    ]
    if columns:
        table.notes.append(
            f"There seem to be cluster trials ({some_of(columns, 3)}), which counted as "
            "individually randomized. Unless their sizes are effective ones already, add the "
            "columns `icc` and `cluster_size`."
        )


def _says_yes(table: SourceTable, column: str) -> bool:
    return bool({folded(text) for text in table.texts(column)} - {"", "0", "1.0", "no", "false"})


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
