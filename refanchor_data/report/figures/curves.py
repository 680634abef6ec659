"""The estimate as one assumption varies."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from estimation.diagnostics.records import Curve
from refanchor_data.analyses.result import Result
from refanchor_data.report.figures.canvas import (
    AMBER,
    FAINT,
    GREEN,
    GREY,
    INK,
    WIDTH,
    Drawing,
    add_panel,
    canvas,
    label,
    legend_above,
)
from refanchor_data.report.figures.intervals import draw_landmarks
from refanchor_data.report.numbers import brief, level_name, percent
from refanchor_data.report.rates import is_assumed
from refanchor_data.report.scales import common_scale
from refanchor_data.report.variation import curve_named, sd_at

_PANEL_INCHES = 2.15


def assumed_rate(result: Result) -> Drawing | None:
    curve = curve_named(result, "registry_rate")
    if curve is None or not is_assumed(result):
        return None
    figure, axes = canvas(2.3, top=0.3)
    _draw(axes, result, curve)
    axes.set_xlabel("Share of completed trials that are published")
    legend_above(axes)
    caption = (
        f"The diamond is the estimate at the assumed rate of {percent(curve.fitted_at)}. Every "
        "other point on the curve is the answer under another assumption. " + _key(result, [curve])
    )
    return Drawing("rate_curve", "The estimate depends on the assumed rate", caption, figure)


def sensitivity(result: Result) -> Drawing | None:
    curves = list(result.analysis.curves)
    if not curves:
        return None
    panel_rows = math.ceil(len(curves) / 2)
    figure = Figure(figsize=(WIDTH, 0.3 + _PANEL_INCHES * panel_rows))
    panels: list[Axes] = []
    for index, curve in enumerate(curves):
        bottom = 0.55 + _PANEL_INCHES * (panel_rows - 1 - index // 2)
        axes = add_panel(figure, 0.7 + 3.4 * (index % 2), bottom, 2.7, _PANEL_INCHES - 0.6)
        _draw(axes, result, curve)
        axes.set_xlabel(curve.label.partition(", as ")[0], size=8)
        panels.append(axes)
    shown = [end for axes in panels for end in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(shown), max(shown))
    legend_above(max(panels, key=lambda axes: len(axes.get_legend_handles_labels()[0])))
    caption = "Each panel refits the model with one assumption changed. " + _key(result, curves)
    return Drawing("sensitivity", "Sensitivity curves", caption, figure)


def _draw(axes: Axes, result: Result, curve: Curve) -> None:
    scale = common_scale(result)
    axes.axvspan(*curve.plausible_range, color=FAINT, alpha=0.5, linewidth=0, zorder=0)
    draw_landmarks(axes, result, scale, vertical=False)
    if naive := result.analysis.naive:
        average = naive.estimate * scale.sd
        axes.axhline(average, color=INK, linestyle="-.", linewidth=0.8, label="Usual average")
    threshold = result.analysis.threshold * scale.sd
    if threshold:
        axes.axhline(threshold, color=GREY, linestyle=":", linewidth=0.8, label="Threshold")
    estimates = [
        math.nan if point.estimate is None else point.estimate * sd_at(curve, point.value, scale)
        for point in curve.points
    ]
    axes.plot([point.value for point in curve.points], estimates, ".-", color=GREEN, markersize=3)
    if result.estimate is not None:
        axes.plot(curve.fitted_at, result.estimate * scale.sd, "D", color=GREEN, zorder=5)
    if result.interval:
        axes.plot([curve.fitted_at] * 2, scale.native(result.interval), color=GREEN, linewidth=1)
    if tips := curve.tipping_points:
        heights = [result.analysis.threshold * sd_at(curve, tip, scale) for tip in tips]
        axes.plot(tips, heights, "X", color=AMBER, zorder=6, label="Tipping point")
    if curve.name == "registry_rate":
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylabel(f"Effect ({label(scale.unit, 18)})")


def _key(result: Result, curves: list[Curve]) -> str:
    sentences = ["The shaded range is the one on which the check is judged."]
    if result.interval:
        sentences.append(f"The bar is the estimate's {level_name(result.analysis.level)} CI.")
    if any(curve.tipping_points for curve in curves):
        crossed = brief(result.analysis.threshold)
        sentences.append(f"At a tipping point the standardized estimate crosses {crossed}.")
    if any(curve.name == "anchor_sd" for curve in curves) and common_scale(result).unit != "SD":
        sentences.append("Varying the anchor SD also changes the conversion to the outcome's unit.")
    if any(point.estimate is None for curve in curves for point in curve.points):
        sentences.append("A gap is a refit that failed.")
    return " ".join(sentences)
