"""From arms to contrasts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import product

from estimation.measures import Summary, combined, hedges_g, hedges_se
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded
from refanchor_data.io.display import counted, numbered, some_of
from refanchor_data.io.tables import SourceTable
from refanchor_data.project.literature import Pairing, SeveralArms
from refanchor_data.trials.literature import Contrast
from refanchor_data.trials.roles import USUAL_CONTROLS
from refanchor_data.trials.rows import Details, Figures, Ledger, matching, note_unmatched

_FIELDS = frozenset(Contrast.model_fields)


def make_contrast(rows: Sequence[int], figures: Figures, details: Details, sign: int) -> Contrast:
    """The effect is the table's where it gives one, and otherwise Hedges' g of the arms."""
    if "effect" in figures:
        effect = figures["effect"]
        se = figures["se"] if "se" in figures else math.sqrt(figures["variance"])
    else:
        treated, control = (
            Summary(*(figures[f"{arm}_{figure}"] for figure in Summary._fields))
            for arm in ("treated", "control")
        )
        effect = hedges_g(treated, control)
        se = hedges_se(effect, treated.n, control.n)
    fields = {role: value for role, value in figures.items() if role in _FIELDS}
    if "treated_n" in figures and "control_n" in figures:
        fields.setdefault("total_n", figures["treated_n"] + figures["control_n"])
    return Contrast.model_validate(
        fields
        | details.labels
        | {
            "trial": details.trial,
            "rows": sorted(rows),
            # Adding zero turns -0.0 into 0.0, which would otherwise hash differently.
            "effect": sign * effect + 0.0,
            "se": se,
            "published": details.published,
            "scale": details.scale,
            "nct_id": details.nct_id,
            "stratum": details.stratum,
            "covariates": details.covariates,
        }
    )


# The rows that make up one side of a contrast: one arm, or several that are pooled.
Side = Sequence[int]


def find_controls(table: SourceTable, column: str, pairing: Pairing, ledger: Ledger) -> set[int]:
    """The rows of control arms. Arms that the pairing does not list are left out."""
    labels = pairing.control or USUAL_CONTROLS
    is_control = matching(table, column, labels)
    arms = table.texts(column)
    if not any(is_control):
        present = list(dict.fromkeys(filter(None, arms)))
        raise InputError(
            f"{table.place}: no arm in column {column} is named {' or '.join(labels)}. Name the "
            f"control arms (`control` under `pairing`, or --control). The arms: {some_of(present)}."
        )
    if not pairing.control:
        named = {folded(arm) for arm, control in zip(arms, is_control, strict=True) if control}
        table.notes.append(f"Arms named {' or '.join(sorted(named))} were read as the controls.")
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
    return {row for row, control in zip(table.row_numbers, is_control, strict=True) if control}


def arm_groups(
    table: SourceTable, details: dict[int, Details], pairing: Pairing
) -> list[list[int]]:
    """The rows that may be paired: of one trial, on one scale, and alike in `pairing.within`."""
    within = [table.cells(column) for column in pairing.within]
    groups: dict[tuple[str | None, ...], list[int]] = {}
    for index, row in enumerate(table.row_numbers):
        alike = (folded(cells[index]) for cells in within)
        groups.setdefault((details[row].trial, details[row].scale, *alike), []).append(row)
    return list(groups.values())


def pair_arms(
    place: str,
    groups: Sequence[Sequence[int]],
    figures: dict[int, Figures],
    details: dict[int, Details],
    controls: set[int],
    pairing: Pairing,
    ledger: Ledger,
    sign: int,
) -> list[Contrast]:
    contrasts, undecided = [], []
    for group in groups:
        rows = [row for row in group if ledger.holds(row)]
        control = [row for row in rows if row in controls]
        treated = [row for row in rows if row not in controls]
        if not (control and treated):
            for row in rows:
                reason = f"no usable {'treated' if control else 'control'} arm to pair it with"
                ledger.leave_out(row, reason, by_request=False)
        elif len(control) > 1 and pairing.several_controls is None:
            undecided.append(f"{details[rows[0]].trial} ({numbered('row', control)})")
        else:
            pairs = product(
                _sides(treated, pairing.several_treated, "treated", figures, ledger),
                _sides(control, pairing.several_controls or "each", "control", figures, ledger),
            )
            contrasts += [_contrast(*pair, figures, details, sign) for pair in pairs]
    if undecided:
        raise InputError(
            f"{place}: several control arms in {counted(len(undecided), 'trial')}: "
            f"{some_of(undecided, 5)}. If these rows are time points or outcomes, keep one "
            "(`filters`, or --keep COLUMN=VALUE). If they are arms, set `several_controls` under "
            "`pairing` to largest, pooled or each."
        )
    return contrasts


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


def _sides(
    rows: list[int], rule: SeveralArms, kind: str, figures: dict[int, Figures], ledger: Ledger
) -> list[Side]:
    if rule == "each":
        return [[row] for row in rows]
    if rule == "pooled":
        return [rows]
    largest = max(rows, key=lambda row: figures[row]["n"])
    for row in rows:
        if row != largest:
            ledger.leave_out(row, f"not its trial's largest {kind} arm", by_request=True)
    return [[largest]]


def _contrast(
    treated: Side,
    control: Side,
    figures: dict[int, Figures],
    details: dict[int, Details],
    sign: int,
) -> Contrast:
    values: Figures = {}
    labels: dict[str, str | None] = {}
    for name, side in (("treated", treated), ("control", control)):
        summary = _summary([figures[row] for row in side], "mean", "sd")
        values |= {f"{name}_{figure}": value for figure, value in summary._asdict().items()}
        labels[f"{name}_arm"] = _joined([details[row].labels["arm"] for row in side])
    values |= _baseline([figures[row] for row in control])
    sizes = [figures[row]["n"] for row in treated]
    covariates = {
        name: _merged([details[row].covariates[name] for row in treated], sizes)
        for name in details[treated[0]].covariates
    }
    merged = replace(details[treated[0]], labels=labels, covariates=covariates)
    return make_contrast([*treated, *control], values, merged, sign)


def _summary(arms: Sequence[Figures], mean: str, sd: str) -> Summary:
    summaries = [Summary(arm[mean], arm.get(sd, 0.0), arm["n"]) for arm in arms]
    return summaries[0] if len(arms) == 1 else combined(summaries)


def _baseline(arms: Sequence[Figures]) -> Figures:
    if not all("baseline_mean" in arm for arm in arms):
        return {}
    summary = _summary(arms, "baseline_mean", "baseline_sd")
    has_sd = all("baseline_sd" in arm for arm in arms)
    return {"baseline_mean": summary.mean} | ({"baseline_sd": summary.sd} if has_sd else {})


def _merged(values: Sequence[float | str | None], sizes: Sequence[float]) -> float | str | None:
    """A covariate over pooled arms: numbers are averaged by size, and categories joined."""
    if None in values or len(set(values)) == 1:
        return None if None in values else values[0]
    numbers = [value for value in values if isinstance(value, float)]
    if not numbers:
        return _joined(values)
    return sum(value * size for value, size in zip(numbers, sizes, strict=True)) / sum(sizes)


def _joined(labels: Sequence[object]) -> str | None:
    return " + ".join(sorted({str(label) for label in labels if label})) or None
