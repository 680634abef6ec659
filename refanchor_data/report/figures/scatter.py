"""The contrasts as points: the funnel, and the effect against the control level."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from estimation.inputs import Anchor, Contrasts
from refanchor_data.analyses.arrays import Inputs, fit_inputs
from refanchor_data.analyses.result import Result
from refanchor_data.report.comparators import asymmetry_tests
from refanchor_data.report.figures.canvas import (
    AMBER,
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    MOST_VECTOR_MARKS,
    Drawing,
    canvas,
    label,
    legend_above,
)
from refanchor_data.report.numbers import brief, f_statistic, fixed
from refanchor_data.report.scales import is_anchored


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
