"""How publication depends on the result, and how often each registry stratum reports."""

import numpy as np
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from estimation.simulation.performance import wilson_interval
from refanchor_data.analyses.arrays import Inputs
from refanchor_data.analyses.result import Result
from refanchor_data.inputs.listing import counted
from refanchor_data.report.figures.canvas import FAINT, GREEN, GREY, Drawing, canvas, legend_above
from refanchor_data.report.figures.intervals import CONVENTIONAL, Row, interval_plot
from refanchor_data.report.rates import rate_label

_HISTOGRAM_HEIGHT = 0.25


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
