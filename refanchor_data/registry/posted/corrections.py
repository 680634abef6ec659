"""What a reviewer may correct when accepting a trial: the `detail` column of a decision."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.registry.posted.choice import Option
from refanchor_data.registry.posted.figures import Kind, kind_of, read_row
from refanchor_data.registry.posted.groups import Comparison, compare_groups
from refanchor_data.registry.posted.matching import Matcher
from refanchor_data.registry.posted.records import Record

_WORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "sign": ("is_reversed", {"reversed": True, "posted": False}),
    "dispersion": ("dispersion", {"sd": "standard deviation", "se": "standard error"}),
    "value": ("is_change", {"change": True, "endpoint": False}),
}
_USAGE = (
    "table=N, row=N, control=N, treated=N,N, sign=reversed|posted, dispersion=sd|se, "
    "value=change|endpoint and factor=X, with spaces between them"
)


@dataclass(frozen=True)
class Corrections:
    """Tables, rows and groups are numbered from 1, as on the review page. None changes nothing."""

    table: int | None = None
    row: int | None = None
    control: int | None = None
    treated: tuple[int, ...] | None = None
    is_reversed: bool | None = None
    dispersion: str | None = None
    is_change: bool | None = None
    factor: float | None = None


def parse_corrections(place: str, detail: str) -> Corrections:
    """Read text such as "row=2 sign=reversed". `place` begins any error."""
    fields: dict[str, Any] = {}
    for entry in re.sub(r"\s*([=,])\s*", r"\1", detail.lower().replace(";", " ")).split():
        key, _, value = entry.partition("=")
        try:
            name, read = _read(key, value)
        except (KeyError, ValueError):
            raise InputError(f"{place}: '{entry}' is no correction. Use {_USAGE}.") from None
        if name in fields:
            raise InputError(f"{place}: {key} is given twice. Keep one.")
        fields[name] = read
    return Corrections(**fields)


def _read(key: str, value: str) -> tuple[str, Any]:
    if key in ("table", "row", "control"):
        return key, int(value)
    if key == "treated":
        return key, tuple(int(number) for number in value.split(","))
    if key == "factor" and 0 < float(value) < math.inf:
        return key, float(value)
    name, meanings = _WORDS[key]
    return name, meanings[value]


def corrected_option(
    place: str,
    record: Record,
    proposed: Option | None,
    corrections: Corrections,
    matcher: Matcher,
    kind: Kind,
) -> Option:
    """Return the row and groups that the reviewer named, and otherwise those proposed."""

    def position(key: str, number: int | None, count: int, default: int | None) -> int:
        if number is None and (default is not None or count == 1):
            return default or 0
        if number is None or not 1 <= number <= count:
            raise InputError(f"{place}: the detail needs {key}=N, where N is from 1 to {count}.")
        return number - 1

    before = proposed.candidate if proposed else None
    tables = record.tables
    own_table = tables.index(before.table) if before else None
    table = tables[position("table", corrections.table, len(tables), own_table)]
    own_row = table.rows.index(before.row) if before and before.table is table else None
    row = table.rows[position("row", corrections.row, len(table.rows), own_row)]
    filled = read_row(table, row, kind, corrections.dispersion) if kind_of(table) == kind else {}
    if len(filled) < 2:
        raise InputError(f"{place}: that row has no {kind} figures for two groups. Name another.")
    candidate = replace(matcher.candidate(table, row, kind), figures=filled)

    if corrections.control is None:
        controls = dict(compare_groups(record, table, list(filled), matcher.outcome).controls)
        if not controls or (corrections.treated and len(set(controls.values())) > 1):
            raise InputError(f"{place}: the detail needs control=N, to say which group it is.")
        control = min(controls.values())
    else:
        control = corrections.control - 1
        controls = {at: control for at in filled if at != control}
    if corrections.treated:
        controls = {number - 1: control for number in corrections.treated}
    if control in controls or not filled.keys() >= {control, *controls}:
        numbers = ", ".join(str(at + 1) for at in filled)
        raise InputError(f"{place}: name different groups, among those with figures: {numbers}.")
    return Option(candidate, Comparison(controls), candidate.words, ())
