"""An extraction as tables and warnings for people."""

from refanchor_data.io.display import Table, counted, numbered, some_of
from refanchor_data.trials.literature import Contrast, Extraction, LeftOut, TableWarning

_WARNINGS_SHOWN = 10


def reading_line(extraction: Extraction) -> str | None:
    """How each column was read; nothing if every one is named for its role."""
    roles: dict[str, list[str]] = {}
    for role, column in extraction.columns.items():
        roles.setdefault(column, []).append(role)
    if all(names == [column] for column, names in roles.items()):
        return None
    readings = [
        column if names == [column] else f"{column} as {' and '.join(names)}"
        for column, names in roles.items()
    ]
    return f"Columns read: {'; '.join(readings)}."


def contrast_table(extraction: Extraction) -> Table:
    """Every filled field, under names that the reader recognizes."""
    contrasts = extraction.contrasts
    fields = [
        name
        for name in Contrast.model_fields
        if name not in ("rows", "covariates", "identifiers")
        and (name == "published" or any(_is_set(getattr(each, name)) for each in contrasts))
    ]
    measure = [] if extraction.measure == "smd" else [extraction.measure]
    covariates = list(contrasts[0].covariates)
    headings = [f"covariate {name}" if name in fields else name for name in covariates]
    return Table(
        [*fields, *(["measure"] if measure else []), *headings, "source_rows"],
        [
            [
                *(getattr(contrast, name) for name in fields),
                *measure,
                *(contrast.covariates.get(name) for name in covariates),
                " ".join(map(str, contrast.rows)),
            ]
            for contrast in contrasts
        ],
    )


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def left_out_table(extraction: Extraction) -> Table:
    return Table(
        ["Reason", "Rows left out", "Which"],
        [
            [reason, len(entries), some_of([entry.row for entry in entries], 8)]
            for reason, entries in _by_reason(extraction).items()
        ],
    )


def slip_table(extraction: Extraction) -> Table:
    return Table(
        ["Trial", "Rows", "Likely slip"],
        [[slip.trial, some_of(slip.rows), slip.message] for slip in extraction.slips],
    )


def warnings_of(extraction: Extraction, *, every: bool = False) -> list[str]:
    """A line for each note, each reason for leaving rows out, and the first or `every` slip."""
    lines = list(extraction.notes)
    for reason, entries in _by_reason(extraction).items():
        which = numbered("row", [entry.row for entry in entries], 8)
        lines.append(f"Left out {counted(len(entries), 'row')}: {reason} ({which}).")
    shown = extraction.slips if every else extraction.slips[:_WARNINGS_SHOWN]
    lines += map(_slip_line, shown)
    if hidden := len(extraction.slips) - len(shown):
        lines.append(
            f"And {counted(hidden, 'more likely slip')}, listed by a report or by --all-warnings."
        )
    return lines


def _by_reason(extraction: Extraction) -> dict[str, list[LeftOut]]:
    entries: dict[str, list[LeftOut]] = {reason: [] for reason in extraction.left_out_counts}
    for entry in extraction.left_out:
        entries[entry.reason].append(entry)
    return entries


def _slip_line(slip: TableWarning) -> str:
    place = f"{slip.trial}, {numbered('row', slip.rows)}: " if slip.rows else ""
    return place + slip.message
