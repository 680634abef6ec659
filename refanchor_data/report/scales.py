"""Standardized effects in the outcome's own unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import Ends, brief, decimals_apart, fixed, listed, span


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
