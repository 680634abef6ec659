"""The contrasts: forest plot, funnel plot, and the effect against the control level."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from estimation.data import Anchor, Contrasts, by_group, labels
from refanchor_data.analyses.inputs import fit_inputs
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted
from refanchor_data.report.comparators import asymmetry_tests, heterogeneity_sentence
from refanchor_data.report.figures.canvas import (
    AMBER,
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    MOST_VECTOR_MARKS,
    WIDTH,
    Drawing,
    add_panel,
    canvas,
    effect_axis,
    label,
    legend_above,
    wrapped,
)
from refanchor_data.report.inputs import published_rows, recovered_rows
from refanchor_data.report.scales import Scale
from refanchor_data.report.units import f_statistic, joined, level_name
from refanchor_data.report.view import View, uses_anchor, view_of
from refanchor_data.trials.literature import Contrast

_MOST_IN_ONE_COLUMN = 50
_MOST_NAMED = 140
_TWO_COLUMN_INCHES = 7.0
_ROW_INCHES = 0.15
_PAGE_INCHES = 7.6
_RECOVERED = "Recovered from the registry"
_SIGNIFICANT = NormalDist().inv_cdf(0.975)


def forest(result: Result) -> Drawing | None:
    rows = sorted([*published_rows(result), *recovered_rows(result)], key=lambda row: -row.effect)
    if not rows:
        return None
    view, level = view_of(result), result.analysis.level
    critical = NormalDist().inv_cdf(0.5 + level / 2)
    caption = f"Forest plot, in order of benefit, with {level_name(level)} confidence intervals."
    if len(rows) <= _MOST_NAMED:
        figure, panels = _named(rows, critical, view.scale)
        caption += " Larger marks are more precise."
    else:
        figure, axes = canvas(3.6)
        effect_axis(axes, view.scale, "x")
        _draw_rows(axes, rows, critical, view.scale, np.full(len(rows), 2.0), width=0.3)
        axes.set(ylim=(len(rows) * 1.01, -len(rows) * 0.01), ylabel="Rank")
        panels = [axes]
        caption += " There are too many to name; see “The trial table”."
    for axes in panels:
        _draw_averages(axes, view)
    shown = [end for axes in panels for end in axes.get_xlim()]
    for axes in panels:
        axes.set_xlim(min(shown), max(shown))
    legend_above(*panels)
    favourable = sum(row.effect > 0 for row in rows)
    title = (
        f"Treatment does better than control in {favourable:,} of {counted(len(rows), 'contrast')}"
    )
    caption = joined(caption, heterogeneity_sentence(result.comparators))
    return Drawing("forest", title, caption, figure)


def _named(rows: Sequence[Contrast], critical: float, scale: Scale) -> tuple[Figure, list[Axes]]:
    columns = 1 if len(rows) <= _MOST_IN_ONE_COLUMN else 2
    width, longest, size = (WIDTH, 36, 8.0) if columns == 1 else (_TWO_COLUMN_INCHES, 28, 6.5)
    names = [label(row.trial, longest) for row in rows]
    margin = 0.25 + size * 0.0075 * max(map(len, names))
    length, across = math.ceil(len(rows) / columns), width / columns
    height = min(_PAGE_INCHES, max(0.6, length * _ROW_INCHES))
    figure, panels = Figure(figsize=(width, height + 0.95)), []
    least_se = min(row.se for row in rows)
    for column in range(columns):
        part = slice(column * length, (column + 1) * length)
        axes = add_panel(figure, column * across + margin, 0.55, across - margin - 0.15, height)
        effect_axis(axes, scale, "x", width=42)
        sizes = np.array([4 + 22 * (least_se / row.se) ** 2 for row in rows[part]])
        _draw_rows(axes, rows[part], critical, scale, sizes)
        beside = axes.get_yaxis_transform()
        for y, name in enumerate(names[part]):
            axes.text(-0.02, y, name, ha="right", va="center", size=size, transform=beside)
        axes.set(ylim=(length - 0.3, -0.7), yticks=[])
        axes.spines["left"].set_visible(False)
        panels.append(axes)
    return figure, panels


def _draw_rows(
    axes: Axes,
    rows: Sequence[Contrast],
    critical: float,
    scale: Scale,
    sizes: NDArray,
    width: float = 0.7,
) -> None:
    y, is_dense = np.arange(len(rows)), len(rows) > MOST_VECTOR_MARKS
    # One line broken by NaN draws far faster than a line for each row.
    ends = [
        (*scale.ends((row.effect - critical * row.se, row.effect + critical * row.se)), math.nan)
        for row in rows
    ]
    axes.plot(np.ravel(ends), y.repeat(3), color=GREY, linewidth=width, rasterized=is_dense)
    x = _shown(rows, scale)
    found = np.array([row.recovered for row in rows])
    axes.scatter(x[~found], y[~found], sizes[~found], INK, marker="s", lw=0, zorder=3)
    axes.collections[-1].set_rasterized(is_dense)
    if found.any():
        larger = sizes[found] + 12
        axes.scatter(x[found], y[found], larger, BLUE, marker="D", lw=0, zorder=4, label=_RECOVERED)


def _draw_averages(axes: Axes, view: View) -> None:
    """Only effects about these trials belong among them, so the target's is left out."""
    if view.published:
        x = view.scale.shown(view.published.estimate)
        axes.axvline(x, color=INK, linestyle="--", linewidth=0.9, label="Usual average")
    if effect := view.all_trials:
        axes.axvline(view.scale.shown(effect.estimate), color=GREEN, label=effect.name)


def funnel(result: Result) -> Drawing | None:
    rows, recovered, view = published_rows(result), recovered_rows(result), view_of(result)
    if view.published is None:
        return None
    scale = view.scale
    held_out = result.literature.unpublished if result.holdout else ()
    figure, axes = canvas(3.1)
    effect_axis(axes, scale, "x")
    deepest = 1.06 * max(row.se for row in (*rows, *recovered, *held_out))
    corners = [scale.shown(side * _SIGNIFICANT * deepest) for side in (0, -1, 1)]
    axes.fill(corners, [0, deepest, deepest], color=FAINT, alpha=0.55, linewidth=0)
    _points(axes, _shown(rows, scale), [row.se for row in rows], 14, view.published.name)
    for others, name, marker, face, edge in (
        (held_out, "Unpublished, held out", "^", "none", AMBER),
        (recovered, _RECOVERED, "D", BLUE, "white"),
    ):
        if others:
            x, y = _shown(others, scale), [row.se for row in others]
            marks = axes.scatter(x, y, 20, marker=marker, fc=face, ec=edge, lw=0.7, label=name)
            marks.set_rasterized(len(others) > MOST_VECTOR_MARKS)
    _draw_averages(axes, view)
    ylabel = "Standard error of the log ratio" if scale.is_logarithmic else "Standard error"
    axes.set(ylim=(deepest, 0), ylabel=ylabel)
    legend_above(axes)
    significant = sum(row.effect > _SIGNIFICANT * row.se for row in rows)
    title = f"Benefit is significant in {significant:,} of {counted(len(rows), 'contrast')}"
    caption = joined(
        "Funnel plot. A result in the shaded area is not significant at two-sided 5%, which is "
        "where missing trials tend to lie.",
        *asymmetry_tests(result.comparators),
    )
    return Drawing("funnel", title, caption, figure)


def control_level(result: Result) -> Drawing | None:
    if not uses_anchor(result) or result.matched_anchor is None:
        return None
    contrasts, anchor = fit_inputs(result).contrasts, result.matched_anchor.anchor
    z = _control_z(contrasts, anchor)
    if z is None:
        return None
    view, stage = view_of(result), result.analysis.first_stage
    scale, is_known = view.scale, np.isfinite(z)
    z = z[is_known]
    effect, se = np.asarray(contrasts.effect)[is_known], np.asarray(contrasts.se)[is_known]
    figure, axes = canvas(3.0, left=0.75)
    effect_axis(axes, scale, "y", width=38)
    origin, unit = _control_axis(axes, anchor, result.matched_anchor.unit, scale)
    sizes = 6 + 45 * (se.min() / se) ** 2
    _points(axes, origin + unit * z, [scale.shown(each) for each in effect], sizes, None)
    axes.axvline(origin, color=BLUE, linewidth=1, label="Anchor")
    caption = "Larger points are more precise."
    if scale.is_logarithmic:
        caption += " Chance in a control arm moves both axes, and can fake a slope."
    elif stage and np.ptp(z):
        ends = np.array([z.min(), z.max()])
        line = effect.mean() + stage.slope * (ends - z.mean())
        axes.plot(origin + unit * ends, line, "--", color=INK, lw=1, label="Least-squares line")
    if (target := view.target) and result.spec.settings.specification.target_mean is None:
        axes.plot(origin, scale.shown(target.estimate), "D", c=GREEN, zorder=5, label=target.name)
        if target.interval:
            axes.plot([origin] * 2, scale.ends(target.interval), color=GREEN, lw=2, zorder=5)
        caption += " The target effect is read at the anchor, after allowing for missing trials."
    if unknown := int((~is_known).sum()):
        caption += f" Not shown, for want of a control level: {counted(unknown, 'contrast')}."
    legend_above(axes)
    title = "The effect against the outcome of each trial's control arm"
    if stage:
        title = (
            f"The link between the effect and the control arm's outcome is {stage.strength} "
            f"(first-stage F = {f_statistic(stage.f)})"
        )
    return Drawing("control_level", title, caption, figure)


def _control_axis(axes: Axes, anchor: Anchor, unit: str, scale: Scale) -> tuple[float, float]:
    """Label the x axis, and return the anchor's place on it and the length of one anchor SD."""
    level = "baseline mean" if anchor.time_point == "baseline" else "mean"
    name = f"Control arm's {'risk' if scale.is_logarithmic else level}"
    # Several anchor groups share one axis only in SD units.
    if isinstance(anchor.mean, Mapping) or isinstance(anchor.sd, Mapping):
        axes.set_xlabel(f"{name}, in SDs from its anchor")
        return 0.0, 1.0
    if scale.is_logarithmic:
        axes.xaxis.set_major_formatter(lambda risk, _: f"{100 * risk:.3g}%")
    axes.set_xlabel(name if scale.is_logarithmic else wrapped(f"{name}, in {unit}", 70))
    return anchor.mean, anchor.sd


def _control_z(contrasts: Contrasts, anchor: Anchor) -> NDArray | None:
    """Return each control level in anchor SDs from the anchor, or None if there are none."""
    levels = contrasts.baseline_mean if anchor.time_point == "baseline" else contrasts.control_mean
    if levels is None:
        return None
    groups = labels(contrasts.anchor_group, np.size(levels))
    is_anchored = (groups != "") | (contrasts.anchor_group is None)
    mean, sd = (by_group(x, groups[is_anchored], "the anchor") for x in (anchor.mean, anchor.sd))
    z = np.full(len(groups), np.nan)
    z[is_anchored] = (np.asarray(levels)[is_anchored] - mean) / sd
    return z if np.isfinite(z).any() else None


def _shown(rows: Sequence[Contrast], scale: Scale) -> NDArray:
    return np.array([scale.shown(row.effect) for row in rows])


def _points(axes: Axes, x: ArrayLike, y: ArrayLike, sizes: ArrayLike, name: str | None) -> None:
    is_dense = np.size(x) > MOST_VECTOR_MARKS
    axes.scatter(
        x,
        y,
        np.multiply(sizes, 0.3 if is_dense else 1),
        INK,
        alpha=0.2 if is_dense else 0.55,
        linewidths=0,
        label=name,
        rasterized=is_dense,
    )
