"""The publication rate in words: where it came from, and how much the estimate leans on it."""

from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import percent, sentence
from refanchor_data.report.scales import common_scale
from refanchor_data.report.variation import curve_named, extremes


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
    found = f"{counts} registered trials ({share}) had a retrievable result"
    if rate.source == "cited":
        return f"The publication rate was cited, not audited here: {found}. Source: {basis}"
    return f"The publication rate was audited in the registry: {found}. {basis}"


def rate_dependence(result: Result) -> str | None:
    """A clause: how far the estimate moves over the rate's range."""
    curve = curve_named(result, "registry_rate")
    scale = common_scale(result)
    estimates = curve and extremes(curve, scale)
    if not (curve and estimates):
        return None
    low, high = map(percent, curve.plausible_range)
    return f"at rates from {low} to {high} the estimate ranges from {scale.between(estimates)}"
