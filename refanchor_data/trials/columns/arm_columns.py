"""Which sets of worded columns are a table's arms, and which of them is the control."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from statistics import median

from refanchor_data.errors import InputError
from refanchor_data.io.cells import NotANumber, split_compound
from refanchor_data.io.display import some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.trials.columns.free import column_flags, could_each_be
from refanchor_data.trials.columns.names import is_control_name
from refanchor_data.trials.columns.wording import (
    OCCASIONS,
    ArmColumns,
    arm_columns,
    wording,
    words_of,
)

CONTINUOUS = ("mean", "sd", "se", "lower", "upper", "n", "baseline_mean", "baseline_sd")
BINARY = ("events", "non_events", "n")
# Before an arm's number, these head the column of its name. The likeliest come first.
_NAME_STEMS = (
    *("treat", "t", "trt", "treatment", "conditionarm", "condition", "arm", "group", "name"),
    *("armname", "groupname", "treatmentarm", "drug", "intervention", "label"),
)
_CELLS_SAMPLED = 200
# A mean and an SD are also given for these, which are not arms.
_NOT_ARMS = frozenset(["age", "bmi", "duration", "overall", "all", "pooled", "diff", "difference"])


@cache
def role_of(slot: str, statistic: str) -> str:
    """A slot is `treated`, `control`, a further arm such as `arm3`, or empty in a long table."""
    is_bare = not slot or (slot == "control" and statistic.startswith("baseline"))
    return statistic if is_bare else f"{slot}_{statistic}"


@dataclass(frozen=True)
class WordedArms:
    """By slot. With `is_numbered`, only position or a name in the row tells the control."""

    slots: dict[str, ArmColumns] = field(default_factory=dict)
    is_numbered: bool = False
    notes: tuple[str, ...] = ()


class ArmFinder:
    """Finds the arms of one kind of outcome, binary or continuous, among the columns given."""

    def __init__(self, table: SourceTable, headers: dict[str, str], *, is_binary: bool) -> None:
        self._table = table
        self._headers = headers
        self._statistics = BINARY if is_binary else CONTINUOUS
        self._result = self._statistics[0]
        spelt_out = {column: self._spelt_out(column, text) for column, text in headers.items()}
        self._arms = [self._with_pairs_in_cells(arm) for arm in arm_columns(spelt_out)]

    def is_complete(self, arm: ArmColumns) -> bool:
        has = arm.columns.keys()
        if self._result == "events":
            return "events" in has and bool(has & {"n", "non_events"})
        return has >= {"mean", "n"} and (bool(has & {"sd", "se"}) or has >= {"lower", "upper"})

    def side_by_side(self) -> WordedArms:
        """The arms of a table that gives them on one row; failing that, what there is of them."""
        complete = self._without_changes([arm for arm in self._arms if self.is_complete(arm)])
        found = self._by_side(complete) or self._by_number(complete)
        if found:
            return found
        slots = {}
        for side, number in (("treated", 1), ("control", 2)):
            partial = [
                arm
                for arm in self._arms
                if arm.side == side or (arm.side is None and arm.rest == (str(number),))
            ]
            partial = [arm for arm in partial if arm in complete or not arm.topic]
            if partial:
                slots[side] = max(partial, key=self._completeness)
        return WordedArms(slots, any(arm.side is None for arm in slots.values()))

    def around(self, results: Mapping[str, str]) -> WordedArms:
        """The arms whose results, by slot, are known to be in these columns."""
        slots = {
            slot: arm
            for slot, column in results.items()
            for arm in self._arms
            if column in arm.columns.get(self._result, ())
        }
        if len(slots) == 1 == len(results) and "" not in slots:
            ((slot, known),) = slots.items()
            other = "control" if slot == "treated" else "treated"
            alike = [arm for arm in self._arms if (arm.side, arm.rest) == (other, known.rest)]
            slots |= dict(
                zip([other], (it for it in alike if it.is_change == known.is_change), strict=False)
            )
        is_numbered = all(arm.number is not None and not arm.side for arm in slots.values())
        return WordedArms(slots, is_numbered and len(slots) > 1)

    def one_a_row(self) -> WordedArms:
        """The columns of a long table."""
        sideless = [arm for arm in self._arms if arm.side is None and arm.number is None]
        complete = self._without_changes([arm for arm in sideless if self.is_complete(arm)])
        complete = [arm for arm in complete if not _NOT_ARMS & set(arm.rest)]
        plain = [arm for arm in complete or sideless if not arm.rest]
        if plain:
            return WordedArms({"": max(plain, key=self._completeness)})
        return WordedArms({"": complete[0]} if len(complete) == 1 else {})

    def unread(self, read: Sequence[str]) -> list[ArmColumns]:
        """Complete sets of columns whose result is not among those read."""
        return [
            arm
            for arm in self._arms
            if self.is_complete(arm)
            and not set(arm.columns[self._result]) & set(read)
            and not _NOT_ARMS & set(arm.rest)
        ]

    def columns(self, found: WordedArms, settled: Sequence[str] = ()) -> dict[str, str]:
        """By role, leaving out those in `settled`."""
        columns = {}
        for slot, arm in found.slots.items():
            for statistic in self._statistics:
                role, rivals = role_of(slot, statistic), self._preferred(arm, statistic)
                if len(rivals) > 1 and role not in settled:
                    raise could_each_be(self._table.place, rivals, role)
                if rivals and role not in settled:
                    columns[role] = rivals[0]
        return columns | self._arm_names(found, settled)

    def flags(self, slot: str, arm: ArmColumns) -> str:
        statistics = [each for each in self._statistics[:6] if each in arm.columns]
        return column_flags({role_of(slot, each): arm.columns[each][0] for each in statistics})

    def _spelt_out(self, column: str, header: str) -> str:
        """Under a bare `Control`, the cells themselves may show what they hold."""
        if wording(header).statistics:
            return header
        second = second_statistic(self._table, column)
        if second == "n":
            return f"{header} events"
        # With whole numbers, `12 (24)` is as likely a count and its percentage.
        pairs = filter(None, map(split_compound, self._table.cells(column))) if second else ()
        is_mean = any(not pair.numbers[0].isdecimal() for pair in pairs)
        return f"{header} mean" if is_mean else header

    def _preferred(self, arm: ArmColumns, statistic: str) -> list[str]:
        rivals = arm.columns.get(statistic, [])
        if statistic == "n" and len(rivals) > 1:
            # Metapsy gives the size for its counts as `totaln`, and for its means as `n`.
            is_binary = self._result == "events"
            return [each for each in rivals if ("totaln" in each) == is_binary] or rivals
        # A percentage may stand beside its count, and Metapsy puts a dot before computed copies.
        return [each for each in rivals if not (each.startswith(".") or "%" in each)] or rivals

    def _completeness(self, arm: ArmColumns) -> tuple[bool, bool, int]:
        return (self._result in arm.columns, not arm.is_change, len(arm.columns))

    def _without_changes(self, arms: list[ArmColumns]) -> list[ArmColumns]:
        """Endpoints come before changes, unless their columns are empty."""
        filled = [arm for arm in arms if any(self._table.texts(arm.columns[self._result][0]))]
        has_endpoints = any(not arm.is_change for arm in filled)
        return [arm for arm in filled or arms if not (arm.is_change and has_endpoints)]

    def _with_pairs_in_cells(self, arm: ArmColumns) -> ArmColumns:
        """A column of `12.3 (4.5)` holds the SD as well, and one of `12/50` the size."""
        sizes = arm.columns.get("n", []) if self._result == "events" else []
        if sizes and second_statistic(self._table, sizes[0]) == "n":
            return replace(arm, columns={"events": sizes} | arm.columns)
        if self.is_complete(arm) or self._result not in arm.columns:
            return arm
        second = second_statistic(self._table, arm.columns[self._result][0])
        if (
            not second
            or second not in self._statistics
            or (second == "n") != (self._result == "events")
        ):
            return arm
        return replace(arm, columns={second: arm.columns[self._result]} | arm.columns)

    def _by_side(self, complete: list[ArmColumns]) -> WordedArms | None:
        controls = [arm for arm in complete if arm.side == "control"]
        treated = [arm for arm in complete if arm.side == "treated"]
        pairs = [(one, other) for one in treated for other in controls if one.rest == other.rest]
        plain = [pair for pair in pairs if not pair[0].rest]
        if len(pairs) > 1 and not plain:
            self._ask_which(
                [dict(zip(("treated", "control"), pair, strict=True)) for pair in pairs]
            )
        if pairs:
            # Words that both sides share tell outcomes or times apart; others, further arms.
            first, control = (plain or pairs)[0]
            shared = {arm.rest for pair in pairs for arm in pair}
            further = [
                arm
                for arm in (*treated, *controls)
                if arm.rest not in shared and not OCCASIONS & (set(arm.rest) - set(control.rest))
            ]
            return _slots(first, control, [arm for arm in further if self._is_like(arm, control)])
        if not controls:
            return None
        others = treated or [
            arm for arm in complete if arm.side is None and self._is_like(arm, controls[0])
        ]
        return self._against_named_control(others, controls, is_inferred=not treated)

    def _against_named_control(
        self, treated: list[ArmColumns], controls: list[ArmColumns], *, is_inferred: bool
    ) -> WordedArms | None:
        """For treated arms with names of their own, such as `Yoga` or `Drug 2`."""
        by_topic = [
            (control, arms)
            for control in controls
            if control.rest and (arms := [it for it in treated if set(control.rest) < set(it.rest)])
        ]
        if by_topic and all(control.rest for control in controls):
            if len(by_topic) > 1:
                self._ask_which([{"treated": arms[0], "control": it} for it, arms in by_topic])
            controls, treated = [by_topic[0][0]], by_topic[0][1]
        else:
            topical = [arm for control, arms in by_topic for arm in (control, *arms)]
            controls = [arm for arm in controls if arm not in topical]
            treated = [arm for arm in treated if arm not in topical]
        treated = [
            arm for arm in treated if not (set(arm.rest) - set(controls[0].rest)) & OCCASIONS
        ]
        if not treated:
            return None
        named = some_of([arm.columns[self._result][0] for arm in treated])
        notes = (f"Read as treated, since another arm is the control: {named}.",) * is_inferred
        return replace(_slots(treated[0], controls[0], [*treated[1:], *controls[1:]]), notes=notes)

    def _by_number(self, complete: list[ArmColumns]) -> WordedArms | None:
        topics: dict[tuple[str, ...], list[ArmColumns]] = {}
        for arm in complete:
            is_time = arm.side and "t" in words_of(arm.columns[self._result][0])
            if arm.number is not None and arm.side != "control" and not is_time:
                topics.setdefault(arm.topic, []).append(arm)
        sets = [sorted(arms, key=_position) for arms in topics.values() if len(arms) > 1]
        # Weeks 4 and 8 are numbered too, but arms count up from 0 or 1.
        sets = [
            arms
            for arms in sets
            if max(arm.number or 0 for arm in arms) <= len(arms)
            and not OCCASIONS & set(arms[0].topic)
        ]
        sets = [arms for arms in sets if not arms[0].topic] or sets
        if len(sets) > 1:
            self._ask_which([{"treated": arms[0], "control": arms[1]} for arms in sets])
        if not sets:
            return None
        first, second, *further = sets[0]
        if sets[0][-1].number == 0:
            first, *further, second = sets[0]
        return replace(_slots(first, second, further), is_numbered=True)

    def _ask_which(self, choices: list[dict[str, ArmColumns]]) -> None:
        lines = [
            "  " + " ".join(self.flags(slot, arm) for slot, arm in choice.items())
            for choice in choices[:6]
        ]
        raise InputError(
            f"{self._table.place}: the arms are given for several outcomes or times. Choose one "
            "(`columns`, or these flags):\n" + "\n".join(lines)
        )

    def _is_like(self, arm: ArmColumns, control: ArmColumns) -> bool:
        """Whether these columns could hold the same outcome as the control's."""
        if _NOT_ARMS & set(arm.rest) or not (arm.rest or arm.side):
            return False
        if self._result == "events" or "sd" not in arm.columns or "sd" not in control.columns:
            return True
        own, other = (self._typical(each.columns["sd"][0]) for each in (arm, control))
        return not (own and other) or 1 / 3 < own / other < 3

    def _typical(self, column: str) -> float | None:
        numbers = []
        for cell in self._table.cells(column):
            try:
                numbers.append(self._table.number(cell))
            except NotANumber:
                continue
        known = [number for number in numbers if number is not None]
        return median(known) if known else None

    def _arm_names(self, found: WordedArms, settled: Sequence[str]) -> dict[str, str]:
        """Columns such as `T.1` and `T.2`, which name the arms of a numbered table."""
        if not found.is_numbered:
            return {}
        numbers = {slot: str(arm.number) for slot, arm in found.slots.items()}
        stems: dict[str, dict[str, str]] = {}
        for column, header in self._headers.items():
            words = words_of(header)
            for slot, number in numbers.items():
                if number in words:
                    stem = "".join(word for word in words if word != number)
                    stems.setdefault(stem, {})[role_of(slot, "arm")] = column
        whole = {stem: columns for stem, columns in stems.items() if len(columns) == len(numbers)}
        telling = [
            stem
            for stem in (*(stem for stem in _NAME_STEMS if stem in whole), *whole)
            if any(any(map(is_control_name, self._table.cells(c))) for c in whole[stem].values())
        ]
        best = next((stem for stem in (*telling, *_NAME_STEMS) if stem in whole), None)
        return {
            role: name
            for role, name in whole.get(best or "", {}).items()
            if role not in settled and best
        }


def second_statistic(table: SourceTable, column: str) -> str | None:
    """What most cells of a column give after their first number, if they give one."""
    cells = [cell for cell in table.texts(column) if cell][:_CELLS_SAMPLED]
    pairs = [pair for pair in map(split_compound, cells) if pair and len(pair.numbers) == 2]
    pairs = [pair for pair in pairs if pair.label != "-"]
    if len(pairs) <= len(cells) / 2:
        return None
    labels = [pair.label for pair in pairs]
    return {"/": "n", "se": "se"}.get(max(sorted(set(labels)), key=labels.count), "sd")


def _position(arm: ArmColumns) -> float:
    """Arm 0 is the control by convention, so it goes last."""
    return arm.number or float("inf")


def _slots(treated: ArmColumns, control: ArmColumns, further: list[ArmColumns]) -> WordedArms:
    others = {f"arm{number}": arm for number, arm in enumerate(further, start=3)}
    return WordedArms({"treated": treated, "control": control} | others)
