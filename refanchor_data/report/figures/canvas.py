"""A common look for the figures, and their export as SVG or PNG that is the same on every run."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.tabular import display

INK = "#1f2933"
GREY = "#66727f"
FAINT = "#d5dbe1"
GREEN = "#0b7a5b"
AMBER = "#b86e00"
BLUE = "#2b62a8"
PURPLE = "#7a3e9d"

WIDTH = 7.0
# Beyond this many marks a layer is embedded as an image, which keeps the file small.
MOST_VECTOR_MARKS = 1000

_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
}
# Text is measured in matplotlib's own font, which every machine has, and shown in a narrower one.
_MEASURING_FONT = re.compile(r"(<text [^>]*?)'DejaVu Sans'")
_SHOWN_FONT = r"\1Helvetica, Arial, 'Liberation Sans', sans-serif"
# These repeat from figure to figure, and a page needs its ids to be unique.
_GROUP_ID = re.compile(r'<g id="[^"]*"')
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Drawing:
    name: FigureName
    title: str
    caption: str
    figure: Figure

    def mark_as_simulated(self) -> None:
        """On the figure itself, since a figure gets pasted elsewhere without its page."""
        self.figure.text(
            0.003, 0.005, "SIMULATED DATA", va="bottom", size=6.5, weight="bold", color=PURPLE
        )

    def chart(self) -> Chart:
        buffer = io.StringIO()
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with matplotlib.rc_context({"svg.hashsalt": self.name}):
            self.figure.savefig(buffer, format="svg", dpi=170, metadata=metadata)
        svg = buffer.getvalue()
        svg = _GROUP_ID.sub("<g", svg[svg.index("<svg") :])
        return Chart(self.name, self.title, self.caption, _MEASURING_FONT.sub(_SHOWN_FONT, svg))

    def png(self) -> bytes:
        """Drawn in a wider font than the SVG is shown in, so the margins must give way."""
        buffer = io.BytesIO()
        self.figure.savefig(
            buffer, format="png", dpi=100, bbox_inches="tight", metadata={"Software": None}
        )
        return buffer.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and export inside this. A user's own matplotlib settings neither apply nor change."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        # The reader's fonts draw the text, so a glyph that ours lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def canvas(
    height: float, *, left: float = 0.7, right: float = 0.15, top: float = 0.4, bottom: float = 0.48
) -> tuple[Figure, Axes]:
    """Sizes are in inches. Fixed margins spare the second drawing pass of an automatic layout."""
    figure = Figure(figsize=(WIDTH, height))
    return figure, add_panel(figure, left, bottom, WIDTH - left - right, height - top - bottom)


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    full = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, bottom / full, width / WIDTH, height / full))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return axes


def legend_above(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.figure.legend(
            handles,
            labels,
            loc="upper right",
            ncols=5,
            borderaxespad=0.2,
            columnspacing=0.5,
            handlelength=1.6,
            handletextpad=0.5,
        )


def label(text: str, longest: int) -> str:
    """Users' text on one line, cut in the middle, since names often differ only at the end."""
    text = _NOT_XML.sub(" ", display(text))
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[-tail:]}"
