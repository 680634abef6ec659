"""The contrasts: forest plot, funnel, and the effect against the control level."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from estimation.data import Anchor, Contrasts
from refanchor_data.analyses.inputs import Inputs, fit_inputs
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted
from refanchor_data.report.answer import estimand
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
    label,
    legend_above,
)
from refanchor_data.report.units import brief, f_statistic, fixed, is_anchored, level_name
from refanchor_data.trials.literature import Contrast

_MOST_IN_ONE_COLUMN = 50
_MOST_NAMED = 140
_ROW_INCHES = 0.15
_PAGE_INCHES = 7.8


def forest(result: Result) -> Drawing:
    rows = sorted(Inputs.of(result).fitted_rows, key=lambda row: -row.effect)
    level = result.analysis.level
    critical = float(ndtri(0.5 + level / 2))
    caption = (
        f"{counted(len(rows), 'contrast')} in order of effect, each with its "
        f"{level_name(level)} CI. "
    )
    if len(rows) <= _MOST_NAMED:
        figure, panels = _named(rows, critical)
        caption += "Larger squares are more precise."
    else:
        figure, axes = canvas(4.2)
        _draw(axes, rows, critical, sizes=np.full(len(rows), 2.0), width=0.3)
        axes.set(ylim=(len(rows) * 1.01, -len(rows) * 0.01), ylabel="Rank")
        panels = [axes]
        caption += "There are too many to name; see “The trial table”."
    caption += f" {heterogeneity_sentence(result.comparators) or ''}"
    for axes in panels:
        _draw_pooled(axes, result)
    shown = [end for axes in panels for end in axes.get_xlim()]
    for axes in panels:
        axes.set(xlim=(min(shown), max(shown)), xlabel="Standardized effect")
    legend_above(panels[0])
    return Drawing("forest", "Forest plot", caption.strip(), figure)


def _named(rows: Sequence[Contrast], critical: float) -> tuple[Figure, list[Axes]]:
    columns = 1 if len(rows) <= _MOST_IN_ONE_COLUMN else 2
    length, column_width = math.ceil(len(rows) / columns), WIDTH / columns
    height = min(_PAGE_INCHES, max(0.6, length * _ROW_INCHES))
    longest, size, margin = (40, 8, 2.4) if columns == 1 else (28, 6.5, 1.45)
    figure, panels = Figure(figsize=(WIDTH, height + 0.9)), []
    least_se = min(row.se for row in rows)
    for column in range(columns):
        part = rows[column * length : (column + 1) * length]
        left = column * column_width + margin
        axes = add_panel(figure, left, 0.55, column_width - margin - 0.1, height)
        _draw(axes, part, critical, np.array([3 + 22 * (least_se / row.se) ** 2 for row in part]))
        beside = axes.get_yaxis_transform()
        for y, row in enumerate(part):
            name = label(row.trial, longest)
            axes.text(-0.02, y, name, ha="right", va="center", size=size, transform=beside)
        axes.set(ylim=(length - 0.3, -0.7), yticks=[])
        axes.spines["left"].set_visible(False)
        panels.append(axes)
    return figure, panels


def _draw(
    axes: Axes, rows: Sequence[Contrast], critical: float, sizes: np.ndarray, width: float = 0.7
) -> None:
    effect, se = np.array([(row.effect, row.se) for row in rows]).T
    y, is_dense = np.arange(len(rows)), len(rows) > MOST_VECTOR_MARKS
    # One line broken by NaN draws far faster than a line for each row.
    ends = np.column_stack([effect - critical * se, effect + critical * se, effect * np.nan])
    axes.plot(ends.ravel(), y.repeat(3), color=GREY, linewidth=width, rasterized=is_dense)
    axes.scatter(effect, y, sizes, INK, marker="s", linewidths=0, zorder=3, rasterized=is_dense)


def _draw_pooled(axes: Axes, result: Result) -> None:
    axes.axvline(0, color=GREY, linewidth=0.7)
    if naive := result.analysis.naive:
        name = "Random-effects average"
        axes.axvline(naive.estimate, color=INK, linestyle="--", linewidth=0.9, label=name)
    if result.estimate is not None:
        axes.axvline(result.estimate, color=GREEN, label=estimand(result))
        if result.interval:
            axes.axvspan(*result.interval, color=GREEN, alpha=0.13, linewidth=0, zorder=0)


def funnel(result: Result) -> Drawing:
    rows = Inputs.of(result).fitted_rows
    figure, axes = canvas(3.3)
    held_out = result.literature.unpublished if result.holdout else ()
    deepest = 1.06 * max(row.se for row in (*rows, *held_out))
    edge = float(ndtri(0.975)) * deepest
    axes.fill([0, -edge, edge], [0, deepest, deepest], color=FAINT, alpha=0.55, linewidth=0)
    _points(axes, [row.effect for row in rows], [row.se for row in rows], 16, "Fitted contrasts")
    if held_out:
        axes.scatter(
            [row.effect for row in held_out],
            [row.se for row in held_out],
            20,
            marker="^",
            facecolors="none",
            edgecolors=AMBER,
            linewidths=0.9,
            label="Unpublished, held out",
            rasterized=len(held_out) > MOST_VECTOR_MARKS,
        )
    if naive := result.analysis.naive:
        name = "Random-effects average"
        axes.axvline(naive.estimate, color=INK, linestyle="--", linewidth=0.9, label=name)
    axes.set(ylim=(deepest, 0), xlabel="Standardized effect", ylabel="Standard error")
    legend_above(axes)
    caption = "A contrast in the shaded area is not significant at two-sided 5%. "
    caption += " ".join(asymmetry_tests(result.comparators))
    return Drawing("funnel", "Funnel plot", caption, figure)


def control_level(result: Result) -> Drawing | None:
    if not is_anchored(result) or result.matched_anchor is None:
        return None
    contrasts, anchor = fit_inputs(result).contrasts, result.matched_anchor.anchor
    z = _control_z(contrasts, anchor)
    if z is None:
        return None
    # Several anchor groups share one axis only in SD units.
    if isinstance(anchor.mean, Mapping) or isinstance(anchor.sd, Mapping):
        origin, unit, axis, name = 0.0, 1.0, "in SDs from its anchor", "Anchor"
    else:
        origin, unit = anchor.mean, anchor.sd
        axis, name = f"in {label(result.matched_anchor.unit, 24)}", f"Anchor ({brief(origin)})"
    figure, axes = canvas(3.3)
    effect, se = np.asarray(contrasts.effect), np.asarray(contrasts.se)
    _points(axes, origin + unit * z, effect, 6 + 50 * (se.min() / se) ** 2, None)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.axvline(origin, color=BLUE, linewidth=1, label=name)
    caption = "Larger points are more precise."
    if stage := result.analysis.first_stage:
        ends = np.array([np.nanmin(z), np.nanmax(z)])
        line = effect.mean() + stage.slope * (ends - np.nanmean(z))
        axes.plot(origin + unit * ends, line, "--", color=INK, linewidth=1, label="First stage")
        caption += (
            f" The first stage is the unweighted least-squares line: slope {fixed(stage.slope)} "
            f"per anchor SD, F = {f_statistic(stage.f)} ({stage.strength})."
        )
    slope, target = result.parameters.get("beta"), result.spec.settings.specification.target_mean
    if result.estimate is not None and slope is not None and target is None:
        ends = np.array([min(0, np.nanmin(z)), max(0, np.nanmax(z))])
        line = result.estimate + slope * ends
        axes.plot(origin + unit * ends, line, color=GREEN, label="Corrected for selection")
        axes.plot(origin, result.estimate, "D", color=GREEN, zorder=5, label="Target population")
        caption += " The estimate is the corrected line where it meets the anchor."
    arm = "Control arm's baseline mean" if anchor.time_point == "baseline" else "Control arm's mean"
    axes.set(xlabel=f"{arm}, {axis}", ylabel="Standardized effect")
    legend_above(axes)
    return Drawing("control_level", "Effect against control level", caption, figure)


def _control_z(contrasts: Contrasts, anchor: Anchor) -> NDArray[np.float64] | None:
    levels = contrasts.baseline_mean if anchor.time_point == "baseline" else contrasts.control_mean
    if levels is None:
        return None

    def of_rows(figure: float | Mapping[str, float]) -> ArrayLike:
        if isinstance(figure, Mapping):
            return [figure[group] for group in np.asarray(contrasts.anchor_group)]
        return figure

    return np.subtract(levels, of_rows(anchor.mean)) / np.asarray(of_rows(anchor.sd))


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
