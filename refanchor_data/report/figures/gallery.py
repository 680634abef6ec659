"""Draws every figure that a result supports."""

from collections.abc import Callable, Iterator

from refanchor_data.analyses.result import Result
from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.report.figures.canvas import Drawing, house_style
from refanchor_data.report.figures.comparison import comparators, holdout
from refanchor_data.report.figures.curves import assumed_rate, sensitivity
from refanchor_data.report.figures.decomposition import decomposition
from refanchor_data.report.figures.forest import forest
from refanchor_data.report.figures.publication import coverage, selection_profile
from refanchor_data.report.figures.scatter import control_level, funnel

Painter = Callable[[Result], Drawing | None]

# The key figure of a result is the first of these that it supports.
_PAINTERS: tuple[Painter, ...] = (
    assumed_rate,
    decomposition,
    control_level,
    funnel,
    forest,
    selection_profile,
    coverage,
    sensitivity,
    comparators,
    holdout,
)


def charts(result: Result) -> dict[FigureName, Chart]:
    with house_style():
        return {drawing.name: drawing.chart() for drawing in drawings(result)}


def drawings(result: Result) -> Iterator[Drawing]:
    """Call this, and export what it gives, inside `house_style`."""
    for paint in _PAINTERS:
        if drawing := paint(result):
            if result.simulated:
                drawing.mark_as_simulated()
            yield drawing
