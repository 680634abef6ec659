"""From a trial table to its contrasts: filter, check every cell, then pair and orient."""

from collections import Counter
from pathlib import Path

from estimation.data import Better
from refanchor_data.errors import InputError
from refanchor_data.io.decoding import TRIAL_ROWS
from refanchor_data.io.display import counted
from refanchor_data.io.tables import SourceTable, read_table
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import LiteratureSpec, Pairing, TableSpec
from refanchor_data.project.sources import Source, locate
from refanchor_data.trials.direction import direction_of_arms, direction_of_column
from refanchor_data.trials.literature import Extraction, Literature, TableWarning
from refanchor_data.trials.pairing import arm_groups, find_controls, make_contrast, pair_arms
from refanchor_data.trials.roles import Roles, assign_roles, expected_names
from refanchor_data.trials.rows import (
    Ledger,
    apply_filters,
    change_rows,
    leave_out_incomplete,
    read_details,
    read_figures,
    settle_changes,
)
from refanchor_data.trials.slips import find_slips, mixed_analyses, refuse_mean_differences


def extract(
    table: SourceTable,
    spec: TableSpec,
    better: Better | None,
    needs_controls: bool,
    needs_direction: bool,
) -> Extraction:
    roles = assign_roles(table, spec, needs_controls=needs_controls)
    ledger = Ledger(table, roles.trial)
    pairing = spec.pairing or Pairing()
    rows = apply_filters(table, spec, ledger)
    controls: set[int] = set()
    if roles.form == "long" and len(rows):
        controls = find_controls(rows, roles.columns["arm"], pairing, ledger)
        rows = ledger.remaining(rows)
    figures = read_figures(rows, roles)
    details = read_details(rows, spec, roles, ledger)
    is_long = roles.form == "long"
    groups = arm_groups(rows, details, pairing) if is_long else [[row] for row in figures]
    changes = (
        change_rows(rows, spec.change_scores, figures, groups) if spec.change_scores else set()
    )
    table.raise_bad_values(roles.trial[0] if roles.trial else None)

    leave_out_incomplete(figures, roles, ledger)
    if spec.change_scores:
        _require_baseline(table.place, spec, roles)
        changed = {row: values for row, values in figures.items() if row in changes}
        if turned := settle_changes(changed, spec.change_scores, roles, ledger):
            table.notes.append(
                f"On {counted(turned, 'row')}, the endpoint mean is the baseline plus the change; "
                "the SD remains that of the change."
            )
    usable = [row for row in figures if ledger.holds(row)]
    _require_some(table, ledger, usable)
    if roles.form == "contrasts":
        published = [figures[row] for row in usable if details[row].published]
        direction = direction_of_column(
            table.place,
            roles.columns["effect"],
            published,
            spec.positive_effect,
            better,
            must_be_known=needs_direction,
        )
    else:
        direction = direction_of_arms(table.place, better)
    if roles.form == "long":
        contrasts = pair_arms(
            table.place, groups, figures, details, controls, pairing, ledger, direction.sign
        )
        _require_some(table, ledger, [row for row in usable if ledger.holds(row)])
    else:
        sign = direction.sign
        contrasts = [make_contrast([row], figures[row], details[row], sign) for row in usable]
    if roles.form == "contrasts" and needs_direction:
        refuse_mean_differences(table.place, roles.columns["effect"], contrasts)

    slips = [] if direction.is_known else [TableWarning(kind="direction", message=direction.reason)]
    slips += mixed_analyses(ledger.remaining(rows), spec)
    slips += find_slips(contrasts, better, effects_are_given=roles.form == "contrasts")
    return Extraction(
        form=roles.form,
        columns=roles.described,
        direction=direction.reason,
        rows_read=len(table),
        contrasts=tuple(contrasts),
        left_out=ledger.left_out,
        slips=tuple(slips),
        notes=tuple(dict.fromkeys(table.notes)),
    )


def _require_baseline(place: str, spec: TableSpec, roles: Roles) -> None:
    needed = ["baseline_mean", *(["treated_baseline_mean"] if roles.form == "wide" else [])]
    absent = [role for role in needed if role not in roles.columns]
    if absent and spec.change_scores and spec.change_scores.action == "add_baseline":
        raise InputError(
            f"{place}: `add_baseline` needs a column for {' and '.join(absent)}. Declare it under "
            "`columns`."
        )


def _require_some(table: SourceTable, ledger: Ledger, usable: list[int]) -> None:
    if usable:
        return
    if not len(table):
        raise InputError(f"{table.place}: the table has a header and no rows. Add the trials.")
    reasons = Counter(entry.reason for entry in ledger.left_out).most_common(10)
    lines = [f"  {counted(count, 'row')}: {reason}" for reason, count in reasons]
    raise InputError(
        "\n".join([f"{table.place}: no contrast is left.", *lines, *dict.fromkeys(table.notes)])
        + "\nCheck the filters, and that the columns named hold values."
    )


def read_literature_file(
    path: Path | str,
    spec: TableSpec | None = None,
    *,
    better: Better | None,
    needs_controls: bool = True,
    needs_direction: bool = False,
) -> Extraction:
    """Without `needs_controls`, effects and their SEs are enough."""
    spec = spec or TableSpec()
    table = read_table(Path(path), spec.table, expected=expected_names(spec), max_rows=TRIAL_ROWS)
    extraction = extract(table, spec, better, needs_controls, needs_controls or needs_direction)
    if not extraction.published:
        raise InputError(
            f"{table.place}: every contrast is marked unpublished, so none can be analysed. Check "
            "the column that marks them."
        )
    return extraction


def load_literature(name: str, spec: LiteratureSpec, folders: Folders) -> Literature:
    """Read a project's table. Every row with an effect and an SE is kept."""
    if not isinstance(spec.source, Source):
        raise TypeError(f"the literature {name} is made of posted results, not of a table")
    file = locate(spec.source, folders)
    extraction = read_literature_file(
        file.path, spec, better=spec.outcome.better, needs_controls=False, needs_direction=True
    )
    contrasts = tuple(
        contrast.model_copy(update={"scale": contrast.scale or spec.outcome.scale})
        for contrast in extraction.contrasts
    )
    fields = dict(extraction) | {"contrasts": contrasts}
    return Literature(**fields, name=name, spec=spec, source_sha256=file.sha256)
