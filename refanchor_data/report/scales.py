"""Stored effects in the reader's terms: SDs, the outcome's unit, ratios and absolute risks.

A stored effect is always positive for benefit. Every method here takes stored effects.
"""

import math
from dataclasses import dataclass

from estimation.data import Better, Interval, MeasureName
from estimation.measures import MEASURES, BinaryMeasure
from estimation.results import RiskEffect
from refanchor_data.report.units import decimals_apart, fixed, span

_LARGEST_RATIO = 1000
_LARGEST_LOG = 700


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Shows an effect as `factor` times itself, in `unit`.

    `group` names the trials that the scale serves, where it does not serve all. `mcid` is in
    `unit`, and its ends are equal unless it was declared as a range.
    """

    unit: str
    factor: float = 1.0
    decimals: int = 2
    group: str | None = None
    mcid: Interval | None = None

    is_logarithmic = False

    @property
    def label(self) -> str:
        return f"{self.unit} ({self.group})" if self.group else self.unit

    @property
    def axis_label(self) -> str:
        return f"Effect in {self.unit} (positive is benefit)"

    def shown(self, effect: float) -> float:
        return effect * self.factor

    def ends(self, interval: Interval) -> Interval:
        """Return the interval as shown, lower end first."""
        first, second = map(self.shown, interval)
        return min(first, second), max(first, second)

    def cells(self, effect: float | None, interval: Interval | None) -> list[float | None]:
        """Return the estimate and its two limits as shown, for a row of a table."""
        ends = self.ends(interval) if interval else (None, None)
        return [None if effect is None else self.shown(effect), *ends]

    def text(self, effect: float, interval: Interval | None = None, extra: int = 0) -> str:
        """Return `0.31 (0.20 to 0.42)`, with `extra` decimals more than usual."""
        value, ends = self._texts(effect, interval, extra)
        return f"{value} ({ends})" if ends else value

    def amount(
        self,
        effect: float,
        interval: Interval | None = None,
        interval_name: str = "",
        extra: int = 0,
    ) -> str:
        """Return `0.31 SD (95% credible interval 0.20 to 0.42)`."""
        value, ends = self._texts(effect, interval, extra)
        text = self._with_unit(value) + (f" on {self.group}" if self.group else "")
        return f"{text} ({f'{interval_name} {ends}'.strip()})" if ends else text

    def in_prose(
        self, effect: float, interval: Interval | None = None, interval_name: str = ""
    ) -> str:
        """Return `amount` as it stands in a sentence."""
        return self.amount(effect, interval, interval_name)

    def between(self, interval: Interval, extra: int = 0) -> str:
        """Return `0.20 to 0.42 SD`."""
        return self._with_unit(self._texts(interval[0], interval, extra)[1])

    def _texts(self, effect: float, interval: Interval | None, extra: int) -> tuple[str, str]:
        value, ends = self.shown(effect), self.ends(interval) if interval else ()
        landmarks = [self.shown(0), *(self.mcid or ())]
        decimals = decimals_apart(ends or [value], landmarks, self.decimals + extra)
        limits = " to ".join(self._number(end, decimals) for end in ends)
        return self._number(value, decimals), limits

    def _number(self, value: float, decimals: int) -> str:
        return fixed(value, decimals)

    def _with_unit(self, text: str) -> str:
        return f"{text} {self.unit}"


@dataclass(frozen=True, kw_only=True)
class RatioScale(Scale):
    """Shows a log ratio as treated over control. `factor` is -1 where the event is a bad one."""

    is_logarithmic = True

    @property
    def axis_label(self) -> str:
        return f"{self.unit.capitalize()} ({self.benefit_side} 1 is benefit)"

    @property
    def benefit_side(self) -> str:
        return "above" if self.factor > 0 else "below"

    def shown(self, effect: float) -> float:
        return math.exp(max(-_LARGEST_LOG, min(effect * self.factor, _LARGEST_LOG)))

    def in_prose(
        self, effect: float, interval: Interval | None = None, interval_name: str = ""
    ) -> str:
        figures = self.amount(effect, interval, interval_name).removeprefix(self.unit)
        return f"{'an' if self.unit.startswith('o') else 'a'} {self.unit} of{figures}"

    def _number(self, value: float, decimals: int) -> str:
        if value > _LARGEST_RATIO:
            return f"over {_LARGEST_RATIO:,}"
        if value < 1 / _LARGEST_RATIO:
            return f"under {1 / _LARGEST_RATIO}"
        return fixed(value, decimals_apart([value], [0], decimals))

    def _with_unit(self, text: str) -> str:
        return f"{self.unit} {text}"


def trial_scale(
    measure: MeasureName,
    unit: str,
    better: Better | None,
    interval: Interval | None,
    mcid: Interval | None = None,
) -> Scale:
    """Return the scale on which the trials themselves measured the effect.

    A mean difference takes its decimals from the width of `interval`. Where `better` is unknown,
    a ratio is shown so that above 1 is benefit.
    """
    if isinstance(binary := MEASURES[measure], BinaryMeasure):
        return RatioScale(unit=binary.ratio_label, factor=-1 if better == "lower" else 1)
    if measure == "smd":
        return Scale(unit="SD")
    width = interval[1] - interval[0] if interval else 1
    return Scale(unit=unit, decimals=max(0, math.ceil(1.25 - math.log10(width))), mcid=mcid)


def anchor_scale(sd: float, unit: str, group: str | None, mcid: Interval | None) -> Scale:
    """Return the scale of a standardized effect times an anchor SD, to about a hundredth of it."""
    decimals = max(0, math.ceil(1.75 - math.log10(sd)))
    return Scale(unit=unit, factor=sd, decimals=decimals, group=group, mcid=mcid)


def risk_text(risk: RiskEffect) -> str:
    """Return the untreated risk, such as `200 per 1,000`."""
    group = f" in {risk.scale}" if risk.scale else ""
    return f"{_per_1000(1000 * risk.anchor_risk)} per 1,000{group}"


def risk_difference_text(risk: RiskEffect) -> str:
    """Return `62 fewer events per 1,000 (90 fewer to 30 fewer)`."""
    value, *ends = (
        f"{_per_1000(abs(count))} {'more' if count > 0 else 'fewer'}"
        for count in (risk.per_1000, *(risk.per_1000_interval or ()))
    )
    return f"{value} events per 1,000" + (f" ({' to '.join(ends)})" if ends else "")


def nnt_text(risk: RiskEffect) -> str:
    """Return the number needed to treat, rounded up, such as `17 to benefit (12 to 34)`.

    An interval that includes no effect runs through infinity, from benefit to harm.
    """
    text = _nnt(risk.nnt)
    if risk.nnt_interval is None:
        return text
    worst, best = risk.nnt_interval
    if worst is None or best is None or worst * best < 0:
        return f"{text} (from {_nnt(best)}, through no effect, to {_nnt(worst)})"
    low, high = sorted(map(_people, (worst, best)))
    return f"{text} ({span((low, high), 0)})"


def _per_1000(count: float) -> str:
    return fixed(count, 0 if count >= 9.5 else decimals_apart([count], [0], 1))


def _people(nnt: float) -> int:
    # Rounding first keeps 20.000000001 from becoming 21.
    return math.ceil(round(abs(nnt), 6))


def _nnt(nnt: float | None) -> str:
    if nnt is None:
        return "infinite"
    return f"{_people(nnt):,} to {'benefit' if nnt > 0 else 'harm'}"
