"""What follows from an estimate: its parts, and its size in the units that a reader knows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimation.data import Anchor, Better, Contrasts, Interval, labels
from estimation.measures import MEASURES, BinaryMeasure, Measure, benefit_sign
from estimation.results import Decomposition, Estimate, NativeEffect, Ratio, RiskEffect
from estimation.sample import on_scale


def decomposition(result: Estimate, at_published_composition: float) -> Decomposition:
    """Split the gap between a reported result's uncorrected mean and its estimate."""
    assert result.naive is not None and result.estimate is not None
    gap = result.naive.estimate - at_published_composition
    unselected = result.selection_profile is not None and result.selection_profile.is_flat
    return Decomposition(
        at_published_composition=at_published_composition,
        selection_correction=0.0 if unselected else gap,
        reweighting=gap if unselected else 0.0,
        target_shift=at_published_composition - result.estimate,
    )


@dataclass(frozen=True)
class NativeScale:
    """Converts effects to a benefit in the outcome's unit, or in risk, for an untreated population.

    `name` is the anchor group, or None where one conversion serves every contrast.
    """

    name: str | None
    measure: Measure
    mean: float = np.nan
    sd: float = np.nan
    better: Better = "higher"

    def benefit(self, effect: float) -> float:
        return float(self.measure.to_native(effect, mean=self.mean, sd=self.sd, better=self.better))

    def effect(self, benefit: float) -> float:
        return float(
            self.measure.from_native(benefit, mean=self.mean, sd=self.sd, better=self.better)
        )

    def benefits(self, interval: Interval) -> Interval:
        return self.benefit(interval[0]), self.benefit(interval[1])


def native_scales(contrasts: Contrasts, anchor: Anchor | None) -> list[NativeScale]:
    """Return the conversions to the outcome's unit. Only mean differences need no anchor for it."""
    measure = MEASURES[contrasts.measure]
    if contrasts.measure == "md":
        return [NativeScale(None, measure)]
    if anchor is None:
        return []
    figure, is_risk = (anchor.mean, True) if measure.is_binary else (anchor.sd, False)
    groups = set(labels(contrasts.anchor_group, np.size(contrasts.effect)).tolist())
    names = sorted(groups & set(figure)) if isinstance(figure, Mapping) else [None]
    scales = []
    for name in names:
        value = on_scale(figure, name or "")
        scale = NativeScale(name, measure, better=anchor.better)
        scales.append(replace(scale, mean=value) if is_risk else replace(scale, sd=value))
    return scales


def in_natural_units(
    result: Estimate, scales: list[NativeScale], better: Better | None
) -> Estimate:
    """Add `native` to a reported result, or for a binary measure `ratio` and `risks`.

    A ratio is of the event, so it needs `better`: whether the event is good or bad.
    """
    measure, estimate, interval = MEASURES[result.measure], result.estimate, result.interval
    assert estimate is not None and result.naive is not None
    if not isinstance(measure, BinaryMeasure):
        native = tuple(
            NativeEffect(
                scale=scale.name,
                sd=scale.benefit(1.0),
                naive=scale.benefit(result.naive.estimate),
                estimate=scale.benefit(estimate),
                interval=interval and scale.benefits(interval),
            )
            for scale in scales
        )
        return replace(result, native=native)
    if better is None:
        return result
    ratio = Ratio(
        naive=float(measure.ratio(result.naive.estimate, better)),
        estimate=float(measure.ratio(estimate, better)),
        interval=interval and _ordered(*measure.ratio(np.array(interval), better)),
    )
    risks = tuple(_at_risk(scale, estimate, interval) for scale in scales)
    return replace(result, ratio=ratio, risks=risks)


def _at_risk(scale: NativeScale, estimate: float, interval: Interval | None) -> RiskEffect:
    sign, benefit = benefit_sign(scale.better), scale.benefit(estimate)
    ends = interval and scale.benefits(interval)
    return RiskEffect(
        scale=scale.name,
        anchor_risk=scale.mean,
        treated_risk=scale.mean + sign * benefit,
        per_1000=1000 * sign * benefit,
        per_1000_interval=ends and _ordered(1000 * sign * ends[0], 1000 * sign * ends[1]),
        nnt=_number_needed(benefit),
        nnt_interval=ends and (_number_needed(ends[0]), _number_needed(ends[1])),
    )


def _number_needed(benefit: float) -> float | None:
    return 1 / benefit if abs(benefit) > 1e-12 else None


def _ordered(one: float, other: float) -> Interval:
    return float(min(one, other)), float(max(one, other))
