"""Extracted results as JSON, as tables and as text for the terminal."""

from collections import Counter
from typing import Any

from estimation.measures import MEASURES
from refanchor_data.io.display import Table, counted
from refanchor_data.project.decisions import undecided_sheet
from refanchor_data.registry.posted.verdicts import STATUSES, PostedResults, PostedTrial, Taken

_CONTRAST_FIELDS = (
    *("trial", "effect", "se", "treated_arm", "control_arm", "treated_n", "control_n"),
    *("treated_events", "control_events", "treated_mean", "control_mean", "treated_sd"),
    *("control_sd", "is_change", "baseline_mean", "baseline_sd", "scale", "nct_id"),
)


def results_document(results: PostedResults) -> dict[str, Any]:
    return {
        "outcome": results.outcome.model_dump(mode="json"),
        "measure": results.measure,
        "unit": None if results.other_units else results.unit,
        "snapshot": results.snapshot.id,
        "data_date": results.snapshot.manifest.data_date.isoformat(),
        "counts": {status: results.counts[status] for status in STATUSES},
        "warnings": list(results.warnings),
        "trials": [_trial_document(trial) for trial in results.trials],
    }


def _trial_document(trial: PostedTrial) -> dict[str, Any]:
    return {
        "nct_id": trial.nct_id,
        "status": trial.status,
        "reasons": [reason.text for reason in trial.reasons],
        "reason_codes": [reason.code for reason in trial.reasons],
        "notes": list(trial.notes),
        "outcome_id": trial.outcome_id,
        "source": _source_document(trial.taken) if trial.taken else None,
        "fingerprint": trial.fingerprint,
        "contrasts": [
            {name: getattr(contrast, name) for name in _CONTRAST_FIELDS}
            | {"unit": trial.unit, "measurement_ids": list(contrast.rows)}
            for contrast in trial.contrasts
        ],
    }


def _source_document(taken: Taken) -> dict[str, Any]:
    table = taken.table
    return {
        "title": table.title,
        "time_frame": table.time_frame,
        "row": taken.row.label,
        "weeks": taken.weeks,
        "statistic": table.statistic,
        "dispersion": table.dispersion,
        "posted_units": table.units,
        "unit": taken.unit,
    }


def contrast_table(results: PostedResults) -> Table:
    """Return the accepted contrasts, under headings that the table reader knows."""
    contrasts = results.contrasts
    fields = [
        name
        for name in _CONTRAST_FIELDS
        if name in ("trial", "effect", "se")
        or any(getattr(contrast, name) is not None for contrast in contrasts)
    ]
    rows = [[*(getattr(each, name) for name in fields), results.measure] for each in contrasts]
    return Table([*fields, "measure"], rows)


def verdict_table(results: PostedResults) -> Table:
    return Table(
        ["nct_id", "status", "contrasts", "unit", "outcome", "row", "reasons", "fingerprint"],
        [
            [
                trial.nct_id,
                trial.status,
                len(trial.contrasts),
                trial.unit,
                trial.taken and trial.taken.table.title,
                trial.taken and trial.taken.row.label,
                reasons_text(trial),
                trial.fingerprint,
            ]
            for trial in results.trials
        ],
    )


def reasons_text(trial: PostedTrial) -> str:
    return " ".join(reason.text for reason in trial.reasons)


def decision_sheet(results: PostedResults) -> str:
    """Return a CSV row to fill in for each trial in review."""
    waiting = results.having("review")
    return undecided_sheet(
        (each.nct_id, str(each.fingerprint), reasons_text(each)) for each in waiting
    )


def effect_unit(results: PostedResults) -> str:
    label = MEASURES[results.measure].label
    return f"{label} in {results.unit}" if results.measure == "md" and results.unit else label


def summary_line(results: PostedResults) -> str:
    counts, contrasts = results.counts, counted(len(results.contrasts), "contrast")
    if others := results.other_units.total():
        contrasts += f" in {results.unit}, and {counted(others, 'trial')} in other units"
    return (
        f"{counted(len(results.trials), 'trial')}: {counts['accepted']:,} accepted "
        f"({contrasts}), {counts['review']:,} in review, "
        f"{counts['refused']:,} refused."
    )


def results_text(results: PostedResults, most: int = 20) -> str:
    """Summarize, and list the first `most` accepted contrasts and trials in review."""
    contrasts, waiting = results.contrasts, results.having("review")
    parts = [f"{results.outcome.label}. {summary_line(results)}"]
    if contrasts:
        rows = [
            [
                each.trial,
                (each.treated_arm or "")[:36],
                (each.control_arm or "")[:24],
                each.effect,
                each.se,
            ]
            for each in contrasts[:most]
        ]
        table = Table(["Trial", "Treated", "Control", "Effect", "SE"], rows)
        heading = f"Accepted, as a {effect_unit(results)}; positive is benefit:"
        parts.append(f"{heading}\n{table.as_text()}{_more(len(contrasts) - most)}")
    if waiting:
        table = Table(
            ["In review", "Why"], [[each.nct_id, reasons_text(each)] for each in waiting[:most]]
        )
        parts.append(table.as_text() + _more(len(waiting) - most))
    refused = results.having("refused")
    if len(refused) > most:
        counts = Counter(trial.reasons[0].code.replace("_", " ") for trial in refused)
        parts.append(Table(["Refused", "Trials"], counts.most_common()).as_text())
    elif refused:
        rows = [[trial.nct_id, reasons_text(trial)] for trial in refused]
        parts.append(Table(["Refused", "Why"], rows).as_text())
    return "\n\n".join(parts)


def _more(count: int) -> str:
    return f"\nAnd {count:,} more." if count > 0 else ""
