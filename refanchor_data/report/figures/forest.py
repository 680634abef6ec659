"""Every fitted contrast with its interval, in order of effect."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from refanchor_data.analyses.arrays import Inputs
from refanchor_data.analyses.result import Result
from refanchor_data.inputs.listing import counted
from refanchor_data.report.answer import estimand
from refanchor_data.report.comparators import heterogeneity_sentence
from refanchor_data.report.figures.canvas import (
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
from refanchor_data.report.numbers import level_name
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
