"""The steps from the published average to the estimate, and the estimate beside other methods."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from estimation.estimators.conventional.panel import ESTIMATORS
from refanchor_data.analyses.result import Result
from refanchor_data.report.figures.canvas import (
    BENCHMARK,
    BLUE,
    CONVENTIONAL,
    CORRECTED,
    LEADING,
    PURPLE,
    UNCORRECTED,
    Drawing,
    Mark,
    Row,
    interval_plot,
    legend_above,
)
from refanchor_data.report.scales import Scale
from refanchor_data.report.units import joined, level_name
from refanchor_data.report.view import Effect, View, view_of

_UNCORRECTED_METHODS = ("fixed", "random_dl", "random_reml")


def decomposition(result: Result) -> Drawing | None:
    view = view_of(result)
    if view.lead is None or view.published is None or view.all_trials is None:
        return None
    scale, rows = view.scale, [_row(effect, view) for effect in view.effects]
    if view.benchmark and view.benchmarked:
        # It stays above a target effect that it does not test.
        is_above_target = view.target and view.benchmarked is not view.target
        rows.insert(-1 if is_above_target else len(rows), _row(view.benchmark, view))
    figure, axes = interval_plot(rows, scale, spacing=0.36)
    y = [row.name for row in rows].index(view.lead.name)
    heights = (y - 0.42, y + 0.42)
    if mcid := view.lead_scale.mcid:
        low, high = (end / view.lead_scale.factor for end in mcid)
        if low == high:
            axes.plot([low, low], heights, color=BLUE, linewidth=1, label="MCID", zorder=1)
        else:
            axes.fill_betweenx(heights, low, high, color=BLUE, alpha=0.2, lw=0, label="MCID")
    if result.true_effect is not None and not result.analysis.target_withheld:
        truth = scale.shown(result.true_effect)
        axes.plot([truth, truth], heights, ":", color=PURPLE, label="True effect", zorder=5)
    legend_above(axes)
    step = "Allowing for missing trials" if view.corrects_selection else "Reweighting the trials"
    before, after = (scale.text(each.estimate) for each in (view.published, view.all_trials))
    name, unit = (scale.unit, "") if scale.is_logarithmic else ("effect", f" {scale.unit}")
    title = f"{step} moves the {name} from {before} to {after}{unit}"
    if before == after:
        title = f"{step} leaves the {name} at {after}{unit}"
    caption = joined(
        _intervals(result),
        "The benchmark is the average once the table's unpublished trials are added."
        if view.benchmark and view.benchmarked
        else None,
        "The step to the target population changes whom the estimate is about."
        if view.target
        else "",
    )
    return Drawing("decomposition", title, caption, figure)


def comparators(result: Result) -> Drawing | None:
    view = view_of(result)
    rows = [
        Row(each.label, each.estimate, each.interval, _method_mark(name))
        for name, each in result.comparators.items()
        if name in ESTIMATORS
    ]
    estimates = [row.estimate for row in rows if row.estimate is not None]
    if not estimates:
        return None
    if view.all_trials:
        effect = view.all_trials
        rows.append(Row(effect.name, effect.estimate, effect.interval, LEADING))
    figure, axes = interval_plot(rows, view.scale, spacing=0.27)
    caption = joined(
        "Open circles make no correction. Filled ones correct without a count of trials.",
        _intervals(result),
        "An arrowhead marks one that runs off the axis."
        if _narrow_to_estimates(axes, rows, view.scale)
        else None,
    )
    title = f"Conventional methods give {view.scale.between((min(estimates), max(estimates)))}"
    return Drawing("comparators", title, caption, figure)


def _method_mark(name: str) -> Mark:
    return UNCORRECTED if name in _UNCORRECTED_METHODS else CONVENTIONAL


def _row(effect: Effect, view: View) -> Row:
    marks = ((view.published, UNCORRECTED), (view.benchmark, BENCHMARK), (view.lead, LEADING))
    mark = next((mark for each, mark in marks if each is effect), CORRECTED)
    return Row(effect.name, effect.estimate, effect.interval, mark)


def _intervals(result: Result) -> str:
    text = f"Lines are {level_name(result.analysis.level)} confidence intervals"
    return (
        f"{text}, or credible intervals for diamonds." if result.analysis.posterior else f"{text}."
    )


def _narrow_to_estimates(axes: Axes, rows: Sequence[Row], scale: Scale) -> bool:
    """Keep one wild interval from squeezing the rest into a dot. Return whether any is cut."""
    estimates = [0.0, *(row.estimate for row in rows if row.estimate is not None)]
    widths = sorted(row.interval[1] - row.interval[0] for row in rows if row.interval)
    reach = max(estimates) - min(estimates) + (widths[len(widths) // 2] if widths else 1)
    widest = scale.ends((min(estimates) - reach, max(estimates) + reach))
    low, high = axes.get_xlim()
    low, high = max(low, widest[0]), min(high, widest[1])
    axes.set_xlim(low, high)
    heads = [
        (edge, y, shape, row.mark.colour)
        for y, row in enumerate(rows)
        if row.interval
        for edge, shape in ((low, "<"), (high, ">"))
        if scale.ends(row.interval)[0] < edge < scale.ends(row.interval)[1]
    ]
    for edge, y, shape, colour in heads:
        axes.plot(edge, y, shape, color=colour, markersize=4, clip_on=False)
    return bool(heads)
