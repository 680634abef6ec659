"""The estimate as one assumption varies, and where it crosses the threshold."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from estimation.checks.case import Case
from estimation.data import Anchor, Interval, InvalidInput, Registry, labels, wilson_interval
from estimation.estimators.interface import (
    Anchors,
    Attempt,
    Couplings,
    Estimator,
    PostingRatios,
    Rates,
    Request,
)
from estimation.measures import MEASURES
from estimation.results import Check, Curve, CurvePoint
from estimation.sample import effect_unit, on_scale
from estimation.settings import Settings
from estimation.verdicts import Claim, counted, not_testable, shown

Refitter = Callable[[NDArray], list[Attempt]]
Moment = Literal["mean", "sd"]

_POINTS = 11
_POINTS_AROUND_A_CROSSING = 9
# A posterior's curves are smooth, so closer points would show only its Monte Carlo error.
_POSTERIOR_POINTS = {
    "exclusion": 5,
    "anchor_mean": 3,
    "anchor_sd": 3,
    "registry_rate": 5,
    "posting": 5,
}
_LOGITS_PER_PROBIT = 1.6
_DEFAULT_ANCHOR_MOVE = 0.25  # in anchor SDs, for the mean and the SD alike
_RATE_MARGIN = 0.2
_RATE_LIMITS = (0.05, 0.99)
_ALL_RATES = np.linspace(0.2, 1, 9)
_RATE_LABEL = "Share of registered trials with a retrievable result"
_POSTING_RATIOS = (0.25, 2.0)
# A curve that moves less than this, in standardized effects, has not moved.
_FLAT = 1e-4


class Traced(NamedTuple):
    """A curve and its verdict. On an anchor's curve, `anchor_at` gives the anchor at a value."""

    check: Check
    curve: Curve
    anchor_at: Callable[[float], Anchor] | None = None


def odds_per_sd(coupling: float) -> float:
    """Return about how many times a coupling multiplies the odds of publication, per anchor SD."""
    return math.exp(_LOGITS_PER_PROBIT * coupling)


def exclusion_curve(case: Case) -> Traced:
    """Let publication depend on the control level directly, beyond what the result explains."""
    limit = case.settings.exclusion_limit
    curve = _trace(
        case,
        lambda values: case.fitted.refit(Couplings(values)),
        name="exclusion",
        label="Direct effect of the control level on publication, in probits per anchor SD",
        fitted_at=case.specification.coupling,
        plausible=(-limit, limit),
        declared=limit != Settings.exclusion_limit,
    )
    points = (replace(point, odds_per_sd=odds_per_sd(point.value)) for point in curve.points)
    curve = replace(curve, points=tuple(points))
    opening = (
        f"If the control level itself changed the odds of publication up to "
        f"{odds_per_sd(limit):.1f}-fold per anchor SD"
    )
    if not case.specification.allows_coupling:
        opening += " (judged by the change under probit selection)"
    return Traced(_unless_unselected(case, _judge(case.claim, curve, opening), curve), curve)


def fitted_rate(case: Case, registry: Registry) -> tuple[float, Interval]:
    """Return the rate that the fit was given, and its 95% interval.

    A posterior also allows for error in the count, so its own interval for the rate is included.
    """
    posterior, registered = case.fitted.result.posterior, registry.registered
    if posterior is None:
        return registry.retrievable / registered, wilson_interval(registry.retrievable, registered)
    rate = registry.adjusted.rate if registry.adjusted else registry.retrievable / registered
    ends = (*wilson_interval(rate * registered, registered), *posterior.rate_interval)
    return rate, (min(ends), max(ends))


def rate_curve(case: Case, registry: Registry) -> Traced:
    """Vary the publication rate over its 95% interval, widened to hold any declared range."""
    declarations = case.request.declarations
    rate, sampling = fitted_rate(case, registry)
    ends = [*sampling, *(declarations.rate_range or ())]
    low, high = min(ends), max(ends)
    span = np.linspace(
        max(rate - _RATE_MARGIN, _RATE_LIMITS[0]),
        min(rate + _RATE_MARGIN, _RATE_LIMITS[1]),
        _POINTS,
    )
    curve = _trace(
        case,
        lambda values: case.fitted.refit(Rates(values)),
        name="registry_rate",
        label=_RATE_LABEL,
        fitted_at=rate,
        plausible=(low, high),
        declared=declarations.rate_range is not None,
        # A posterior's tipping rate can lie anywhere.
        span=_ALL_RATES if case.is_posterior else span,
    )
    source = "the rate's 95% interval"
    if declarations.rate_range:
        is_counted = declarations.rate_source in ("audited", "reconciled")
        origin = declarations.rate_source if is_counted else "declared"
        source = f"the {origin} range and {source}"
    opening = f"For registry rates from {low:.0%} to {high:.0%} ({source})"
    return Traced(_unless_unselected(case, _judge(case.claim, curve, opening), curve), curve)


def curve_without_count(estimator: Estimator, request: Request) -> Traced | None:
    """Give the estimate at every rate from 20% up, if the estimator can do that with no count."""
    attempts = estimator.across_rates(request, _ALL_RATES)
    points = _points(_ALL_RATES, attempts) if attempts else ()
    found = [(point.value, point.estimate) for point in points if point.estimate is not None]
    if not found:
        return None
    (lowest, at_lowest), (highest, at_highest) = found[0], found[-1]
    claim = Claim(at_highest, None, request.settings.threshold)
    curve = Curve(
        name="registry_rate",
        label=_RATE_LABEL,
        fitted_at=None,
        plausible_range=(lowest, highest),
        range_source="default",
        points=points,
        tipping_points=tuple(_crossing(claim, *bracket) for bracket in _brackets(claim, points)),
    )
    why = (
        f"With no count there is no rate to test: the effect over all trials is "
        f"{shown(at_highest)} if {highest:.0%} of them are in the table, and {shown(at_lowest)} "
        f"if {lowest:.0%} are."
    )
    return Traced(not_testable(curve.name, why), curve)


def tipping_rate(curve: Curve, threshold: float) -> float | None:
    """Return the rate below which the interval's conclusion changes, from a curve with intervals.

    The search goes down from the fitted rate, or from the top where there is none.
    """
    start = math.inf if curve.fitted_at is None else curve.fitted_at
    falling = [(p.value, p.interval) for p in curve.points[::-1] if p.interval and p.value <= start]
    for (rate, ends), (lower_rate, lower_ends) in pairwise(falling):
        crossings = [
            rate + (lower_rate - rate) * (threshold - end) / (lower_end - end)
            for end, lower_end in zip(ends, lower_ends, strict=True)
            if (end > threshold) != (lower_end > threshold)
        ]
        if crossings:
            return max(crossings)
    return None


def posting_curve(case: Case) -> Traced:
    """Vary how readily an unpublished trial without a significant benefit posts its results."""
    fitted_at = case.specification.posting_ratio
    low, high = min(fitted_at, _POSTING_RATIOS[0]), max(fitted_at, _POSTING_RATIOS[1])
    curve = _trace(
        case,
        lambda values: case.fitted.refit(PostingRatios(values)),
        name="posting",
        label="Chance of posting without a significant benefit, relative to with one",
        fitted_at=fitted_at,
        plausible=(low, high),
        declared=False,
    )
    opening = (
        f"If an unpublished trial without a significant benefit is {low:g} to {high:g} times as "
        "likely to post its results as one with"
    )
    return Traced(_only_warning(_judge(case.claim, curve, opening)), curve)


def anchor_curve(case: Case, anchor: Anchor, moment: Moment) -> Traced:
    """Move all scales together, each from the low end of its range to the high end."""
    ends, declared = _anchor_ranges(case, anchor, moment)
    is_risk = MEASURES[case.contrasts.measure].is_binary
    what = "risk" if is_risk else "mean" if moment == "mean" else "SD"
    table = np.array(list(ends.values()))
    if (table == table[0]).all():
        axis, label, phrase = table[0], f"Anchor {what}", f"an anchor {what} from {{}} to {{}}"
    elif moment == "mean":
        sds = np.array([[on_scale(anchor.sd, scale)] for scale in ends])
        axis = ((table - table[:, [1]]) / sds).mean(axis=0)
        label = f"Shift of the anchor {what}s, in SDs"
        phrase = f"anchor {what}s moved by {{}} to {{}} SDs"
    else:
        axis = (table / table[:, [1]]).mean(axis=0)
        label, phrase = "Multiple of the anchor SDs", "anchor SDs multiplied by {} to {}"
    knots, distinct = np.unique(axis, return_index=True)

    def anchor_at(value: float) -> Anchor:
        figures = {s: float(np.interp(value, knots, row[distinct])) for s, row in ends.items()}
        figure = figures.get("", figures)
        external = replace(anchor, pooled_by=None)
        return replace(external, mean=figure) if moment == "mean" else replace(external, sd=figure)

    # On one scale a posterior uses the SD only to convert its estimate to the outcome's unit.
    converts_only = case.is_posterior and moment == "sd" and len(ends) == 1

    def refit(values: NDArray) -> list[Attempt]:
        if converts_only:
            return [Attempt(estimate=case.claim.estimate, interval=case.claim.interval)] * len(
                values
            )
        return case.fitted.refit(Anchors([anchor_at(value) for value in values]))

    low, fitted_at, high = map(float, axis)
    curve = _trace(
        case,
        refit,
        name=f"anchor_{moment}",
        label=label,
        fitted_at=fitted_at,
        plausible=(low, high),
        declared=declared,
    )
    if converts_only:
        why = "The anchor's SD only converts units here, so it cannot move the estimate."
        return Traced(not_testable(curve.name, why), curve, anchor_at)
    source = "the declared range" if declared else "a default range"
    opening = f"For {phrase.format(f'{low:z.4g}', f'{high:z.4g}')} ({source})"
    check = _judge(case.claim, curve, opening)
    return Traced(check if declared else _only_warning(check), curve, anchor_at)


def _anchor_ranges(case: Case, anchor: Anchor, moment: Moment) -> tuple[dict[str, NDArray], bool]:
    """Return each scale's low, fitted and high figure, and whether the range was declared."""
    settings, contrasts = case.settings, case.contrasts
    declared = settings.anchor_mean_range if moment == "mean" else settings.anchor_sd_range
    is_risk = MEASURES[contrasts.measure].is_binary
    scales = set(labels(contrasts.anchor_group, np.size(contrasts.effect)).tolist())
    ends = {}
    for scale in sorted(scales - {""}) or [""]:
        figure = on_scale(getattr(anchor, moment), scale)
        if declared is None and is_risk:
            low, high = expit(logit(figure) + np.log([0.5, 2]))
        elif declared is None:
            move = _DEFAULT_ANCHOR_MOVE * on_scale(anchor.sd, scale)
            low, high = figure - move, figure + move
        elif not isinstance(declared, Mapping):
            low, high = declared
        elif scale in declared:
            low, high = declared[scale]
        else:
            fault = f"has none for '{scale}'" if scale else "the contrasts name no scale"
            raise InvalidInput(
                f"anchor_{moment}_range is given for {', '.join(declared)}, but {fault}: give one "
                "range, or one for each scale"
            )
        if is_risk and not 0 < low <= high < 1:
            raise InvalidInput("anchor_mean_range must hold risks between 0 and 1 for this outcome")
        ends[scale] = np.array([min(low, figure), figure, max(high, figure)])
    return ends, declared is not None


def nearest_tipping_point(curve: Curve) -> float | None:
    """Return the crossing within the plausible range that lies closest to the fitted value."""
    low, high = curve.plausible_range
    inside = [value for value in curve.tipping_points if low <= value <= high]
    return min(inside, key=lambda value: abs(value - (curve.fitted_at or 0.0)), default=None)


def plausible_points(curve: Curve) -> list[CurvePoint]:
    low, high = curve.plausible_range
    slack = 1e-9 * max(abs(low), abs(high))
    return [point for point in curve.points if low - slack <= point.value <= high + slack]


def _trace(
    case: Case,
    refit: Refitter,
    *,
    name: str,
    label: str,
    fitted_at: float,
    plausible: Interval,
    declared: bool,
    span: NDArray | None = None,
) -> Curve:
    """Refit across the plausible range, at the fitted value, and at any of `span` beyond them."""
    claim = case.claim
    grid = np.linspace(*plausible, _POSTERIOR_POINTS[name] if case.is_posterior else _POINTS)
    if span is not None:
        grid = np.r_[grid, span[(span < plausible[0]) | (span > plausible[1])]]
    apart = ~np.isclose(grid, fitted_at, rtol=0, atol=1e-9 * np.abs(grid).max())
    values = np.unique(np.r_[grid[apart], fitted_at])
    points = _points(values, refit(values))
    tipping_points = []
    for bracket in _brackets(claim, points):
        narrowed = []
        if not case.is_posterior:
            closer = np.linspace(bracket[0][0], bracket[1][0], _POINTS_AROUND_A_CROSSING)
            narrowed = _brackets(claim, _points(closer, refit(closer)))
        tipping_points += [_crossing(claim, *each) for each in narrowed or [bracket]]
    return Curve(
        name=name,
        label=label,
        fitted_at=float(fitted_at),
        plausible_range=(float(plausible[0]), float(plausible[1])),
        range_source="declared" if declared else "default",
        points=points,
        tipping_points=tuple(tipping_points),
    )


def _points(values: NDArray, attempts: Sequence[Attempt]) -> tuple[CurvePoint, ...]:
    return tuple(
        CurvePoint(value=value, estimate=attempt.estimate, interval=attempt.interval)
        for value, attempt in zip(values.tolist(), attempts, strict=True)
    )


# A value of the assumption, and the estimate there.
_At = tuple[float, float]


def _brackets(claim: Claim, points: Sequence[CurvePoint]) -> list[tuple[_At, _At]]:
    """Return the neighbouring points that lie on opposite sides of the threshold."""
    fitted = [(point.value, point.estimate) for point in points if point.estimate is not None]
    return [(a, b) for a, b in pairwise(fitted) if claim.crossed_by(a[1]) != claim.crossed_by(b[1])]


def _crossing(claim: Claim, left: _At, right: _At) -> float:
    share = (claim.threshold - left[1]) / (right[1] - left[1])
    return left[0] + share * (right[0] - left[0])


def _judge(claim: Claim, curve: Curve, opening: str) -> Check:
    inside = plausible_points(curve)
    estimates = [point.estimate for point in inside if point.estimate is not None]
    if not estimates:
        return Check(curve.name, "warn", f"{opening}, no refit converged.")
    failed = len(inside) - len(estimates)
    tipping_point = nearest_tipping_point(curve)
    doubts = [f"the tipping point is {tipping_point:z.3g}"] if tipping_point is not None else []
    doubts += [f"{counted(failed, 'refit')} gave no estimate"] if failed else []
    check = claim.check(curve.name, opening, estimates, " and ".join(doubts))
    if tipping_point is None:
        return check
    return replace(check, figure=tipping_point, figure_label="tipping point")


def _only_warning(check: Check) -> Check:
    """Nobody has vouched for a default range, so a crossing within it is only a warning."""
    return replace(check, verdict="warn") if check.verdict == "fail" else check


def _unless_unselected(case: Case, check: Check, curve: Curve) -> Check:
    """A fit without selection ignores assumptions about it, so its flat curve tests nothing."""
    profile = case.fitted.result.selection_profile
    if check.verdict != "pass" or profile is None or not profile.is_flat:
        return check
    estimates = [each.estimate for each in plausible_points(curve) if each.estimate is not None]
    if np.ptp(estimates) > _FLAT * effect_unit(case.contrasts):
        return check
    return not_testable(
        check.name,
        "The fit finds no selection, so this assumption cannot move the estimate and the flat "
        "curve is no reassurance.",
    )
