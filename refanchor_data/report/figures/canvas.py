"""A common look for the figures, rows of intervals, and export that is the same on every run."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, MaxNLocator, NullLocator

from estimation.data import Interval
from refanchor_data.io.display import display
from refanchor_data.report.blocks import Chart, FigureName
from refanchor_data.report.scales import Scale

INK = "#1f2933"
GREY = "#66727f"
FAINT = "#d5dbe1"
GREEN = "#0b7a5b"
AMBER = "#b86e00"
BLUE = "#2b62a8"
PURPLE = "#7a3e9d"
# In inches: narrow enough that a phone shows a whole figure with readable text.
WIDTH = 5.2
LINE_INCHES = 0.135
# Beyond this many marks a layer is embedded as an image, which keeps the file small.
MOST_VECTOR_MARKS = 1000
_SHOWN_FONT = r"\1Helvetica, Arial, 'Liberation Sans', sans-serif"
_RATIO_TICKS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,))
_MOST_TICKS = 6
_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    # A fixed title position spares a measuring pass over every tick label.
    "axes.titley": 1,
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
    """A figure before export. `title` gives its finding, and `caption` says how to read it."""

    name: FigureName
    title: str
    caption: str
    figure: Figure

    def mark_as_simulated(self) -> None:
        """Stamp the figure itself, since a figure gets pasted elsewhere without its page."""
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
        svg = _MEASURING_FONT.sub(_SHOWN_FONT, svg)
        return Chart(self.name, self.title, self.caption, svg, self.figure.get_figwidth())

    def png(self) -> bytes:
        """Return a PNG. Its font is wider than the SVG's, so the margins grow to fit."""
        buffer = io.BytesIO()
        self.figure.savefig(
            buffer, format="png", dpi=120, bbox_inches="tight", metadata={"Software": None}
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
    height: float, *, left: float = 0.65, right: float = 0.2, top: float = 0.4, bottom: float = 0.52
) -> tuple[Figure, Axes]:
    """Return a figure with one panel, sized in inches. Fixed margins spare a layout pass."""
    figure = Figure(figsize=(WIDTH, height))
    return figure, add_panel(figure, left, bottom, WIDTH - left - right, height - top - bottom)


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return axes


def legend_above(*panels: Axes) -> None:
    """Add one legend for the labelled marks of all `panels`, at the top of their figure."""
    handles = {
        name: handle
        for axes in panels
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        panels[0].figure.legend(
            list(handles.values()),
            list(handles),
            loc="upper right",
            ncols=3,
            borderaxespad=0.1,
            columnspacing=0.9,
            labelspacing=0.25,
            handlelength=1.6,
            handletextpad=0.5,
        )


def label(text: str, longest: int) -> str:
    """Fit a name on one line. It is cut in the middle, since names often differ only at the end."""
    text = _NOT_XML.sub(" ", display(text))
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[-tail:]}"


def wrapped(text: str, width: int) -> str:
    """Break a label into lines of `width` characters, losing nothing."""
    return textwrap.fill(_NOT_XML.sub(" ", display(text)), width, break_on_hyphens=False)


class _RatioLocator(Locator):
    """Round ratios for a logarithmic axis, over a narrow range as well as a wide one."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if high / low < 3:
            return MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in _RATIO_TICKS:
            ticks = [
                x for power in powers for step in steps if low <= (x := step * 10**power) <= high
            ]
            if len(ticks) <= _MOST_TICKS:
                break
        return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]


def effect_axis(axes: Axes, scale: Scale, along: Literal["x", "y"], width: int = 60) -> None:
    """Make one axis show effects on `scale`, with a line at no effect and a label `width` wide."""
    axis = axes.xaxis if along == "x" else axes.yaxis
    if scale.is_logarithmic:
        axes.set(**{f"{along}scale": "log"})
        axis.set_major_locator(_RatioLocator())
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter("{x:g}")
    text = scale.axis_label
    lines = [text] if len(text) <= width else re.split(r" (?=\([^(]*$)", text)
    axis.set_label_text("\n".join(wrapped(line, width) for line in lines))
    line = axes.axvline if along == "x" else axes.axhline
    line(scale.shown(0), color=GREY, linewidth=0.7, zorder=1)


@dataclass(frozen=True)
class Mark:
    shape: str
    colour: str
    is_open: bool = False


UNCORRECTED = Mark("o", INK, is_open=True)
CONVENTIONAL = Mark("o", GREY)
CORRECTED = Mark("D", GREEN, is_open=True)
LEADING = Mark("D", GREEN)
BENCHMARK = Mark("s", AMBER)


@dataclass(frozen=True)
class Row:
    """A line of an interval plot. Its effect is as stored."""

    name: str
    estimate: float | None
    interval: Interval | None
    mark: Mark


def interval_plot(rows: Sequence[Row], scale: Scale, spacing: float) -> tuple[Figure, Axes]:
    """Draw rows `spacing` inches apart, named at the left and with their figures at the right.

    The first row is at y = 0, and y grows downward.
    """
    texts = [
        "no estimate" if row.estimate is None else scale.text(row.estimate, row.interval)
        for row in rows
    ]
    right = min(2.2, 0.15 + 0.07 * max(map(len, texts)))
    names = [wrapped(row.name, 25) for row in rows]
    left = 0.25 + 0.064 * max(len(line) for name in names for line in name.splitlines())
    figure, axes = canvas(0.82 + spacing * len(rows), left=left, right=right, top=0.3)
    effect_axis(axes, scale, "x")
    beside = axes.get_yaxis_transform()
    for y, (row, name, text) in enumerate(zip(rows, names, texts, strict=True)):
        weight = "bold" if row.mark is LEADING else "normal"
        axes.text(1.03, y, text, va="center", transform=beside, weight=weight)
        # SVG keeps only a single line right-aligned in another font.
        for number, line in enumerate(name.splitlines()):
            height = y + (number - name.count("\n") / 2) * LINE_INCHES / spacing
            axes.text(-0.03, height, line, ha="right", va="center", transform=beside, weight=weight)
        if row.interval:
            axes.plot(
                scale.ends(row.interval), [y, y], color=row.mark.colour, solid_capstyle="butt"
            )
        if row.estimate is not None:
            face = "white" if row.mark.is_open else row.mark.colour
            x = scale.shown(row.estimate)
            axes.plot(x, y, row.mark.shape, color=row.mark.colour, mfc=face, ms=5.5, zorder=4)
    axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    return figure, axes
