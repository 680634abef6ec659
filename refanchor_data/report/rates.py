"""The publication rate in words: where it came from, and how much the estimate leans on it."""

from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import listed, percent, sentence
from refanchor_data.report.scales import common_scale
from refanchor_data.report.variation import curve_named, extremes

_MOST_DRUGS_NAMED = 6
_NUMERATORS = {
    "conservative": "posted results or a result publication named by the sponsor",
    "broad": "posted results, or a result publication named by the sponsor or linked automatically",
    "extended": "posted results, a linked result publication, or evidence from other sources",
}


def is_assumed(result: Result) -> bool:
    return result.calibration is not None and result.calibration.source == "assumed"


def rate_label(result: Result) -> str:
    rate = result.calibration
    return f"{percent(rate.rate)}, {rate.source}" if rate else "none"


def rate_statement(result: Result) -> str:
    rate = result.calibration
    if rate is None:
        return "No publication rate was given."
    share, basis = percent(rate.rate), sentence(rate.basis)
    counts = f"{rate.retrievable:,} of {rate.registered:,}"
    if rate.source == "assumed":
        return (
            f"The publication rate of {share} was assumed, not measured, and given the weight of "
            f"{counts} trials. Reason: {basis}"
        )
    if rate.coverage is None:
        return (
            f"The publication rate of {share} was cited, not audited here, and entered as "
            f"{counts} registered trials. Source: {basis}"
        )
    found = f"{counts} registered trials ({share}) had a retrievable result"
    snapshot = rate.coverage.snapshot
    registry = "a simulated registry" if snapshot.simulated else "ClinicalTrials.gov, through AACT"
    return (
        f"The publication rate was audited in {registry} (data to {snapshot.data_date}): {found}."
    )


def audit_statement(result: Result) -> str | None:
    """Which trials an audit counted, and what it took for a result."""
    rate = result.calibration
    if rate is None or rate.coverage is None or rate.numerator is None:
        return None
    cohort = rate.coverage.cohort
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
    return (
        f"The audit counted interventional trials ({'; '.join(terms)}). A retrievable result "
        f"meant {_NUMERATORS[rate.numerator]} (the {rate.numerator} numerator)."
    )


def rate_dependence(result: Result) -> str | None:
    """A clause: how far the estimate moves over the rate's range."""
    curve = curve_named(result, "registry_rate")
    scale = common_scale(result)
    estimates = curve and extremes(curve, scale)
    if not (curve and estimates):
        return None
    low, high = map(percent, curve.plausible_range)
    return f"at rates from {low} to {high} the estimate ranges from {scale.between(estimates)}"
