"""An extraction as tables and warnings for people."""

from refanchor_data.io.display import Table, counted, numbered, some_of
from refanchor_data.trials.literature import Contrast, Extraction, LeftOut, TableWarning

_SLIPS_SHOWN = 10


def contrast_table(extraction: Extraction) -> Table:
    """Every filled field, under names that the reader recognizes."""
    contrasts = extraction.contrasts
    fields = [
        name
        for name in Contrast.model_fields
        if name not in ("rows", "covariates", *Contrast.added_keys)
        and any(getattr(contrast, name) is not None for contrast in contrasts)
    ]
    covariates = list(contrasts[0].covariates)
    headings = [f"covariate {name}" if name in fields else name for name in covariates]
    return Table(
        [*fields, *headings, "source_rows"],
        [
            [
                *(getattr(contrast, name) for name in fields),
                *(contrast.covariates[name] for name in covariates),
                " ".join(map(str, contrast.rows)),
            ]
            for contrast in contrasts
        ],
    )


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


def warnings_of(extraction: Extraction) -> list[str]:
    """One line for each note, each reason for leaving rows out, and each of the first slips."""
    lines = list(extraction.notes)
    for reason, entries in _by_reason(extraction).items():
        which = numbered("row", [entry.row for entry in entries], 8)
        lines.append(f"Left out {counted(len(entries), 'row')}: {reason} ({which}).")
    lines += [_slip_line(slip) for slip in extraction.slips[:_SLIPS_SHOWN]]
    if len(extraction.slips) > _SLIPS_SHOWN:
        lines.append(f"And {counted(len(extraction.slips) - _SLIPS_SHOWN, 'more likely slip')}.")
    return lines


def _by_reason(extraction: Extraction) -> dict[str, list[LeftOut]]:
    entries: dict[str, list[LeftOut]] = {reason: [] for reason in extraction.left_out_counts}
    for entry in extraction.left_out:
        entries[entry.reason].append(entry)
    return entries


def _slip_line(slip: TableWarning) -> str:
    place = f"{slip.trial}, {numbered('row', slip.rows)}: " if slip.rows else ""
    return place + slip.message
