"""From the published average to the target effect, in two steps (the paper's Fig. 3)."""

from matplotlib.axes import Axes

from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import estimand, fitted_trials
from refanchor_data.report.figures.canvas import GREEN, GREY, Drawing, legend_above
from refanchor_data.report.figures.intervals import (
    CONVENTIONAL,
    OURS,
    UNCORRECTED,
    Row,
    draw_benchmark,
    draw_landmarks,
    effect_axis,
    interval_plot,
)
from refanchor_data.report.numbers import fixed, level_name
from refanchor_data.report.scales import common_scale, is_anchored
from refanchor_data.report.variation import curve_named, extremes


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
