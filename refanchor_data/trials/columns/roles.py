"""Which column plays which role, and so which form and measure a table has.

A declared column comes first, then a name that another tool uses, then the header's wording.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from estimation.data import MeasureName
from estimation.measures import MEASURES
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded, folded_name
from refanchor_data.io.display import some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Columns, Form, TableSpec
from refanchor_data.trials.columns import names
from refanchor_data.trials.columns.arm_columns import (
    ArmFinder,
    WordedArms,
    role_of,
    second_statistic,
)
from refanchor_data.trials.columns.effect_columns import EFFECT_ROLES, EffectFinder
from refanchor_data.trials.columns.free import (
    FORM_NAMES,
    FreeColumns,
    column_flags,
    declared_roles,
    holds_numbers,
    missing_roles,
)
from refanchor_data.trials.columns.wording import SIDES, Side, measure_named, wording

_LONG_ONLY = {"arm", "mean", "sd", "n", "events", "non_events"}
# What can be given in place of an arm's SD or size.
STAND_INS = {"sd": (("se",), ("lower", "upper")), "n": (("non_events",),)}


@dataclass(frozen=True)
class Roles:
    """`slots` gives each arm of a row the side that its header states, or None for a numbered one.

    `measure` is None for a table of effects that does not name its measure. With `are_changes`
    the headers say that the means are changes from baseline.
    """

    form: Form
    columns: Mapping[str, str]
    is_binary: bool
    measure: MeasureName | None
    slots: Mapping[str, Side | None] = field(default_factory=dict)
    are_changes: bool = False


def assign_roles(table: SourceTable, spec: TableSpec, trial: Sequence[str]) -> Roles:
    """`table` holds the rows that passed the filters, since their cells settle some roles."""
    return _RoleFinder(table, spec, trial).roles()


def lacking(columns: Collection[str], slots: Collection[str], is_binary: bool) -> list[str]:
    """The roles without which these arms give no effect. It serves for a row's values too."""
    needed = ("events", "n") if is_binary else ("mean", "sd", "n")
    return [
        role
        for slot in slots
        for statistic in needed
        if (role := role_of(slot, statistic)) not in columns
        and not any(
            all(role_of(slot, each) in columns for each in stand_in)
            for stand_in in STAND_INS.get(statistic, ())
        )
    ]


@dataclass
class _Arms:
    """One reading of a table's arms: side by side or one a row, binary or continuous."""

    columns: dict[str, str]
    worded: WordedArms
    finder: ArmFinder
    is_binary: bool
    is_long: bool

    @property
    def absent(self) -> list[str]:
        named = ["arm"] if self.is_long and "arm" not in self.columns else []
        return named + lacking(self.columns, [""] if self.is_long else SIDES, self.is_binary)

    @property
    def has_sizes(self) -> bool:
        return self.columns.keys() >= ({"arm", "n"} if self.is_long else {"treated_n", "control_n"})

    @property
    def fullness(self) -> tuple[bool, int, int]:
        """With sizes but no results, the reading that lacks least makes the best advice."""
        return (not self.absent, len(self.results), self.has_sizes * (9 - len(self.absent)))

    @property
    def results(self) -> list[str]:
        slots = dict.fromkeys([""] if self.is_long else [*SIDES, *self.worded.slots])
        roles = [role_of(slot, "events" if self.is_binary else "mean") for slot in slots]
        return [self.columns[role] for role in roles if role in self.columns]


class _RoleFinder:
    def __init__(self, table: SourceTable, spec: TableSpec, trial: Sequence[str]) -> None:
        self._table = table
        self._spec = spec
        self._trial = trial
        self._declared = declared_roles(spec)
        self._free = FreeColumns(table, spec)
        self._effect_finder = EffectFinder(table, spec, self._free)
        self._has_effects = spec.form in (None, "contrasts") and self._effect_finder.has_effects()

    def roles(self) -> Roles:
        spec = self._spec
        arms = self._best_arms()
        effects = {} if arms.is_long or spec.form == "wide" else self._effects(arms)
        form: Form = spec.form or "contrasts"
        if arms.is_long:
            form = "long"
        elif not spec.form and "effect" not in effects and self._has_treated_arm(arms):
            form, effects = "wide", {}
        columns = self._details() | arms.columns | effects
        self._refuse_other_forms_keys(form, columns)
        if form != "long" and not columns.keys() >= {"treated_n", "control_n"}:
            columns |= self._free.for_roles({"total_n": names.EFFECTS["total_n"]}, columns)
        if absent := _lacking_for_effects(columns) if form == "contrasts" else arms.absent:
            raise self._missing(form, arms, columns, absent)
        self._note_assumptions(form, arms, columns)
        is_worded = not self._declared.keys() & {"mean", "treated_mean", "control_mean"}
        return Roles(
            form=form,
            columns={role: columns[role] for role in sorted(columns, key=_role_order)},
            is_binary=arms.is_binary,
            measure=self._measure(form, arms, columns),
            slots=self._slots(form, arms),
            are_changes=is_worded and any(arm.is_change for arm in arms.worded.slots.values()),
        )

    def _best_arms(self) -> _Arms:
        """Of the readings that the spec allows, the first complete one, or else the fullest."""
        has_effects = self._has_effects
        kinds = self._kinds(has_effects)
        readings: list[_Arms] = []
        for is_long in self._layouts():
            if any(len(arms.results) > 1 for arms in readings):
                break
            if is_long and readings:
                self._refuse_unlabelled_arms()
            for is_binary in kinds:
                arms = self._arms(is_binary, is_long)
                readings.append(arms)
                is_enough = not arms.absent or (has_effects and not is_long)
                if is_enough and self._is_filled(arms):
                    return arms
        if has_effects:
            return max(readings, key=lambda arms: arms.fullness[:2])
        return max(readings, key=lambda arms: arms.fullness)

    def _refuse_unlabelled_arms(self) -> None:
        """Such as `Mean, SD, N, Mean, SD, N`, with nothing to say which three are the control's."""
        if self._declared or self._free.named(["arm", *names.ONE_ARM["arm"]]):
            return
        columns: dict[str, list[str]] = {}
        for column, header in self._free.headers.items():
            said = wording(header)
            # pandas turns a second Mean into Mean.1.
            if said.side is None and said.rest in ((), ("1",)) and len(said.statistics) == 1:
                columns.setdefault(said.statistics[0], []).append(column)
        if len(columns) > 1 and "n" in columns and all(len(each) == 2 for each in columns.values()):
            roles = {
                role_of(side, it): columns[it][at]
                for at, side in enumerate(SIDES)
                for it in columns
            }
            raise self._unknown_control(column_flags(roles))

    def _unknown_control(self, flags: str) -> InputError:
        return InputError(
            f"{self._table.place}: the headers do not say which arm is the control. If it is the "
            f"second, give these flags (or `columns`):\n  {flags}"
        )

    def _kinds(self, has_effects: bool) -> list[bool]:
        """Whether the outcome may be binary, the likelier answer first."""
        if self._spec.measure:
            return [MEASURES[self._spec.measure].is_binary]
        if any(role.endswith("events") for role in self._declared):
            return [True]
        if has_effects and self._effect_finder.names_a_ratio():
            return [True, False]
        return [False] if any(r.endswith(("mean", "sd")) for r in self._declared) else [False, True]

    def _layouts(self) -> list[bool]:
        """Whether the table may be long, the likelier answer first."""
        if self._spec.form:
            return [self._spec.form == "long"]
        if any(role.startswith(("effect", *SIDES)) for role in self._declared):
            return [False]
        has = {
            role
            for role, others in (names.ONE_ARM | names.TWO_ARMS).items()
            if self._free.named([role, *others])
        }
        if self._declared.keys() & _LONG_ONLY:
            return [True]
        if has & {"treated_mean", "control_mean"}:
            return [False]
        if has >= {"arm", "mean", "sd", "n"}:
            return [True]
        return [False] if self._has_effects else [False, True]

    def _is_filled(self, arms: _Arms) -> bool:
        """RevMan exports columns for events and for means, and pads the unused ones with zeros."""
        cells = (cell for column in arms.results for cell in self._table.texts(column))
        return any(cell.strip("0.,") for cell in cells if cell)

    def _arms(self, is_binary: bool, is_long: bool) -> _Arms:
        declared, slots = self._declared, [""] if is_long else SIDES
        finder = ArmFinder(self._table, self._free.all_headers, is_binary=is_binary)
        known = names.ONE_ARM if is_long else names.TWO_ARMS
        if is_binary:
            known = {role: others for role, others in known.items() if role.endswith("arm")}
        elif not any(
            "mean" in wording(header).statistics for header in self._free.headers.values()
        ):
            # With no means, `n` beside `N` is a count of events and not a second size.
            known = {
                role: it for role, it in known.items() if len(self._free.named([role, *it])) < 2
            }
        columns = declared | self._free.for_roles(known, declared)
        is_whole = not lacking(columns, slots, is_binary)
        try:
            worded = self._worded(finder, columns, slots, "events" if is_binary else "mean")
            # A declared result takes its own SD and name along, even from the other arm's place.
            is_led = any(role.endswith(("_mean", "_events")) for role in declared)
            found = finder.columns(worded, list(declared if is_led else columns))
        except InputError:
            # Doubts about wording matter only where nothing else gives the effects.
            if not (is_whole or self._has_effects):
                raise
            worded, found = WordedArms(), {}
        found = {role: column for role, column in found.items() if column in self._free.headers}
        if not is_binary and self._is_settled_by_names(columns, is_whole):
            found = {role: column for role, column in found.items() if "baseline" not in role}
            found, worded = (found, worded) if is_whole else ({}, WordedArms())
        columns |= self._wanted(found, columns, is_long)
        for slot in slots:
            self._add_second_statistic(columns, slot, is_binary)
        if is_long and (further := self._free.named(names.FURTHER_ARM)):
            columns.setdefault("arm", further[0])
        if is_binary and not is_long and "control_events" not in columns:
            risk: names.Names = {
                "control_mean": ("control_risk",),
                "treated_mean": ("treated_risk",),
            }
            if self._spec.measure or self._effect_finder.names_a_ratio():
                columns |= self._free.for_roles(risk, columns)
        return _Arms(columns, worded, finder, is_binary, is_long)

    def _is_settled_by_names(self, columns: Mapping[str, str], is_whole: bool) -> bool:
        """Whether wording could only add optional figures, which would alter a stored analysis."""
        means = [columns[role] for role in ("mean", "control_mean") if role in columns]
        cells = (cell for column in means for cell in self._table.texts(column))
        if self._spec.measure or self._spec.change_scores:
            return False
        if is_whole:
            return not any(folded(cell).startswith("-") for cell in cells)
        has_level = columns.keys() >= {"control_mean", "control_n"}
        return has_level and self._has_effects

    def _worded(
        self, finder: ArmFinder, columns: Mapping[str, str], slots: Sequence[str], result: str
    ) -> WordedArms:
        """The arms by their wording, held to the results that were declared or known by name."""
        header, roles = self._table.header, {slot: role_of(slot, result) for slot in slots}
        known = {
            slot: header.reference(header.position(columns[role]))
            for slot, role in roles.items()
            if role in columns
        }
        if not self._declared.keys() & roles.values():
            worded = finder.one_a_row() if "" in slots else finder.side_by_side()
            held = {slot: arm.columns.get(result, ()) for slot, arm in worded.slots.items()}
            if all(column in held.get(slot, ()) for slot, column in known.items()):
                return worded
        return finder.around(known)

    def _wanted(
        self, found: Mapping[str, str], columns: Mapping[str, str], is_long: bool
    ) -> dict[str, str]:
        """Leaves out the worded columns that a declared or better one makes needless."""
        wanted = {}
        for role, column in found.items():
            slot, _, statistic = role.rpartition("_")
            if statistic in ("se", "lower", "upper"):
                sd = columns.get(role_of(slot, "sd")) or found.get(role_of(slot, "sd"))
                # Beside a declared mean or an effect, a bare `se` may be of something else.
                is_doubtful = is_long and bool(
                    "mean" in self._declared or (sd and self._free.named(names.EFFECTS["effect"]))
                )
                if is_doubtful or (sd and all(self._table.texts(sd))):
                    continue
            wanted[role] = column
        return wanted

    def _add_second_statistic(self, columns: dict[str, str], slot: str, is_binary: bool) -> None:
        column = columns.get(role_of(slot, "events" if is_binary else "mean"))
        absent = lacking(columns, [slot], is_binary)
        if column and role_of(slot, "n" if is_binary else "sd") in absent:
            second = second_statistic(self._table, column)
            if second and (second == "n") == is_binary:
                columns[role_of(slot, second)] = column

    def _has_treated_arm(self, arms: _Arms) -> bool:
        if arms.columns.keys() & {"treated_mean", "treated_sd", "treated_events"}:
            return True
        has_precision = self._free.named(["se", "variance", *names.EFFECTS["se"]])
        return bool(arms.results) and not has_precision

    def _effects(self, arms: _Arms) -> dict[str, str]:
        """Where the arms are complete, an effect column of doubtful use gives way to them."""
        finder, declared = self._effect_finder, self._effect_finder.declared
        has_arms = not arms.absent and self._is_filled(arms) and not self._spec.form
        effect = finder.effect(by_wording=not has_arms)
        if effect is None:
            return finder.precision("", arms.columns.values())
        if "effect" in declared or not has_arms:
            return {"effect": effect} | finder.precision(effect, arms.columns.values())
        named = measure_named(effect)
        is_other_measure = named and self._spec.measure not in (None, named[0])
        # RevMan exports both kinds of column, whichever the analysis used.
        if folded_name(effect) == "givmean" or is_other_measure:
            return {}
        if precision := declared or finder.named_precision(effect):
            return {"effect": effect} | precision
        self._table.notes.append(f"Column {effect} has no SE beside it and was not read.")
        return {}

    def _details(self) -> dict[str, str]:
        columns = self._declared | self._free.for_roles(names.DETAILS, self._declared)
        if "published" in columns and "unpublished" in columns:
            del columns["published" if "unpublished" in self._declared else "unpublished"]
        return columns

    def _measure(self, form: Form, arms: _Arms, columns: Mapping[str, str]) -> MeasureName | None:
        if form == "contrasts":
            return self._effect_finder.measure(columns["effect"])
        if arms.is_binary and not self._spec.measure:
            self._table.notes.append(
                "The table counts events, so effects are log odds ratios. For log risk ratios, "
                "declare `measure: log_rr` (--measure log_rr)."
            )
        return self._spec.measure or ("log_or" if arms.is_binary else "smd")

    def _slots(self, form: Form, arms: _Arms) -> dict[str, Side | None]:
        if form == "long":
            return {"": None}
        slots: dict[str, Side | None] = {side: side for side in SIDES}
        for slot, arm in arms.worded.slots.items() if form == "wide" else ():
            slots.setdefault(slot, arm.side or "treated")
        result = "control_events" if arms.is_binary else "control_mean"
        header = self._table.header
        said = [
            wording(header.full_names[header.position(arms.columns[role])])
            for role in (result, "control_arm")
            if role in arms.columns
        ]
        numbers = {next(filter(str.isdecimal, each.rest), None) for each in said}
        is_numbered = len(numbers) == 1 and None not in numbers and said[0].side != "control"
        return dict.fromkeys(slots) if is_numbered else slots

    def _refuse_other_forms_keys(self, form: Form, columns: Mapping[str, str]) -> None:
        if form == "long":
            unfit = [
                role
                for role in self._declared
                if role.startswith(SIDES) or role in ("effect", "variance", "total_n")
            ]
        else:
            others = _LONG_ONLY | (set(EFFECT_ROLES) if form == "wide" else set())
            unfit = [role for role in self._declared if role in others]
        keys = [f"columns.{role}" for role in unfit]
        if self._spec.pairing and form != "long" and "control_arm" not in columns:
            keys.append("pairing (--control), with no columns that name the arms,")
        if self._spec.positive_effect and form != "contrasts":
            keys.append("positive_effect (--positive-effect)")
        if keys:
            raise InputError(
                f"{self._table.place}: this was read as {FORM_NAMES[form]}, to which "
                f"{', '.join(keys)} cannot apply. Remove that, or declare the table's `form`: "
                "contrasts, wide or long."
            )

    def _missing(
        self, form: Form, arms: _Arms, columns: Mapping[str, str], absent: list[str]
    ) -> InputError:
        self._refuse_unlabelled_arms()
        other = self._spec.measure and self._arms(not arms.is_binary, arms.is_long)
        if other and not other.absent:
            held, fitting = (
                ("events", "log_or or log_rr") if other.is_binary else ("means", "smd or md")
            )
            return InputError(
                f"{self._table.place}: the table holds {held}, which give no {self._spec.measure}. "
                f"Choose {fitting} (`measure`, or --measure)."
            )
        headers = self._free.headers
        medians = [each for each in headers if "median" in wording(headers[each]).statistics]
        if arms.has_sizes and medians and not (arms.results or columns.keys() & set(EFFECT_ROLES)):
            return InputError(
                f"{self._table.place}: {some_of(medians, 4)}: medians, ranges and quartiles are "
                "not read. Convert them to means and SDs, or name the columns that hold those "
                f"(`columns`, or --column ROLE=NAME). {self._table.header.listing}"
            )
        if form == "contrasts" and "effect" in absent and not self._spec.form:
            sets = [arm for arm in arms.finder.unread([]) if arm.rest or arm.side]
            if len(sets) > 1:
                flags = [arms.finder.flags(*pair) for pair in zip(SIDES, sets, strict=False)]
                return self._unknown_control(" ".join(flags))
            numeric = [c for c in self._free.headers if holds_numbers(self._table, c)]
            if (len(numeric) >= 6 or arms.has_sizes) and not columns.keys() & set(EFFECT_ROLES):
                form, absent = "wide", arms.absent
        read = dict.fromkeys(["trial"][: len(self._trial)], " + ".join(self._trial)) | dict(columns)
        return missing_roles(self._table, self._spec, form, read, absent)

    def _note_assumptions(self, form: Form, arms: _Arms, columns: Mapping[str, str]) -> None:
        """What recognizing a name took for granted, and columns that were nearly recognized."""
        notes = self._table.notes
        notes.extend(arms.worded.notes)
        for role, column in columns.items():
            is_shared = list(columns.values()).count(column) > 1 and role not in self._declared
            if is_shared and role[-2:] in {"sd", "se"} - set(wording(column).statistics):
                notes.append(f"The second number in column {column} was read as `{role}`.")
        if folded_name(columns.get("total_n")) == "n" and "total_n" not in self._declared:
            notes.append(f"Column {columns['total_n']} was read as the size of both arms together.")
        if form == "wide":
            result = "events" if arms.is_binary else "mean"
            unread = [
                arm.columns[result][0]
                for arm in arms.finder.unread(arms.results)
                if arm.side or arm.rest
            ]
            if unread := [column for column in unread if any(self._table.texts(column))]:
                notes.append(
                    f"Not read, though they look like further arms or results: {some_of(unread)} "
                    "and the columns beside them."
                )
        unused = {folded_name(c): c for c in self._free.headers if c not in columns.values()}
        known = (
            names.ONE_ARM if form == "long" else names.EFFECTS | names.TWO_ARMS
        ) | names.DETAILS
        for role in sorted(known.keys() - columns.keys()):
            for close in get_close_matches(folded_name(role), sorted(unused), n=1, cutoff=0.88):
                if close != folded_name(role):
                    notes.append(
                        f"Column {unused[close]} was not read. If it is `{role}`, rename it or "
                        "declare it."
                    )


def _lacking_for_effects(columns: Collection[str]) -> list[str]:
    has_precision = any(role in columns for role in ("se", "variance", "lower"))
    return ["effect"] * ("effect" not in columns) + ["se"] * (not has_precision)


def _role_order(role: str) -> int:
    roles = list(Columns.model_fields)
    return roles.index(role) if role in roles else len(roles)
