"""The publication rate in words: where it came from, and how much the estimate leans on it."""

from estimation.diagnostics.records import Curve
from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import Ends, percent, sentence
from refanchor_data.report.scales import common_scale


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


def rate_curve(result: Result) -> Curve | None:
    return next((curve for curve in result.analysis.curves if curve.name == "registry_rate"), None)


def estimates_within_range(curve: Curve) -> Ends | None:
    """The lowest and highest estimate over the curve's plausible range."""
    low, high = curve.plausible_range
    slack = 1e-9 * max(abs(low), abs(high))
    inside = [
        point.estimate
        for point in curve.points
        if point.estimate is not None and low - slack <= point.value <= high + slack
    ]
    return (min(inside), max(inside)) if inside else None


def rate_dependence(result: Result) -> str | None:
    """A clause: how far the estimate moves over the rate's range."""
    curve = rate_curve(result)
    estimates = curve and estimates_within_range(curve)
    if not (curve and estimates):
        return None
    low, high = map(percent, curve.plausible_range)
    return (
        f"at rates from {low} to {high} the estimate ranges from "
        f"{common_scale(result).between(estimates)}"
    )
