"""A table's own effects: their standard errors, and the scale that they are on."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist, median, pstdev

from estimation.data import MeasureName
from estimation.measures import MEASURES, Summary, hedges_se
from refanchor_data.errors import InputError
from refanchor_data.io.display import counted
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.columns.free import column_flags
from refanchor_data.trials.columns.roles import Roles, lacking
from refanchor_data.trials.columns.wording import SIDES, measure_named
from refanchor_data.trials.values import (
    RowValues,
    level_of_limits,
    limits_problem,
    note_off_centre,
    off_centre,
)

# Fewer rows than this say too little about a whole column.
_FEW = 5


def complete_effects(
    table: SourceTable, spec: TableSpec, roles: Roles, values: dict[int, RowValues]
) -> None:
    """Give each row its `se` and its arms' risks, and turn ratios into their logs."""
    are_ratios = _are_ratios(table.place, roles, list(values.values()))
    column = roles.columns["effect"]
    from_limits, doubtful = 0, []
    for index, (number, row) in enumerate(values.items()):
        for side in SIDES:
            if f"{side}_events" in row and f"{side}_n" in row:
                row[f"{side}_mean"] = row[f"{side}_events"] / row[f"{side}_n"]
        for role in ("effect", "lower", "upper") if are_ratios else ():
            if role in row and row[role] > 0:
                row[role] = math.log(row[role])
            elif row.pop(role, None) is not None:
                table.reject(index, roles.columns[role], "must be above zero, as a ratio is")
        if "variance" in row:
            row["se"] = math.sqrt(row["variance"])
        if "se" in row or not row.keys() >= {"effect", "lower", "upper"}:
            continue
        if problem := limits_problem(row["effect"], row["lower"], row["upper"]):
            table.reject(index, roles.columns["lower"], problem)
            continue
        quantile = NormalDist().inv_cdf((1 + level_of_limits(spec, roles.columns["lower"])) / 2)
        row["se"] = (row["upper"] - row["lower"]) / (2 * quantile)
        from_limits += 1
        if off_centre(row["effect"], row["lower"], row["upper"]) > 0.15:
            doubtful.append(number)
    if are_ratios:
        of_log = " Its SE was taken to be that of the log." if from_limits < len(values) else ""
        table.notes.append(f"Column {column} holds ratios, so their logs are used.{of_log}")
    if from_limits:
        level = level_of_limits(spec, roles.columns["lower"])
        table.notes.append(
            f"On {counted(from_limits, 'row')}, the SE comes from the {level:.0%} confidence "
            f"limits in {roles.columns['lower']}."
        )
    note_off_centre(table, doubtful)


def _are_ratios(place: str, roles: Roles, rows: Sequence[RowValues]) -> bool:
    """By the header, or by intervals that are centred only on the log scale."""
    column = roles.columns["effect"]
    named = measure_named(column)
    effects = [row["effect"] for row in rows if "effect" in row]
    if named and named[1]:
        # Logs are sometimes kept under the ratio's name, and then some are negative.
        return sum(effect < 0 for effect in effects) < max(len(effects) / 10, 1)
    triples = [
        (row["effect"], row["lower"], row["upper"])
        for row in rows
        if row.keys() >= {"effect", "lower", "upper"} and row["lower"] < row["upper"]
    ]
    if len(triples) < 3 or min(map(min, triples)) <= 0:
        return False
    plain = median(off_centre(*triple) for triple in triples)
    logged = median(off_centre(*map(math.log, triple)) for triple in triples)
    if plain < 0.03 or logged > plain / 3:
        return False
    if not (roles.measure and MEASURES[roles.measure].is_binary):
        raise InputError(
            f"{place}: column {column} holds ratios, to judge by its intervals. Say which, and "
            "their logs are used: `measure` (--measure) is log_or or log_rr."
        )
    return True


def measure_in_arms(roles: Roles, rows: Sequence[RowValues]) -> MeasureName | None:
    """The measure that the effects clearly match, where the table gives their arms too."""
    first, second = [name for name, it in MEASURES.items() if it.is_binary == roles.is_binary]
    votes = []
    for row in rows:
        if "effect" in row and not lacking(row, SIDES, roles.is_binary):
            treated, control = (
                Summary(row[f"{side}_mean"], row.get(f"{side}_sd"), row[f"{side}_n"])
                for side in SIDES
            )
            sizes = {
                name: abs(MEASURES[name].difference(treated, control).value)
                for name in (first, second)
            }
            gap = abs(sizes[first] - sizes[second])
            near = [name for name in sizes if abs(abs(row["effect"]) - sizes[name]) < 0.25 * gap]
            # A gap that rounding could hide counts only where one measure matches all the same.
            if gap > (0.05 if roles.is_binary else 0.2 * sizes[first]) or (
                near and roles.is_binary
            ):
                votes.append(near[0] if near else None)
    agreed = [name for name in (first, second) if votes.count(name) >= max(3, 0.8 * len(votes))]
    return agreed[0] if agreed else None


def settle_measure(
    table: SourceTable, spec: TableSpec, roles: Roles, rows: Sequence[RowValues], *, for_fit: bool
) -> MeasureName:
    """A fit reads effects on the measure's scale, so it stops where they seem to be on another."""
    column = roles.columns["effect"]
    _refuse_swapped_precision(table.place, spec, roles, rows)
    shown = measure_in_arms(roles, rows)
    if shown and roles.measure and shown != roles.measure and (for_fit or spec.measure):
        raise InputError(
            f"{table.place}: column {column} holds {_plural(shown)}, not {_plural(roles.measure)}, "
            f"to judge by the arms. Declare `measure: {shown}` (--measure {shown}), or have "
            "effects computed from the arms with `form: wide` (--form wide)."
        )
    suited = None if shown or roles.is_binary else _measure_in_ses(rows)
    if suited and spec.measure and suited != spec.measure:
        table.notes.append(f"The SEs of column {column} suit {_plural(suited)} better.")
    elif suited == "md":
        shown = suited
    if shown == "md" and roles.measure != "md" and for_fit:
        raise InputError(
            f"{table.place}: column {column} holds differences in means, to judge by the arms' "
            "sizes and SDs. Declare `measure: md` (--measure md). To have Hedges' g computed from "
            "both arms, declare `form: wide` (--form wide); if it is right as it is, `measure: "
            "smd`."
        )
    if shown and shown != (roles.measure or "smd"):
        table.notes.append(f"Column {column} holds {_plural(shown)}, to judge by the arms.")
    if roles.is_binary and not (shown or roles.measure):
        table.notes.append(
            f"The events were not used, since the measure of column {column} is unknown. If it is "
            "log_or or log_rr, declare it (`measure`, or --measure)."
        )
    return shown or roles.measure or "smd"


def _plural(name: MeasureName) -> str:
    return "differences in means" if name == "md" else f"{MEASURES[name].label}s"


def _usual_se(row: RowValues) -> float | None:
    """The SE of a standardized difference between arms of this size."""
    control = row.get("control_n") or row.get("total_n", 0) / 2
    return hedges_se(row["effect"], row.get("treated_n", control), control) if control else None


def _log_ratios(
    rows: Sequence[RowValues], expected: Callable[[RowValues], float | None], power: float = 1
) -> list[float]:
    pairs = [(row["se"] ** power, expected(row)) for row in rows]
    return [math.log(se / usual) for se, usual in pairs if usual]


def _measure_in_ses(rows: Sequence[RowValues]) -> MeasureName | None:
    """Whether the SEs are clearly in SDs or in the outcome's unit, given the control arms."""

    def native(row: RowValues) -> float:
        n = row["control_n"]
        return row["control_sd"] * math.sqrt(1 / n + 1 / row.get("treated_n", n))

    known = [row for row in rows if "control_sd" in row and "control_n" in row]
    if len(known) < _FEW:
        return None
    standardized, raw = (abs(median(_log_ratios(known, each))) for each in (_usual_se, native))
    nearer, further = sorted((standardized, raw))
    if further < math.log(1.3) or nearer > min(further / 2, math.log(1.3)):
        return None
    return "md" if raw < standardized else "smd"


def _refuse_swapped_precision(
    place: str, spec: TableSpec, roles: Roles, rows: Sequence[RowValues]
) -> None:
    """A variance falls with the size of a trial, and an SE only with its square root."""
    given, other, power = ("se", "variance", 0.5)
    if "variance" in roles.columns:
        given, other, power = ("variance", "se", 2.0)
    is_open = given in roles.columns and not getattr(spec.columns, given)
    if not is_open or roles.is_binary or roles.measure not in (None, "smd"):
        return
    as_read, swapped = (_log_ratios(rows, _usual_se, each) for each in (1, power))
    if len(as_read) < _FEW or abs(median(as_read)) < math.log(1.6):
        return
    if abs(median(swapped)) < math.log(1.2) and pstdev(swapped) < pstdev(as_read) / 2:
        column, held = roles.columns[given], "variances" if given == "se" else "standard errors"
        raise InputError(
            f"{place}: column {column} holds {held}, to judge by the trials' sizes. If so, give "
            f"{column_flags({other: column})} (or `columns`); if not, "
            f"{column_flags({given: column})}."
        )
