"""Numbers as they are set in sentences, and effects in the outcome's own unit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from refanchor_data.analyses.result import Result

_MOST_EXTRA_DECIMALS = 3


Ends = tuple[float, float]


def fixed(value: float, decimals: int = 2) -> str:
    """With a typeset minus, and none before a zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def brief(value: float) -> str:
    """Four significant digits at most, for figures that somebody declared."""
    return f"{float(f'{value:.4g}'):z,.12g}".replace("-", "−")


def span(ends: Ends, decimals: int = 2) -> str:
    return f"{fixed(ends[0], decimals)} to {fixed(ends[1], decimals)}"


def with_interval(value: float, interval: Ends | None, decimals: int = 2) -> str:
    text = fixed(value, decimals)
    return f"{text} ({span(interval, decimals)})" if interval else text


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    return f"{fixed(100 * share, decimals_apart([100 * share], [0, 100], 0))}%"


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def limit_columns(level: float) -> list[str]:
    return [f"Lower {level_name(level)}", f"Upper {level_name(level)}"]


def limits(interval: Ends | None) -> Sequence[float | None]:
    return interval or (None, None)


def f_statistic(value: float) -> str:
    """Never rounded onto 4 or 20, where a first stage changes its name."""
    return fixed(value, decimals_apart([value], [4, 20], 1))


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def decimals_apart(values: Sequence[float], landmarks: Sequence[float], decimals: int) -> int:
    """Enough decimals that no value is rounded onto a landmark that it is judged against."""
    for places in range(decimals, decimals + _MOST_EXTRA_DECIMALS + 1):
        if all(a == b or round(a, places) != round(b, places) for a in values for b in landmarks):
            return places
    return decimals


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def sentence(text: str) -> str:
    """Someone's phrase, closed with a full stop if it has none."""
    return text if text.rstrip(")\"'”").endswith((".", "!", "?")) else f"{text}."


@dataclass(frozen=True)
class Scale:
    """`name` lists the anchor's groups that have this SD, unless they all do.

    `mcid` is in `unit`; its two ends are equal unless it was declared as a range.
    """

    sd: float
    unit: str
    name: str | None = None
    mcid: Ends | None = None

    @property
    def decimals(self) -> int:
        """About a hundredth of an SD."""
        return max(0, math.ceil(1.75 - math.log10(self.sd)))

    @property
    def label(self) -> str:
        return f"{self.unit} ({self.name})" if self.name else self.unit

    def native(self, interval: Ends) -> Ends:
        return interval[0] * self.sd, interval[1] * self.sd

    def amount(self, effect: float) -> str:
        return f"{fixed(effect * self.sd, self.decimals)} {self.unit}"

    def between(self, ends: Ends) -> str:
        """`ends` are in this scale's unit already."""
        decimals = decimals_apart(ends, [0, *(self.mcid or ())], self.decimals)
        return f"{span(ends, decimals)} {self.unit}"

    def mcid_text(self) -> str | None:
        if self.mcid is None:
            return None
        return f"{' to '.join(map(brief, dict.fromkeys(self.mcid)))} {self.unit}"


STANDARDIZED = Scale(1.0, "SD")


def is_anchored(result: Result) -> bool:
    """The selection-only variant has no target, even where its spec names an anchor."""
    return result.model != "selection_only"


def has_internal_anchor(result: Result) -> bool:
    matched = result.matched_anchor
    return is_anchored(result) and matched is not None and matched.internal


def scales_of(result: Result) -> list[Scale]:
    """One for each distinct anchor SD. Without an anchor, effects stay standardized."""
    matched = result.matched_anchor
    if matched is None or not is_anchored(result):
        return [STANDARDIZED]
    unit = "percentage points" if matched.unit == "%" else matched.unit
    sds, mcid = matched.anchor.sd, _mcid(result)
    if not isinstance(sds, Mapping):
        return [Scale(sds, unit, mcid=mcid)]
    distinct = list(dict.fromkeys(sds.values()))
    if len(distinct) == 1:
        return [Scale(distinct[0], unit, mcid=mcid)]
    return [
        Scale(sd, unit, listed(group for group in sds if sds[group] == sd), mcid) for sd in distinct
    ]


def common_scale(result: Result) -> Scale:
    """The native scale where one SD serves every trial, and the standardized one otherwise."""
    scales = scales_of(result)
    return scales[0] if len(scales) == 1 else STANDARDIZED


def _mcid(result: Result) -> Ends | None:
    """The matched anchor keeps only the lower end of a range, so the upper follows by ratio."""
    value = result.matched_anchor and result.matched_anchor.mcid
    if not value or result.anchor is None:
        return None
    ratios = {
        (figure.mcid.up_to or figure.mcid.value) / figure.mcid.value
        for figure in result.anchor.figures
        if figure.mcid
    }
    return value, value * (ratios.pop() if len(ratios) == 1 else 1)
