"""What went into a result, in words: its trials, its count of trials, its anchor, its versions."""

from collections.abc import Mapping

import numpy as np

from estimation.measures import MEASURES
from refanchor_data.analyses.inputs import Inputs, fit_inputs
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import kind_of
from refanchor_data.io.display import Table, counted
from refanchor_data.report.scales import Scale
from refanchor_data.report.units import brief, fixed, joined, listed, percent, sentence
from refanchor_data.report.view import uses_anchor
from refanchor_data.trials.arms import with_zero_cell
from refanchor_data.trials.literature import Contrast

MODEL_SUMMARIES = {
    "paper": "the likelihood of each published effect given its control mean",
    "joint": (
        "the joint likelihood of each published effect and its control mean, with completed "
        "trials' control means centred on the anchor"
    ),
    "transport": (
        "the joint likelihood of each published effect and its control mean, with the mean "
        "control level of completed trials estimated"
    ),
    "robust": "one posterior over how publication selects and how effects are spread",
    "selection_only": "the likelihood of the published effects",
}
_NUMERATORS = {
    "conservative": "posted results or a result publication named by the sponsor",
    "broad": "posted results, or a result publication named by the sponsor or linked automatically",
    "extended": "posted results, a linked result publication, or evidence from other sources",
}
_MOST_DRUGS_NAMED = 6
# What `refanchor analyse` calls an outcome that the user did not name.
_STAND_INS = ("Outcome", "Benefit")


def published_rows(result: Result) -> tuple[Contrast, ...]:
    """Return the fitted contrasts that came from the user's table."""
    return Inputs.of(result).fitted_rows


def recovered_rows(result: Result) -> tuple[Contrast, ...]:
    """Return the fitted contrasts of unpublished trials that posted their results."""
    return result.calibration.recovered if result.calibration else ()


def outcome_name(result: Result) -> str | None:
    """Return the outcome's name, or None where it has only a stand-in."""
    name = result.literature.outcome.name
    return None if name in _STAND_INS else name


def evidence(result: Result) -> str:
    """Return `70 published trials (82 contrasts)`. Recovered trials are not among them."""
    rows = published_rows(result)
    trials, contrasts = len({row.trial for row in rows}), len(rows)
    is_whole = result.spec.include_unpublished
    text = counted(trials, "trial" if is_whole else "published trial")
    remarks = [counted(contrasts, "contrast")] if contrasts != trials else []
    remarks += ["published or not"] if is_whole else []
    return f"{text} ({', '.join(remarks)})" if remarks else text


def zero_cells(result: Result) -> str | None:
    """Say what was done with contrasts in which an arm had no events, or only events."""
    # A table of effects brings its own corrections.
    if result.literature.form != "contrasts" and (sparse := with_zero_cell(published_rows(result))):
        count = counted(len(sparse), "contrast")
        return f"In {count} with a zero cell, 0.5 was added to all four cells."
    return None


def is_assumed(result: Result) -> bool:
    return result.calibration is not None and result.calibration.source == "assumed"


def rate_label(result: Result) -> str:
    """Return `62%, audited`."""
    rate = result.calibration
    if rate is None:
        return "none"
    is_adjusted = rate.adjusted and not rate.ledger
    return f"{percent(rate.rate)}, {rate.source}{' and adjusted' if is_adjusted else ''}"


def count_statement(result: Result) -> str:
    """Say in one sentence how many trials were counted, and how."""
    rate = result.calibration
    if rate is None:
        return "The completed trials were not counted, so it is not known how many are missing."
    counts = f"{rate.retrievable:,} of {rate.registered:,}"
    share = percent(rate.rate if rate.ledger else rate.retrievable / rate.registered)
    about = "about " if rate.ledger and rate.rate_range else ""
    return {
        "assumed": f"It is assumed, not measured, that {share} of completed trials are "
        f"included ({counts}).",
        "cited": f"By a cited count, {counts} registered trials ({share}) have a result.",
        "audited": f"An audit of the registry found a result for {counts} trials ({share}).",
        "reconciled": f"Matched against the registry, the analysis includes {about}{counts} "
        f"eligible trials ({share}).",
    }[rate.source]


def count_source(result: Result) -> str | None:
    """Say where the count came from, and for an audit which trials it counted."""
    rate = result.calibration
    if rate is None:
        return None
    if rate.coverage is None or rate.numerator is None:
        basis = f"{'Reason' if is_assumed(result) else 'Source'}: {sentence(rate.basis)}"
        return joined(basis, rate.adjustment)
    cohort, snapshot = rate.coverage.cohort, rate.coverage.snapshot
    terms = [f"phase {listed(cohort.phases, 'or')}", f"status {listed(cohort.statuses, 'or')}"]
    if cohort.conditions != "any":
        terms.append(f"condition {listed((f'“{name}”' for name in cohort.conditions), 'or')}")
    if len(cohort.drugs) > _MOST_DRUGS_NAMED:
        terms.append(f"any of {len(cohort.drugs)} listed drugs")
    elif cohort.drugs:
        terms.append(f"drug {listed(cohort.drugs, 'or')}")
    if cohort.registered_from:
        terms.append(f"registered from {cohort.registered_from}")
    if cohort.registered_through:
        terms.append(f"registered through {cohort.registered_through}")
    registry = "a simulated registry" if snapshot.simulated else "ClinicalTrials.gov"
    if snapshot.search:
        registry = f"the results of a search of {registry} (“{snapshot.search.declared}”)"
    return joined(
        f"The audit counted interventional trials in {registry}, with data to "
        f"{snapshot.data_date} ({'; '.join(terms)}). A result meant "
        f"{_NUMERATORS[rate.numerator]} (the {rate.numerator} count).",
        rate.adjustment,
    )


def target_population(result: Result) -> str:
    assert result.anchor is not None
    text = result.spec.target_population or result.anchor.population
    specification = result.spec.settings.specification
    if specification.target_mean is not None:
        text += f", at an untreated mean of {_figures(specification.target_mean)}"
    if composition := specification.target_composition:
        text += f", with {listed(f'{name} at {_figures(v)}' for name, v in composition.items())}"
    return text


def anchor_text(result: Result) -> str:
    """Return `mean 24, SD 8 points`, or `an untreated risk of 0.2`."""
    assert result.matched_anchor is not None
    anchor, unit = result.matched_anchor.anchor, result.matched_anchor.unit
    if MEASURES[result.analysis.measure].is_binary:
        horizon = result.matched_anchor.horizon
        return (
            f"an untreated risk of {_figures(anchor.mean)}{f' over {horizon}' if horizon else ''}"
        )
    sd = anchor.sd
    if isinstance(sd, Mapping) and len(set(sd.values())) == 1:
        sd = next(iter(sd.values()))
    return f"mean {_figures(anchor.mean)}, SD {_figures(sd)} {unit}"


def conversion_text(result: Result, scale: Scale) -> str:
    """Return `the anchor's SD of 8 points (1.10 times the trials' median SD)`."""
    assert result.matched_anchor is not None
    contrasts, anchor_sd = fit_inputs(result).contrasts, result.matched_anchor.anchor.sd
    column = contrasts.control_sd if contrasts.pooled_sd is None else contrasts.pooled_sd
    sds = np.full(np.size(contrasts.effect), np.nan) if column is None else np.asarray(column)
    if isinstance(anchor_sd, Mapping):
        sds = sds[[anchor_sd.get(g) == scale.factor for g in np.asarray(contrasts.anchor_group)]]
    known = sds[np.isfinite(sds)]
    comparison = "the table has no SDs to compare it with"
    if known.size:
        comparison = f"{fixed(scale.factor / np.median(known))} times the trials' median SD"
    group = f" on {scale.group}" if scale.group else ""
    return f"the anchor's SD of {brief(scale.factor)} {scale.unit}{group} ({comparison})"


def key_facts(result: Result) -> dict[str, str]:
    """Return the analysis's inputs by name, a line each."""
    facts = {
        "Outcome": outcome_name(result) or "not named",
        "Measure": MEASURES[result.analysis.measure].label,
        "Trials": evidence(result),
    }
    if recovery := result.analysis.recovery:
        facts["Trials"] += f"; {counted(recovery.trials, 'trial')} recovered from the registry"
    if result.holdout:
        facts["Trials"] += (
            f"; {counted(result.holdout.unpublished.k, 'unpublished contrast')} held out"
        )
    facts["Publication rate"] = rate_label(result)
    if result.anchor and uses_anchor(result):
        facts["Target population"] = target_population(result)
        facts["Anchor"] = f"{result.anchor.title} ({kind_of(result.anchor)}): {anchor_text(result)}"
    return facts


def provenance_table(result: Result) -> Table:
    record, source = result.provenance, result.literature.source
    coverage = result.calibration.coverage if result.calibration else None
    snapshot = coverage.snapshot if coverage else None
    libraries = ", ".join(f"{name} {version}" for name, version in record.libraries.items())
    rows = {
        "Analysis": result.name,
        "Result id": record.id,
        "Computed": f"{record.created:%Y-%m-%d %H:%M %Z}",
        "Simulated": result.simulated,
        "Software": f"refanchor-data {record.package_version} ({libraries})",
        "Seed": str(record.seed),
        **{f"Changed for this run: {key}": str(value) for key, value in record.overrides.items()},
        "Trial table": source.path,
        "Trial table, citation": source.citation,
        "Trial table, licence": source.licence,
        "Trial table, URL": source.url,
        "Trial table, SHA-256": record.trials_sha256,
        "Fitted rows, SHA-256": record.fitted_rows_sha256,
        "Anchor release": result.anchor.label if result.anchor else None,
        "Anchor release, SHA-256": record.anchor_sha256,
        "Registry snapshot": snapshot and f"{snapshot.id}, data to {snapshot.data_date}",
        "Registry snapshot, SHA-256": snapshot and snapshot.sha256,
        "Audit queries, SHA-256": coverage and coverage.sql_sha256,
        "Coverage, SHA-256": record.coverage_sha256,
    }
    return Table(["Item", "Value"], [row for row in rows.items() if row[1] is not None])


def _figures(value: float | Mapping[str, float]) -> str:
    if isinstance(value, Mapping):
        return listed(f"{brief(figure)} ({group})" for group, figure in value.items())
    return brief(value)
