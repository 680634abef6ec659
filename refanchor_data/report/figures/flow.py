"""The flow of trials from the registry to the analysis, in the manner of PRISMA 2020."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted
from refanchor_data.registry.missing.ledger import Ledger
from refanchor_data.report.figures.canvas import AMBER, GREEN, GREY, WIDTH, Drawing, canvas

# In inches: one step of the flow, the gap between steps, and a line of text.
_STEP, _GAP, _LINE = 0.95, 0.22, 0.15
_MAIN, _SIDE = (0.02, 0.42), (0.5, 0.98)

Lines = Sequence[str]


def flow(result: Result) -> Drawing | None:
    calibration = result.calibration
    if calibration is None or (ledger := calibration.ledger) is None:
        return None
    recovered = len({row.trial for row in calibration.recovered})
    steps = _steps(ledger, recovered)
    height = len(steps) * _STEP + 0.1
    figure, axes = canvas(height, left=0, right=0, top=0, bottom=0)
    axes.set(xlim=(0, WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    for number, (main, side, joins) in enumerate(steps):
        top = number * _STEP + _GAP / 4
        middle, is_last = top + (_STEP - _GAP) / 2, number == len(steps) - 1
        _box(axes, _MAIN, top, main, GREEN if is_last else GREY)
        if side:
            _box(axes, _SIDE, top, side, GREEN if joins else AMBER)
            ends = [(_MAIN[1] * WIDTH, middle), (_SIDE[0] * WIDTH, middle)]
            _arrow(axes, *(ends[::-1] if joins else ends))
        if not is_last:
            centre = sum(_MAIN) / 2 * WIDTH
            _arrow(axes, (centre, top + _STEP - _GAP), (centre, top + _STEP))
    candidates = len(ledger.analysed) + len(ledger.absent)
    title = (
        f"The table has {len(ledger.analysed):,} of the {counted(candidates, 'registered trial')} "
        "that are or may be eligible"
    )
    caption = "Counts are of trials. An arrow to the right takes trials out of the next step."
    return Drawing("flow", title, caption, figure)


def _steps(ledger: Ledger, recovered: int) -> list[tuple[Lines, Lines, bool]]:
    """Return each step's box, the box beside it, and whether that one adds trials."""
    analysed, absent = len(ledger.analysed), ledger.absent
    proposed = ledger.counts().proposed
    ineligible = len(ledger.trials) - analysed - len(absent)
    states = [trial.state for trial in absent]
    others = sum(row.analysed for row in ledger.unmatched)
    lacking = [
        f"{len(absent):,} not in the table",
        f"{states.count('posted'):,} posted results",
        f"{states.count('linked'):,} linked to a paper; {states.count('no_result'):,} no result",
    ]
    if left_out := states.count("in_review"):
        lacking.append(f"{left_out:,} in the review without usable data")
    return [
        (
            [f"{len(ledger.trials):,} registered", "in the cohort"],
            [
                f"{ineligible:,} ineligible",
                f"{ineligible - proposed:,} decided",
                f"{proposed:,} proposed by a rule",
            ],
            False,
        ),
        (
            [f"{analysed + len(absent):,} eligible"]
            + [f"{count:,} of them undecided" for count in [ledger.counts().undecided] if count],
            lacking,
            False,
        ),
        ([f"{analysed:,} in the table", "and matched to the registry"], [], False),
        (
            [f"{analysed + others + recovered:,} analysed"],
            [
                f"{others + recovered:,} added",
                f"{recovered:,} recovered from posted results",
                f"{others:,} in the table but not matched",
            ],
            True,
        ),
    ]


def _box(axes: Axes, sides: tuple[float, float], top: float, lines: Lines, colour: str) -> None:
    left, right = (side * WIDTH for side in sides)
    height, style = _STEP - _GAP, "round,pad=0,rounding_size=0.05"
    axes.add_patch(FancyBboxPatch((left, top), right - left, height, style, fill=False, ec=colour))
    first = top + (height - _LINE * (len(lines) - 1)) / 2
    for number, line in enumerate(lines):
        size, weight = (8, "normal") if number else (9, "bold")
        place = (left + right) / 2, first + number * _LINE
        axes.text(*place, line, ha="center", va="center", size=size, weight=weight)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
