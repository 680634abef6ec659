"""A common look for the figures, rows of intervals, and export that is the same on every run."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from refanchor_data.analyses.result import Result
from refanchor_data.io.display import display
from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.report.units import Ends, Scale, with_interval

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
_SHOWN_FONT = r"\1Helvetica, Arial, 'Liberation Sans', sans-serif"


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


@dataclass(frozen=True)
class Mark:
    shape: str
    colour: str
    is_open: bool = False


UNCORRECTED = Mark("o", INK, is_open=True)
CONVENTIONAL = Mark("o", GREY)
OURS = Mark("D", GREEN)
BENCHMARK = Mark("s", AMBER)
HELD_OUT = Mark("^", AMBER, is_open=True)


@dataclass(frozen=True)
class Row:
    name: str
    estimate: float | None
    interval: Ends | None
    mark: Mark


def interval_plot(
    rows: Sequence[Row],
    heading: str,
    *,
    scale: Scale | None = None,
    spacing: float = 0.24,
    left: float = 2.0,
) -> tuple[Figure, Axes]:
    """The first row is at y = 0 and y grows downward. Figures at the right are in `scale`."""
    figure, axes = canvas(1.05 + spacing * len(rows), left=left, right=1.5, top=0.5)
    factor, decimals = (scale.sd, scale.decimals) if scale else (1.0, 2)
    beside = axes.get_yaxis_transform()
    for y, row in enumerate(rows):
        weight = "bold" if row.mark is OURS else "normal"
        axes.text(-0.025, y, label(row.name, 38), ha="right", va="center", transform=beside)
        axes.texts[-1].set_fontweight(weight)
        text = "no estimate"
        if row.estimate is not None:
            value = row.estimate * factor
            ends = row.interval and (row.interval[0] * factor, row.interval[1] * factor)
            _draw(axes, y, value, ends, row.mark)
            text = with_interval(value, ends, decimals)
        axes.text(1.03, y, text, va="center", transform=beside, weight=weight)
    axes.text(1.03, 1.01, heading, va="bottom", transform=axes.transAxes, color=GREY, size=8)
    axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    return figure, axes


def draw_landmarks(axes: Axes, result: Result, scale: Scale, *, vertical: bool = True) -> None:
    """No effect, the MCID and a simulation's truth, on an axis in `scale`'s unit."""
    line, band = (axes.axvline, axes.axvspan) if vertical else (axes.axhline, axes.axhspan)
    line(0, color=GREY, linewidth=0.7, zorder=1)
    if scale.mcid and scale.mcid[0] < scale.mcid[1]:
        band(*scale.mcid, color=BLUE, alpha=0.15, linewidth=0, label="MCID", zorder=0)
    elif scale.mcid:
        line(scale.mcid[0], color=BLUE, linestyle="--", linewidth=1, label="MCID", zorder=1)
    if result.true_effect is not None:
        truth = result.true_effect * scale.sd
        line(truth, color=PURPLE, linestyle=":", label="True effect", zorder=1)


def draw_benchmark(axes: Axes, result: Result, scale: Scale) -> None:
    if result.holdout:
        benchmark = result.holdout.benchmark.estimate * scale.sd
        axes.axvline(benchmark, color=AMBER, linewidth=1, label="All-trials benchmark", zorder=1)


def effect_axis(scale: Scale) -> str:
    unit = "Standardized effect" if scale.unit == "SD" else f"Effect in {label(scale.unit, 24)}"
    return f"{unit} (positive is benefit)"


def _draw(axes: Axes, y: int, value: float, ends: Ends | None, mark: Mark) -> None:
    if ends:
        axes.plot(ends, [y, y], color=mark.colour, solid_capstyle="butt")
    face = "white" if mark.is_open else mark.colour
    axes.plot(value, y, mark.shape, color=mark.colour, markerfacecolor=face, markersize=6, zorder=4)
