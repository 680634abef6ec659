"""Draws every figure that a result supports, or its key figure as a small image."""

from collections.abc import Callable, Iterator

from refanchor_data.analyses.result import Result
from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.report.figures.assumptions import (
    assumed_rate,
    coverage,
    selection_profile,
    sensitivity,
)
from refanchor_data.report.figures.canvas import Drawing, house_style
from refanchor_data.report.figures.estimates import comparators, decomposition, holdout
from refanchor_data.report.figures.trials import control_level, forest, funnel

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


def preview_png(result: Result) -> bytes:
    with house_style():
        return next(drawings(result)).png()
