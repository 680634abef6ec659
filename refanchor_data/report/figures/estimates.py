"""The estimate beside other methods and held-out trials, and the steps that lead to it."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimation.estimators.conventional.panel import ESTIMATORS
from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import curve_named, estimand, extremes, fitted_trials
from refanchor_data.report.figures.canvas import (
    BENCHMARK,
    CONVENTIONAL,
    GREEN,
    GREY,
    HELD_OUT,
    OURS,
    UNCORRECTED,
    Drawing,
    Row,
    draw_benchmark,
    draw_landmarks,
    effect_axis,
    interval_plot,
    legend_above,
)
from refanchor_data.report.units import STANDARDIZED, common_scale, fixed, is_anchored, level_name

_UNCORRECTED_METHODS = ("fixed", "random_dl", "random_reml")


def comparators(result: Result) -> Drawing:
    rows = [
        Row(
            each.label,
            each.estimate,
            each.interval,
            UNCORRECTED if name in _UNCORRECTED_METHODS else CONVENTIONAL,
        )
        for name, each in result.comparators.items()
        if name in ESTIMATORS
    ]
    rows += _our_rows(result)
    figure, axes = _drawn(result, rows)
    caption = (
        "Open circles make no correction. Filled ones correct without an anchor or a registry."
    )
    if _narrow_to_estimates(axes, rows):
        caption += " An interval that ends in an arrowhead runs off the axis."
    return Drawing("comparators", "Conventional methods", caption, figure)


def holdout(result: Result) -> Drawing | None:
    held, naive = result.holdout, result.analysis.naive
    if held is None or naive is None:
        return None
    pooled = [
        ("Published", naive, UNCORRECTED),
        ("Unpublished, held out", held.unpublished, HELD_OUT),
        ("All trials", held.benchmark, BENCHMARK),
    ]
    rows = [Row(f"{name} (k = {p.k})", p.estimate, p.interval, mark) for name, p, mark in pooled]
    figure, _ = _drawn(result, rows + _our_rows(result))
    caption = (
        "The unpublished contrasts were kept out of the fit. The benchmark is the random-effects "
        "average of all contrasts, published or not."
    )
    return Drawing("holdout", "Against trials held out", caption, figure)


def _our_rows(result: Result) -> list[Row]:
    if result.estimate is None:
        return []
    name = "Reference-anchored" if is_anchored(result) else "Registry-calibrated"
    return [Row(name, result.estimate, result.interval, OURS)]


def _drawn(result: Result, rows: Sequence[Row]) -> tuple[Figure, Axes]:
    heading = f"Estimate ({level_name(result.analysis.level)} CI)"
    figure, axes = interval_plot(rows, heading, left=2.45)
    draw_landmarks(axes, result, STANDARDIZED)
    draw_benchmark(axes, result, STANDARDIZED)
    axes.set_xlabel(effect_axis(STANDARDIZED))
    legend_above(axes)
    return figure, axes


def _narrow_to_estimates(axes: Axes, rows: Sequence[Row]) -> bool:
    """One wild interval must not squeeze the rest into a dot. True if any is then cut short."""
    estimates = [0.0, *(row.estimate for row in rows if row.estimate is not None)]
    widths = sorted(row.interval[1] - row.interval[0] for row in rows if row.interval)
    reach = max(estimates) - min(estimates) + (widths[len(widths) // 2] if widths else 1)
    low, high = axes.get_xlim()
    low, high = max(low, min(estimates) - reach), min(high, max(estimates) + reach)
    axes.set_xlim(low, high)
    heads = [
        (edge, y, shape, row.mark.colour)
        for y, row in enumerate(rows)
        if row.interval
        for edge, shape in ((low, "<"), (high, ">"))
        if row.interval[0] < edge < row.interval[1]
    ]
    for edge, y, shape, colour in heads:
        axes.plot(edge, y, shape, color=colour, markersize=4, clip_on=False)
    return bool(heads)


def decomposition(result: Result) -> Drawing | None:
    analysis = result.analysis
    naive, parts = analysis.naive, analysis.decomposition
    if result.estimate is None or naive is None or parts is None:
        return None
    scale, deselected = common_scale(result), parts.at_published_composition
    rows = [Row(f"Average of {fitted_trials(result)}", naive.estimate, naive.interval, UNCORRECTED)]
    if is_anchored(result):
        interval = analysis.bootstrap.deselected_interval if analysis.bootstrap else None
        rows.append(Row("Corrected for selection", deselected, interval, CONVENTIONAL))
    rows.append(Row(estimand(result), result.estimate, result.interval, OURS))
    heading = f"Estimate ({level_name(analysis.level)} CI)"
    figure, axes = interval_plot(rows, heading, scale=scale, spacing=0.46, left=1.75)
    draw_landmarks(axes, result, scale)
    draw_benchmark(axes, result, scale)
    axes.set_xlabel(effect_axis(scale))
    values = [effect * scale.sd for effect in (naive.estimate, deselected, result.estimate)]
    _step(axes, 0, values[0], values[1], "Selection correction", GREY, "-")
    correction = scale.amount(deselected - naive.estimate)
    caption = f"The selection correction moves the estimate by {correction}"
    if is_anchored(result):
        _step(axes, 1, values[1], values[2], "Target shift", GREEN, "--")
        caption += f" and the target shift by {scale.amount(result.estimate - deselected)}"
    legend_above(axes)
    title = "From the usual average to the corrected effect"
    return Drawing("decomposition", title, f"{caption}. {_anchor_badge(result)}".strip(), figure)


def _step(
    axes: Axes, row: int, start: float, end: float, name: str, colour: str, dash: str
) -> None:
    axes.plot([], [], color=colour, linestyle=dash, linewidth=1, label=name)
    arrow = {"arrowstyle": "-|>", "color": colour, "linestyle": dash, "shrinkA": 6, "shrinkB": 6}
    axes.annotate("", (end, row + 1), (start, row), arrowprops=arrow, zorder=3)


def _anchor_badge(result: Result) -> str:
    analysis, sentences = result.analysis, []
    if residuals := analysis.anchored_residuals:
        side = "below" if residuals.mean < 0 else "above"
        distance = fixed(abs(residuals.mean))
        place = f"{distance} SD {side}" if float(distance) else "at"
        sentences.append(f"On average the control arms lie {place} the anchor.")
    curve, scale = curve_named(result, "anchor_mean"), common_scale(result)
    if curve and (estimates := extremes(curve, scale)):
        sentences.append(
            f"Over the anchor mean's {curve.range_source} range, the estimate is "
            f"{scale.between(estimates)}."
        )
    return " ".join(sentences)
