"""How publication depends on the result, and the estimate as each assumption varies."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from estimation.results import Curve
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted
from refanchor_data.report.answer import ASSUMPTIONS, rate_dependence, tipping_statement
from refanchor_data.report.figures.canvas import (
    AMBER,
    BLUE,
    FAINT,
    GREEN,
    GREY,
    LINE_INCHES,
    WIDTH,
    Drawing,
    add_panel,
    canvas,
    effect_axis,
    legend_above,
    wrapped,
)
from refanchor_data.report.inputs import published_rows
from refanchor_data.report.units import joined, level_name, percent, probability
from refanchor_data.report.view import View, curve_named, view_of

_PANEL_INCHES = 1.3
_HISTOGRAM_HEIGHT = 0.25
_SIGNIFICANT = NormalDist().inv_cdf(0.975)


def rate_curve(result: Result) -> Drawing | None:
    curve, view = curve_named(result, "registry_rate"), view_of(result)
    if curve is None:
        return None
    figure, axes = canvas(2.4, left=0.8, top=0.3)
    effect_axis(axes, view.lead_scale, "y", width=22)
    _draw(axes, result, view, curve)
    if (tipping := result.analysis.tipping_rate) is not None:
        name = f"Conclusion changes ({percent(tipping)})"
        axes.axvline(tipping, color=AMBER, linestyle="--", linewidth=1, label=name)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("Share of completed trials that are included (publication rate)")
    legend_above(axes)
    title = "The effect over all trials, at each publication rate"
    if view.lead and (dependence := rate_dependence(result, view)):
        title = f"Publication {dependence}"
    caption = joined(tipping_statement(result), _key(result, view, [curve]))
    return Drawing("rate_curve", title, caption, figure)


def sensitivity(result: Result) -> Drawing | None:
    view = view_of(result)
    curves = [curve for curve in result.analysis.curves if curve.name != "registry_rate"]
    if not curves:
        return None
    columns = min(2, len(curves))
    labels = [wrapped(curve.label, 76 // columns) for curve in curves]
    below = 0.42 + LINE_INCHES * max(text.count("\n") + 1 for text in labels)
    panel_rows, across = math.ceil(len(curves) / columns), (WIDTH - 0.4) / columns
    figure = Figure(figsize=(WIDTH, 0.3 + (_PANEL_INCHES + below) * panel_rows))
    panels = []
    for index, (curve, text) in enumerate(zip(curves, labels, strict=True)):
        row, column = divmod(index, columns)
        bottom = below + (_PANEL_INCHES + below) * (panel_rows - 1 - row)
        axes = add_panel(figure, 0.8 + across * column, bottom, across - 0.55, _PANEL_INCHES)
        effect_axis(axes, view.lead_scale, "y", width=22)
        axes.yaxis.label.set(visible=column == 0, size=8)
        _draw(axes, result, view, curve)
        axes.set_xlabel(text, size=8)
        panels.append(axes)
    shown = [end for axes in panels for end in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(shown), max(shown))
    legend_above(*panels)
    moves = {curve.name: ends for curve in curves if (ends := view.extremes(curve))}
    title = "The estimate as each assumption varies"
    if moves:
        name = max(moves, key=lambda name: moves[name][1] - moves[name][0])
        between = view.lead_scale.between(moves[name])
        title = f"Of these assumptions, the estimate moves most with {ASSUMPTIONS[name]}: {between}"
    caption = "Each panel refits the model with one assumption changed."
    return Drawing("sensitivity", title, joined(caption, _key(result, view, curves)), figure)


def _draw(axes: Axes, result: Result, view: View, curve: Curve) -> None:
    scale, threshold = view.lead_scale, result.analysis.threshold

    def heights(effects: Sequence[float | None]) -> list[float]:
        return [
            math.nan if effect is None else scale.shown(view.along(curve, point.value, effect))
            for point, effect in zip(curve.points, effects, strict=True)
        ]

    values = [point.value for point in curve.points]
    if scale.mcid:
        for end in dict.fromkeys(scale.mcid):
            axes.axhline(end, color=BLUE, linewidth=0.8, label="MCID", zorder=1)
    if threshold:
        axes.axhline(scale.shown(threshold), color=GREY, ls=":", lw=0.8, label="Threshold")
    if any(point.interval for point in curve.points):
        ends = zip(*(point.interval or (None, None) for point in curve.points), strict=True)
        low, high = map(heights, ends)
        axes.fill_between(values, low, high, color=GREEN, alpha=0.15, linewidth=0)
    axes.plot(values, heights([point.estimate for point in curve.points]), ".-", c=GREEN, ms=3)
    if view.lead and curve.fitted_at is not None:
        if _is_wider_than_plausible(curve):
            name = "Plausible range"
            axes.axvspan(*curve.plausible_range, color=FAINT, alpha=0.5, lw=0, zorder=0, label=name)
        axes.plot(curve.fitted_at, scale.shown(view.lead.estimate), "D", color=GREEN, zorder=5)
        if view.lead.interval:
            axes.plot([curve.fitted_at] * 2, scale.ends(view.lead.interval), color=GREEN, lw=1)
    if tips := curve.tipping_points:
        crossed = [scale.shown(view.along(curve, tip, threshold)) for tip in tips]
        name = f"Estimate crosses {'the threshold' if threshold else 'no effect'}"
        axes.plot(tips, crossed, "X", color=AMBER, zorder=6, label=name)


def _is_wider_than_plausible(curve: Curve) -> bool:
    low, high = curve.plausible_range
    return curve.points[-1].value - curve.points[0].value > 1.01 * (high - low)


def _key(result: Result, view: View, curves: Sequence[Curve]) -> str:
    points = [point for curve in curves for point in curve.points]
    sentences = []
    if view.lead:
        bar = f", with its {view.lead.interval_name}" if view.lead.interval else ""
        sentences.append(f"The diamond is the reported estimate ({view.lead.name.lower()}){bar}.")
    if any(point.interval for point in points):
        level = level_name(result.analysis.level)
        sentences.append(f"The green band is the {level} credible interval at each value.")
    if any(curve.name == "anchor_sd" for curve in curves) and view.lead_scale is not view.scale:
        sentences.append("The anchor's SD also sets the conversion to the outcome's unit.")
    if any(point.estimate is None for point in points):
        sentences.append("A gap is a refit that failed.")
    return joined(*sentences)


def selection_profile(result: Result) -> Drawing | None:
    profile = result.analysis.selection_profile
    if profile is None:
        return None
    figure, axes = canvas(2.4, top=0.3, left=0.7)
    low, high = profile.statistic[0], profile.statistic[-1]
    statistics = np.array([row.effect / row.se for row in published_rows(result)])
    counts, edges = np.histogram(statistics, bins=32, range=(low, high))
    heights = _HISTOGRAM_HEIGHT * counts / max(1, counts.max())
    axes.stairs(heights, edges, fill=True, color=FAINT, label="Published results (histogram)")
    axes.axvline(_SIGNIFICANT, color=GREY, linestyle=":", linewidth=1, label="p = 0.05")
    chances = profile.probability or profile.relative
    axes.plot(profile.statistic, chances, color=GREEN, linewidth=2)
    at_zero, at_three = np.interp([0, 3], profile.statistic, chances)
    if profile.probability:
        axes.set_ylabel("Chance of publication")
        title = (
            f"The chance of publication is {probability(at_zero)} for a trial that finds nothing, "
            f"and {probability(at_three)} for one that finds clear benefit"
        )
        caption = "The curve is fitted by the model, and those are its values at z = 0 and z = 3."
    else:
        axes.set_ylabel("Relative chance of publication")
        title = "The relative chance of publication, by the trial's result"
        caption = (
            "Without a count of trials only the shape is estimated. The curve is scaled to a "
            "maximum of 100%, and its height is not a probability."
        )
    if profile.band:
        lower, upper = zip(*profile.band, strict=True)
        axes.fill_between(profile.statistic, lower, upper, color=GREEN, alpha=0.15, linewidth=0)
        caption += f" The band is its {level_name(result.analysis.level)} credible interval."
    if beyond := statistics.size - int(counts.sum()):
        caption += f" The histogram omits {counted(beyond, 'contrast')} beyond the axis."
    axes.set(xlim=(low, high), ylim=(0, 1.03), xlabel="z = effect / SE (positive is benefit)")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_above(axes)
    return Drawing("selection_profile", title, caption, figure)
