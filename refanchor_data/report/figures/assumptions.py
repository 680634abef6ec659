"""How publication depends on the result, and the estimate as each assumption varies."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from estimation.results import Curve
from estimation.simulation.performance import wilson_interval
from refanchor_data.analyses.inputs import Inputs
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted
from refanchor_data.report.answer import curve_named, is_assumed, rate_label, sd_at
from refanchor_data.report.figures.canvas import (
    AMBER,
    CONVENTIONAL,
    FAINT,
    GREEN,
    GREY,
    INK,
    WIDTH,
    Drawing,
    Row,
    add_panel,
    canvas,
    draw_landmarks,
    interval_plot,
    label,
    legend_above,
)
from refanchor_data.report.units import brief, common_scale, level_name, percent

_PANEL_INCHES = 2.15
_HISTOGRAM_HEIGHT = 0.25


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


def selection_profile(result: Result) -> Drawing | None:
    profile = result.analysis.selection_profile
    if profile is None:
        return None
    figure, axes = canvas(2.7)
    low, high = profile.statistic[0], profile.statistic[-1]
    statistics = np.array([row.effect / row.se for row in Inputs.of(result).fitted_rows])
    counts, edges = np.histogram(statistics, bins=32, range=(low, high))
    heights = _HISTOGRAM_HEIGHT * counts / max(1, counts.max())
    axes.stairs(heights, edges, fill=True, color=FAINT, label="Fitted contrasts (histogram)")
    axes.axvline(ndtri(0.975), color=GREY, linestyle=":", linewidth=1, label="p = 0.05")
    axes.plot(profile.statistic, profile.probability or profile.relative, color=GREEN, linewidth=2)
    if profile.probability:
        axes.set_ylabel("Chance of publication")
        caption = (
            "The fitted chance that a completed trial is published. Its overall level is set by "
            f"the publication rate ({rate_label(result)})."
        )
    else:
        axes.set_ylabel("Relative chance of publication")
        caption = (
            "Without a publication rate, only the shape is estimated: the curve is scaled to a "
            "maximum of 100%, and its height is not a probability."
        )
    if beyond := statistics.size - int(counts.sum()):
        caption += f" The histogram omits {counted(beyond, 'contrast')} beyond the axis."
    axes.set(xlim=(low, high), ylim=(0, 1.03), xlabel="Test statistic (effect / SE)")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_above(axes)
    return Drawing("selection_profile", "Publication against the result", caption, figure)


def coverage(result: Result) -> Drawing | None:
    rate = result.calibration
    if rate is None or not rate.strata:
        return None
    tallies = [*rate.strata.items(), ("All strata", rate)]
    is_measured = rate.source != "assumed"
    rows = [
        Row(
            f"{name} ({tally.retrievable}/{tally.registered})",
            tally.retrievable / tally.registered,
            wilson_interval(tally.retrievable, tally.registered) if is_measured else None,
            CONVENTIONAL,
        )
        for name, tally in tallies
    ]
    figure, axes = interval_plot(rows, "Rate (95% CI)" if is_measured else "Rate", left=2.45)
    axes.axvline(rate.rate, color=GREY, linestyle=":", linewidth=1)
    implied = {each.stratum: each.implied for each in result.analysis.strata}
    marks = [(x, y) for y, name in enumerate(rate.strata) if (x := implied.get(name)) is not None]
    caption = f"The rates are {rate.source}{', with Wilson intervals' if is_measured else ''}. "
    if marks:
        axes.plot(
            *zip(*marks, strict=True),
            "D",
            color=GREEN,
            markersize=5,
            zorder=5,
            label="Implied by the model",
        )
        caption += "A model that describes publication well implies rates close to them."
    else:
        caption += "The model was not tested against them."
    axes.set(xlim=(-0.02, 1.02), xlabel="Share of registered trials with a retrievable result")
    legend_above(axes)
    return Drawing("coverage", "Registry coverage by stratum", caption, figure)
