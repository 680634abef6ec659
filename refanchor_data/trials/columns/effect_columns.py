"""The columns that hold a table's own effects and their precision."""

from collections.abc import Collection

from estimation.data import MeasureName
from estimation.measures import MEASURES
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded_name, split_compound
from refanchor_data.io.display import some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.columns import names
from refanchor_data.trials.columns.free import (
    FreeColumns,
    column_flags,
    could_each_be,
    declared_roles,
)
from refanchor_data.trials.columns.wording import measure_named, wording, words_of

EFFECT_ROLES = ("effect", "se", "variance", "lower", "upper")
_LIMITS = ("lower", "upper")
_PLAIN_NAMES = ("estimate", "effectestimate", "pointestimate", "effect", "effectsize")


class EffectFinder:
    def __init__(self, table: SourceTable, spec: TableSpec, free: FreeColumns) -> None:
        self._table = table
        self._measure = spec.measure
        self._free = free
        roles = declared_roles(spec)
        self.declared = {role: roles[role] for role in EFFECT_ROLES if role in roles}

    def effect(self, *, by_wording: bool) -> str | None:
        known = self.declared.get("effect") or self._free.only("effect", names.EFFECTS["effect"])
        if known or not by_wording:
            return known
        # Alone, a column named d is as likely to be a cell of a 2 × 2 table.
        worded = [each for each in self._worded() if len(each) > 1 or self.precision(each, ())]
        if len(worded) > 1:
            raise could_each_be(self._table.place, worded, "effect")
        return next(iter(worded), None)

    def has_effects(self) -> bool:
        """Whether some column is filled with effects, and another with their precision."""
        return any(
            any(self._table.texts(effect)) and self.precision(effect, ())
            for effect in self._candidates()
            if folded_name(effect) not in ("givmean", "effectestimate")
        )

    def names_a_ratio(self) -> bool:
        stated = {name for effect in self._candidates() for name in self._stated(effect)}
        return bool(stated) and all(MEASURES[name].is_binary for name in stated)

    def measure(self, effect: str) -> MeasureName | None:
        """The declared measure, or the one that the effect's header or a `measure` column names."""
        if self._measure and "effect" in self.declared:
            return self._measure
        stated = self._stated(effect)
        if len(stated) > 1:
            raise InputError(
                f"{self._table.place}: the effects are of several measures ({some_of(stated)}), "
                "which cannot be pooled. Keep one (`filters`, or --keep COLUMN=VALUE)."
            )
        if stated and self._measure not in (None, *stated):
            raise InputError(
                f"{self._table.place}: the table gives column {effect} as {stated[0]}, and it "
                f"cannot be turned into {self._measure}. Correct `measure` (--measure). If it does "
                f"hold {self._measure}, say so (`columns`, or {column_flags({'effect': effect})})."
            )
        return self._measure or next(iter(stated), None)

    def precision(self, effect: str, taken: Collection[str]) -> dict[str, str]:
        """An SE or a variance, and confidence limits for the rows that have neither."""
        if declared := {role: name for role, name in self.declared.items() if role != "effect"}:
            return {"upper": declared["lower"]} | declared if "lower" in declared else declared
        found = self.named_precision(effect)
        is_whole = found and all(all(self._table.texts(column)) for column in found.values())
        if is_whole or folded_name(effect) == "givmean":
            return found
        worded = self._worded_precision(effect, taken)
        if not (found or worded) and effect:
            return self._precision_in_cells(effect)
        for role in ("se", "variance"):
            if not found and role in worded:
                found = {role: worded[role]}
        has_limits = worded.keys() >= set(_LIMITS)
        return found | {role: worded[role] for role in _LIMITS if has_limits}

    def named_precision(self, effect: str) -> dict[str, str]:
        for role, partner in names.PRECISION_OF.get(folded_name(effect), {}).items():
            if found := self._free.named([partner]):
                return {role: found[0]}
        for role in ("se", "variance"):
            if column := self._free.only(role, names.EFFECTS[role]):
                return {role: column}
        return {}

    def _candidates(self) -> list[str]:
        if "effect" in self.declared:
            return [self.declared["effect"]]
        return self._free.named(["effect", *names.EFFECTS["effect"]]) or self._worded()

    def _stated(self, effect: str) -> list[MeasureName]:
        texts = {effect}
        for column in self._free.named(names.MEASURE_COLUMNS):
            texts.update(filter(None, self._table.texts(column)))
        return sorted({named[0] for named in map(measure_named, texts) if named})

    def _worded(self) -> list[str]:
        """Such as `MD`, `Odds ratio (95% CI)` or `Estimate`. A log comes before its ratio."""
        found = {}
        for column, header in self._free.headers.items():
            outside = header.split("(")[0].split("[")[0]
            named = measure_named(header)
            is_precision = {"se", "ci"} & set(words_of(outside))
            if (named or folded_name(outside) in _PLAIN_NAMES) and not is_precision:
                found[column] = named
        fitting = {column: it for column, it in found.items() if it and it[0] == self._measure}
        found = dict(fitting) or found
        return [column for column, it in found.items() if not (it and it[1])] or list(found)

    def _worded_precision(self, effect: str, taken: Collection[str]) -> dict[str, str]:
        """Such as `95% CI lower`, `SE(log OR)`, or the bracket of `SMD (95% CI)` itself."""
        found: dict[str, str] = {}
        own = measure_named(effect)
        for column, header in self._free.headers.items():
            said = wording(header)
            about = measure_named(" ".join(said.rest))
            is_of_effect = set(said.rest) <= set(words_of(effect)) or (
                about and (own is None or own[0] == about[0])
            )
            is_own_name = column == effect and not set("([") & set(header)
            if is_of_effect and not (said.side or said.stage or is_own_name or column in taken):
                roles = [role for role in said.statistics if role in EFFECT_ROLES]
                found = dict.fromkeys(roles, column) | found
        return found

    def _precision_in_cells(self, effect: str) -> dict[str, str]:
        """Cells like `0.5 (0.2)` hold an SE, and cells like `0.5 [0.1, 0.9]` confidence limits."""
        cells = [split_compound(text) for text in self._table.texts(effect) if text]
        for size, roles in ((3, _LIMITS), (2, ("se",))):
            if (
                sum(
                    bool(cell and len(cell.numbers) == size and cell.label in ("", "se"))
                    for cell in cells
                )
                > len(cells) / 2
            ):
                return dict.fromkeys(roles, effect)
        return {}
