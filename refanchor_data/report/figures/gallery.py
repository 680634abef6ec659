"""Draws every figure that a result supports, or its key figure as a small image."""

from collections.abc import Callable, Iterator

from refanchor_data.analyses.result import Result
from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.report.figures.assumptions import rate_curve, selection_profile, sensitivity
from refanchor_data.report.figures.canvas import Drawing, house_style
from refanchor_data.report.figures.estimates import comparators, decomposition
from refanchor_data.report.figures.flow import flow
from refanchor_data.report.figures.trials import control_level, forest, funnel

# Each returns None where a result has nothing to draw. The first drawn is the key figure.
_PAINTERS: tuple[Callable[[Result], Drawing | None], ...] = (
    decomposition,
    rate_curve,
    funnel,
    forest,
    control_level,
    flow,
    selection_profile,
    sensitivity,
    comparators,
)


def charts(result: Result) -> dict[FigureName, Chart]:
    """Return every figure of a result as SVG, by name."""
    with house_style():
        return {drawing.name: drawing.chart() for drawing in _drawings(result)}


def preview_png(result: Result) -> bytes | None:
    """Return the key figure as a PNG, or None for a result with no trials."""
    with house_style():
        drawing = next(_drawings(result), None)
        return drawing.png() if drawing else None


def _drawings(result: Result) -> Iterator[Drawing]:
    for paint in _PAINTERS:
        if drawing := paint(result):
            if result.simulated:
                drawing.mark_as_simulated()
            yield drawing
