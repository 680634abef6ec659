"""How far the estimate moves over each assumption's range, and from model to model."""

from estimation.diagnostics.records import Curve
from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import Ends
from refanchor_data.report.scales import STANDARDIZED, Scale, has_internal_anchor

ASSUMPTIONS = {
    "exclusion": "the control level's direct effect on publication",
    "anchor_mean": "the anchor mean",
    "anchor_sd": "the anchor SD",
    "registry_rate": "the publication rate",
}


def curve_named(result: Result, name: str) -> Curve | None:
    return next((curve for curve in result.analysis.curves if curve.name == name), None)


def sd_at(curve: Curve, value: float, scale: Scale) -> float:
    """What converts an effect to `scale` there. On the anchor SD's own curve it varies too."""
    if curve.name == "anchor_sd" and scale is not STANDARDIZED:
        return scale.sd * value / curve.fitted_at
    return scale.sd


def extremes(curve: Curve, scale: Scale) -> Ends | None:
    """The lowest and highest estimate over the curve's plausible range, in `scale`'s unit."""
    low, high = curve.plausible_range
    slack = 1e-9 * max(abs(low), abs(high))
    inside = [
        point.estimate * sd_at(curve, point.value, scale)
        for point in curve.points
        if point.estimate is not None and low - slack <= point.value <= high + slack
    ]
    return (min(inside), max(inside)) if inside else None


def spreads(result: Result, scale: Scale) -> dict[str, Ends]:
    """The extremes of the estimate in `scale`'s unit, by what was varied, widest first."""
    found = {
        ASSUMPTIONS[curve.name]: ends
        for curve in result.analysis.curves
        if (ends := extremes(curve, scale))
    }
    models = [
        each.estimate * scale.sd
        for each in result.analysis.models
        if each.estimate is not None and not (each.model == "joint" and has_internal_anchor(result))
    ]
    if len(models) > 1:
        found["the choice of model"] = (min(models), max(models))
    return dict(sorted(found.items(), key=lambda item: item[1][0] - item[1][1]))
