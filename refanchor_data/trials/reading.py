"""From a trial table to its contrasts: filter, check every cell, then pair and orient."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from estimation.data import Better, MeasureName
from estimation.measures import MEASURES, has_zero_cell
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded_name, is_blank
from refanchor_data.io.display import counted, numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Pairing, TableSpec
from refanchor_data.trials import table_arms
from refanchor_data.trials.arms import Arm, SeveralControls, pair_arms, with_zero_cell
from refanchor_data.trials.change_scores import change_rows, settle_changes
from refanchor_data.trials.columns.arm_columns import role_of
from refanchor_data.trials.columns.free import missing_roles
from refanchor_data.trials.columns.roles import assign_roles, lacking
from refanchor_data.trials.columns.wording import SIDES
from refanchor_data.trials.controls import Place, find_sides
from refanchor_data.trials.direction import Direction, direction_of_arms, direction_of_column
from refanchor_data.trials.effects import complete_effects, settle_measure
from refanchor_data.trials.literature import Contrast, Extraction, TableWarning
from refanchor_data.trials.plausibility import find_warnings, typical_sds
from refanchor_data.trials.repeats import Analyses
from refanchor_data.trials.rows import (
    Ledger,
    apply_filters,
    identifiers,
    read_details,
    unpublished_rows,
)
from refanchor_data.trials.summaries import Entry, find_summaries, has_summary_name
from refanchor_data.trials.values import read_values, refuse_ses_among_sds

_SUMMARY = "it totals or pools other rows (to use it, --summary-rows keep)"


class Reading:
    """One pass over a table. Creating it settles the roles; `extraction` does the rest."""

    def __init__(
        self, table: SourceTable, spec: TableSpec, better: Better | None, *, for_fit: bool
    ) -> None:
        self._table, self._spec, self._better, self._for_fit = table, spec, better, for_fit
        self._ledger = ledger = Ledger(table, spec)
        self._rows = apply_filters(table, spec, ledger)
        self._roles = assign_roles(self._rows, spec, ledger.trial_columns)
        is_long = self._roles.form == "long"
        if is_long:
            self._require(["trial"])
            ledger.fill_names_down()
        self._require_some(self._rows.row_numbers)
        ledger.tell_namesakes_apart(self._rows, rows_a_trial=2 if is_long else 1)

    def require_controls(self) -> None:
        level = "control_events" if self._roles.is_binary else "control_mean"
        is_given = self._roles.form != "contrasts" or "control_mean" in self._roles.columns
        sizes = ["control_n"] if self._roles.form == "contrasts" else []
        self._require(["trial", *([] if is_given else [level]), *sizes])

    def extraction(self) -> Extraction:
        table, spec, roles, ledger = self._table, self._spec, self._roles, self._ledger
        self._read_cells()
        if roles.form == "contrasts":
            contrasts, measure, direction = self._given_contrasts()
        else:
            measure = roles.measure or "smd"
            direction = direction_of_arms(table.place, measure, self._better)
            contrasts = self._paired_contrasts(measure, "lower" if direction.sign < 0 else "higher")
        contrasts = self._settle_zero_cells(contrasts)
        self._require_some(contrasts)
        if measure == "md":
            self._require_one_unit(contrasts)
        known = identifiers(table, roles, ledger)
        hidden = unpublished_rows(table, spec, roles, ledger)
        warnings = (
            [] if direction.is_known else [TableWarning(kind="direction", message=direction.reason)]
        )
        warnings += self._analyses().check_repeats(contrasts)
        warnings += find_warnings(
            contrasts, measure, self._better, effects_are_given=roles.form == "contrasts"
        )
        return Extraction(
            measure=measure,
            form=roles.form,
            columns=self._columns(),
            direction=direction.reason,
            rows_read=len(table),
            contrasts=tuple(
                each.model_copy(update={"identifiers": known[each.trial]})
                if each.trial in known
                else each
                for each in contrasts
            ),
            left_out=tuple(
                entry.model_copy(
                    update={
                        "trial": (trial := ledger.trials[entry.row]),
                        "published": entry.row not in hidden,
                        "identifiers": known.get(trial or "", {}),
                    }
                )
                for entry in ledger.left_out
            ),
            slips=tuple(warnings),
            notes=tuple(dict.fromkeys(table.notes)),
        )

    def _read_cells(self) -> None:
        """Check every cell of the rows that are data, and report the bad ones together."""
        spec, roles, ledger = self._spec, self._roles, self._ledger
        self._values = read_values(self._rows, spec, roles)
        if roles.form == "contrasts":
            complete_effects(self._rows, spec, roles, self._values)
        else:
            refuse_ses_among_sds(self._rows, spec, roles, self._values)
        self._analyses().refuse_several()
        if spec.summary_rows == "leave_out":
            self._leave_out_summary_rows()
        self._leave_out_headings()
        self._sides = find_sides(ledger.remaining(self._rows), spec, roles, ledger)
        rows = self._rows = ledger.remaining(self._rows)
        unused = self._values.keys() - set(rows.row_numbers)
        values = self._values = {row: self._values[row] for row in rows.row_numbers}
        self._details = read_details(rows, spec, roles, ledger)
        self._keys = table_arms.comparisons(rows, spec, roles, self._details)
        self._changes = change_rows(rows, spec, roles, values, self._keys)
        self._design_effects = table_arms.design_effects(rows, spec, roles, values, self._keys)
        for role in ("mean", "sd", "events", "n") if roles.form == "long" else ():
            for index in rows.merged_rows(roles.columns[role]) if role in roles.columns else ():
                rows.reject(index, roles.columns[role], "is merged over arms; give each arm's own")
        rows.forget_bad_values(unused)
        rows.raise_bad_values(next(iter(ledger.trial_columns), None))

    def _leave_out_headings(self) -> None:
        """A row of units under the header, and a subgroup's title, hold no figures."""
        bad = self._rows.rows_with_bad_values()
        for index, (row, cells) in enumerate(self._rows.rows):
            is_nameless = self._ledger.trials[row] is None and (index == 0 or row not in bad)
            is_title = sum(not is_blank(cell) for cell in cells) == 1 and row not in bad
            if not self._values[row] and (is_nameless or is_title):
                self._ledger.leave_out(row, "it holds no figures", by_request=False)

    def _leave_out_summary_rows(self) -> None:
        roles, trials = self._roles, self._ledger.trials
        entries = {}
        for row, values in self._values.items():
            has_arms = not lacking(values, list(roles.slots)[:2], roles.is_binary)
            is_usable = values.keys() >= {"effect", "se"} if roles.form == "contrasts" else has_arms
            entries[row] = Entry(trials[row], values, is_usable)
        if roles.form == "long":
            # Other rows are judged once they are paired.
            arms = self._rows.texts(roles.columns["arm"])
            everyone = sum(entry.values.get("n", 0) for entry in entries.values())
            found = [
                row
                for (row, entry), arm in zip(entries.items(), arms, strict=True)
                if not (entry.is_usable and arm)
                and (has_summary_name(entry.trial) or 2 * entry.values.get("n", -1) == everyone)
            ]
        else:
            rows = list(entries)
            found = [rows[position] for position in find_summaries(list(entries.values()))]
        for row in found:
            self._ledger.leave_out(row, _SUMMARY, by_request=False)

    def _given_contrasts(self) -> tuple[list[Contrast], MeasureName, Direction]:
        spec, roles, ledger, values = self._spec, self._roles, self._ledger, self._values
        precision = next(role for role in ("variance", "se", "lower") if role in roles.columns)
        for row, numbers in values.items():
            needed = {"effect": roles.columns["effect"], "se": roles.columns[precision]}
            if absent := dict.fromkeys(
                name for role, name in needed.items() if role not in numbers
            ):
                ledger.leave_out(row, f"no value in {', '.join(absent)}", by_request=False)
        changes = self._settle_changes()
        usable = list(filter(ledger.holds, values))
        self._require_some(usable)
        names = {row: self._put_control_second(row) for row in usable}
        published = [values[row] for row in usable if self._details[row].fields["published"]]
        measure = settle_measure(self._table, spec, roles, published, for_fit=self._for_fit)
        is_binary = MEASURES[measure].is_binary
        direction = direction_of_column(
            self._table.place,
            roles.columns["effect"],
            published if is_binary == roles.is_binary else [],
            spec.positive_effect,
            self._better,
            must_be_known=self._for_fit,
        )
        contrasts = []
        for row in usable:
            numbers, details = values[row], self._details[row]
            fields: dict[str, Any] = {
                role: value
                for role, value in numbers.items()
                if role in Contrast.model_fields
                and (is_binary == roles.is_binary or not role.endswith(("mean", "events")))
            }
            # Adding zero turns -0.0 into 0.0, which would otherwise hash differently.
            fields["effect"] = direction.sign * numbers["effect"] + 0.0
            if "treated_n" in numbers and "control_n" in numbers:
                fields.setdefault("total_n", numbers["treated_n"] + numbers["control_n"])
            for role in ("treated_mean", "control_mean") if row in changes else ():
                change = fields.pop(role, None)
                if change is not None and "baseline_mean" in numbers:
                    fields[role] = numbers["baseline_mean"] + change
            fields |= details.fields | names[row] | {"is_change": row in self._changes}
            contrasts.append(
                Contrast(**fields, trial=details.trial, rows=(row,), covariates=details.covariates)
            )
        return contrasts, measure, direction

    def _put_control_second(self, row: int) -> dict[str, str | None]:
        """An effect is that of the first arm against the second. Gives the arms' names."""
        first, second = (Place(row, side) for side in SIDES)
        values, is_control = self._values[row], self._sides.is_control
        if is_control.get(first) and not is_control.get(second):
            first, second = second, first
            swapped: dict[str, float] = {}
            for statistic in ("mean", "sd", "n", "events", "baseline_mean", "baseline_sd"):
                one, other = (role_of(side, statistic) for side in SIDES)
                swapped |= {
                    b: values.pop(a) for a, b in ((one, other), (other, one)) if a in values
                }
            values |= swapped
            if folded_name(self._roles.columns["effect"]) != "effect":
                values["effect"] = -values["effect"]
        return {"treated_arm": self._sides.names[first], "control_arm": self._sides.names[second]}

    def _paired_contrasts(self, measure: MeasureName, better: Better) -> list[Contrast]:
        spec, roles, ledger = self._spec, self._roles, self._ledger
        pairing = spec.pairing or Pairing()
        places = table_arms.leave_out_incomplete(
            self._table, roles, self._sides, self._values, ledger
        )
        changes = self._settle_changes()
        arms = [
            self._arm(place, place.row in changes) for place in places if ledger.holds(place.row)
        ]
        if roles.form == "long":
            groups: dict[object, list[int]] = {}
            for arm in arms:
                groups.setdefault(arm.comparison, []).append(arm.source[0])
            controls = {arm.source[0] for arm in arms if arm.is_control}
            self._analyses().check_long_rows(groups.values(), controls)
            if spec.summary_rows == "leave_out":
                arms = table_arms.without_combined_arms(arms, ledger)
            # A trial keeps its first row's place, whether or not that row is used.
            order = {key: at for at, key in enumerate(dict.fromkeys(self._keys.values()))}
            arms.sort(key=lambda arm: order[self._keys[arm.source[0]]])
        try:
            contrasts, unused = pair_arms(
                arms,
                measure,
                better,
                several_treated=pairing.several_treated,
                several_controls=pairing.several_controls,
            )
        except SeveralControls as error:
            raise InputError(
                f"{self._table.place}: {error} If these rows are time points or outcomes, keep one "
                "(`filters`, or --keep COLUMN=VALUE). If they are arms, set `several_controls` "
                "under `pairing` (--several-controls) to largest, pooled or each."
            ) from None
        used = {row for contrast in contrasts for row in contrast.rows}
        for arm, reason, by_request in unused:
            if arm.source[0] not in used:
                ledger.leave_out(arm.source[0], reason, by_request=by_request)
        if beside_used := [each.arm.source[0] for each in unused if each.arm.source[0] in used]:
            rows = numbered("row", sorted(set(beside_used)))
            self._table.notes.append(f"Only the largest of several arms was used on {rows}.")
        if roles.form == "long" and spec.summary_rows == "leave_out":
            entries = [Entry(each.trial, _numbers_of(each), True) for each in contrasts]
            summaries = [contrasts[position] for position in sorted(find_summaries(entries))]
            contrasts = self._without(contrasts, summaries, _SUMMARY, by_request=False)
        return contrasts

    def _arm(self, place: Place, is_change: bool) -> Arm:
        values, details = self._values[place.row], self._details[place.row]
        numbers: dict[str, Any] = {
            statistic: values.get(role_of(place.slot, statistic))
            for statistic in ("n", "mean", "sd", "events", "baseline_mean", "baseline_sd")
        }
        return Arm(
            **numbers,
            trial=details.trial,
            source=(place.row,),
            is_control=self._sides.is_control[place],
            name=self._sides.names[place],
            comparison=self._keys[place.row],
            is_change=is_change,
            design_effect=self._design_effects.get(place.row, 1.0),
            covariates=details.covariates,
            details=details.fields | {"is_change": place.row in self._changes},
        )

    def _settle_changes(self) -> set[int]:
        return settle_changes(
            self._table,
            self._changes,
            self._spec.change_scores,
            self._roles,
            self._values,
            self._ledger,
        )

    def _settle_zero_cells(self, contrasts: list[Contrast]) -> list[Contrast]:
        sparse = with_zero_cell(contrasts) if self._roles.form != "contrasts" else []
        double = [
            each
            for each in sparse
            if each.treated_mean == each.control_mean and has_zero_cell(each.control_mean)
        ]
        if self._spec.double_zero == "leave_out":
            reason = "no one, or everyone, had the event in both arms"
            contrasts = self._without(contrasts, double, reason, by_request=True)
            sparse, double = with_zero_cell(contrasts) if sparse else [], []
        if sparse:
            trials = some_of(list(dict.fromkeys(each.trial for each in sparse)), 4)
            self._table.notes.append(
                "Zero cells: 0.5 was added to all four cells of "
                f"{counted(len(sparse), 'contrast')} in which no one in an arm, or everyone, had "
                f"the event ({trials})."
            )
        if double:
            self._table.notes.append(
                f"In {len(double)} of them that is true of both arms. They are kept, as in "
                "metafor; RevMan leaves them out, as `double_zero: leave_out` (--double-zero) "
                "does."
            )
        return contrasts

    def _without(
        self, contrasts: list[Contrast], dropped: list[Contrast], reason: str, *, by_request: bool
    ) -> list[Contrast]:
        gone = set(map(id, dropped))
        kept = [contrast for contrast in contrasts if id(contrast) not in gone]
        used = {row for contrast in kept for row in contrast.rows}
        for row in {row for contrast in dropped for row in contrast.rows} - used:
            self._ledger.leave_out(row, reason, by_request=by_request)
        return kept

    def _require_one_unit(self, contrasts: Sequence[Contrast]) -> None:
        scales = list(dict.fromkeys(each.scale for each in contrasts if each.scale))
        if len(scales) < 2:
            return
        found = f"mean differences need one unit, and these are on {some_of(scales, 6)}."
        column, sds = self._roles.columns["scale"], typical_sds(contrasts).values()
        is_asked = any(
            folded_name(rule.column) == folded_name(column) for rule in self._spec.filters
        )
        if sds and max(sds) > 1.5 * min(sds) and not is_asked:
            raise InputError(
                f"{self._table.place}: {found} Keep one (`filters`, or --keep '{column}=VALUE'), "
                "or standardize them (`measure: smd`, or --measure smd)."
            )
        self._table.notes.append(f"They were pooled, though {found}")

    def _analyses(self) -> Analyses:
        rows = self._ledger.remaining(self._rows)
        return Analyses(rows, self._spec, self._roles, self._ledger.trial_columns)

    def _columns(self) -> dict[str, str]:
        trial = " + ".join(self._ledger.trial_columns)
        return ({"trial": trial} if trial else {}) | dict(self._roles.columns)

    def _require(self, needed: Sequence[str]) -> None:
        read = self._columns()
        if absent := [role for role in needed if role not in read]:
            raise missing_roles(self._table, self._spec, self._roles.form, read, absent)

    def _require_some(self, usable: Sequence[object]) -> None:
        if usable:
            return
        table, ledger = self._table, self._ledger
        table.raise_bad_values(next(iter(ledger.trial_columns), None))
        if not len(table):
            raise InputError(f"{table.place}: the table has a header and no rows. Add the trials.")
        reasons = Counter(entry.reason for entry in ledger.left_out).most_common(10)
        lines = [f"  {counted(count, 'row')}: {reason}" for reason, count in reasons]
        raise InputError(
            "\n".join([f"{table.place}: no contrast is left.", *lines, *dict.fromkeys(table.notes)])
            + "\nCheck the filters, and that the columns named hold values."
        )


def _numbers_of(contrast: Contrast) -> dict[str, float]:
    return {role: value for role, value in contrast if isinstance(value, float)}
