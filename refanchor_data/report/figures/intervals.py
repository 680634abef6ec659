"""Labelled rows of estimates with their intervals, and the lines that they are read against."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from refanchor_data.analyses.result import Result
from refanchor_data.report.figures.canvas import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PURPLE,
    canvas,
    label,
)
from refanchor_data.report.numbers import Ends, with_interval
from refanchor_data.report.scales import Scale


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
