"""The estimate beside conventional methods, and against held-out trials (the paper's Fig. 2)."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimation.comparators.panel import ESTIMATORS
from refanchor_data.analyses.result import Result
from refanchor_data.report.figures.canvas import Drawing, legend_above
from refanchor_data.report.figures.intervals import (
    BENCHMARK,
    CONVENTIONAL,
    HELD_OUT,
    OURS,
    UNCORRECTED,
    Row,
    draw_benchmark,
    draw_landmarks,
    effect_axis,
    interval_plot,
)
from refanchor_data.report.numbers import level_name
from refanchor_data.report.scales import STANDARDIZED, is_anchored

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
