"""A result's key figure as a small image, for places that cannot show the report."""

from refanchor_data.analyses.result import Result
from refanchor_data.report.figures.canvas import house_style
from refanchor_data.report.figures.gallery import drawings


def preview_png(result: Result) -> bytes:
    with house_style():
        return next(drawings(result)).png()
