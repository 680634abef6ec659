"""The estimate as one assumption varies, and where it crosses the threshold."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from estimation.checks.verdicts import Case, Claim, counted
from estimation.data import Anchor, Contrasts, Interval, InvalidInput, Registry, required_labels
from estimation.estimators.likelihood.refit import refit
from estimation.results import Check, Curve, CurvePoint
from estimation.sample import able_to_couple, on_scale
from estimation.settings import Declarations, Settings

Estimator = Callable[[NDArray], NDArray]
Moment = Literal["mean", "sd"]

_POINTS = 11
_POINTS_AROUND_A_CROSSING = 9
_LOGITS_PER_PROBIT = 1.6
_DEFAULT_ANCHOR_MOVE = 0.25  # in anchor SDs, for the mean and the SD alike
_RATE_MARGIN = 0.2
_RATE_SPAN = (0.05, 0.99)
_Z_95 = 1.959964


def odds_per_sd(coupling: float) -> float:
    return math.exp(_LOGITS_PER_PROBIT * coupling)


def exclusion_curve(case: Case) -> tuple[Check, Curve]:
    """Publication depends on the control level directly, with coefficient ρ (the paper's S7)."""
    limit, fitted_at = case.settings.exclusion_limit, case.specification.coupling
    coupled = able_to_couple(case.specification)
    label = "Direct effect of the control level on publication (ρ)"
    offset = 0.0
    if coupled != case.specification:
        label += ", as the change under probit selection"
        offset = case.claim.estimate - refit(case.dataset, coupled, couplings=[0.0]).estimate[0]
    curve = _trace(
        case.claim,
        lambda values: offset + refit(case.dataset, coupled, couplings=values).estimate,
        name="exclusion",
        label=label,
        fitted_at=fitted_at,
        plausible=(-limit, limit),
        declared=limit != Settings.exclusion_limit,
    )
    points = (replace(point, odds_per_sd=odds_per_sd(point.value)) for point in curve.points)
    curve = replace(curve, points=tuple(points))
    opening = (
        f"If the control level itself changed the odds of publication up to "
        f"{odds_per_sd(limit):.1f}-fold per anchor SD (ρ within ±{limit:g})"
    )
    return _judge(case.claim, curve, opening), curve


def rate_curve(case: Case, registry: Registry, declarations: Declarations) -> tuple[Check, Curve]:
    declared = declarations.rate_range
    rate = registry.retrievable / registry.registered
    low, high = declared or _wilson_interval(rate, registry.registered)
    curve = _trace(
        case.claim,
        lambda values: refit(case.dataset, case.specification, rates=values).estimate,
        name="registry_rate",
        label="Share of registered trials with a retrievable result",
        fitted_at=rate,
        plausible=(low, high),
        declared=declared is not None,
        span=(max(rate - _RATE_MARGIN, _RATE_SPAN[0]), min(rate + _RATE_MARGIN, _RATE_SPAN[1])),
    )
    origin = "audited" if declarations.rate_source == "audited" else "declared"
    source = f"the {origin} range" if declared else "the 95% interval of the counts"
    opening = f"For registry rates from {low:.0%} to {high:.0%} ({source})"
    return _judge(case.claim, curve, opening), curve


def anchor_curve(case: Case, anchor: Anchor, moment: Moment) -> tuple[Check, Curve]:
    """All scales move together, each from the low end of its range to the high end."""
    ends, declared = _anchor_ranges(case.dataset.contrasts, anchor, case.settings, moment)
    what = "mean" if moment == "mean" else "SD"
    table = np.array(list(ends.values()))
    if (table == table[0]).all():
        axis, label, measure = table[0], f"Anchor {what}", f"an anchor {what} from {{}} to {{}}"
    elif moment == "mean":
        sds = np.array([[on_scale(anchor.sd, scale)] for scale in ends])
        axis = ((table - table[:, [1]]) / sds).mean(axis=0)
        label, measure = "Shift of the anchor means, in SDs", "anchor means moved by {} to {} SDs"
    else:
        axis = (table / table[:, [1]]).mean(axis=0)
        label, measure = "Multiple of the anchor SDs", "anchor SDs multiplied by {} to {}"
    knots, distinct = np.unique(axis, return_index=True)

    def anchor_at(value: float) -> Anchor:
        figures = {s: float(np.interp(value, knots, row[distinct])) for s, row in ends.items()}
        figure = figures.get("", figures)
        external = replace(anchor, pooled_by=None)
        return replace(external, mean=figure) if moment == "mean" else replace(external, sd=figure)

    def estimates(values: NDArray) -> NDArray:
        anchors = [anchor_at(value) for value in values]
        return refit(case.dataset, case.specification, anchors=anchors).estimate

    low, fitted_at, high = map(float, axis)
    curve = _trace(
        case.claim,
        estimates,
        name=f"anchor_{moment}",
        label=label,
        fitted_at=fitted_at,
        plausible=(low, high),
        declared=declared,
    )
    source = "the declared range" if declared else "a default range"
    opening = f"For {measure.format(f'{low:z.4g}', f'{high:z.4g}')} ({source})"
    check = _judge(case.claim, curve, opening)
    # Nobody has vouched for a default range, so a crossing within it is only a warning.
    if not declared and check.verdict == "fail":
        check = replace(check, verdict="warn")
    return check, curve


def _anchor_ranges(
    contrasts: Contrasts, anchor: Anchor, settings: Settings, moment: Moment
) -> tuple[dict[str, NDArray], bool]:
    """Each scale's low, fitted and high figure, and whether the range was declared."""
    declared = settings.anchor_mean_range if moment == "mean" else settings.anchor_sd_range
    ends = {}
    for scale in np.unique(required_labels(contrasts, "anchor_group")).tolist():
        figure = on_scale(getattr(anchor, moment), scale)
        if declared is None:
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
        ends[scale] = np.array([min(low, figure), figure, max(high, figure)])
    return ends, declared is not None


def nearest_tipping_point(curve: Curve) -> float | None:
    """The crossing within the plausible range that lies closest to the fitted value."""
    low, high = curve.plausible_range
    inside = [value for value in curve.tipping_points if low <= value <= high]
    return min(inside, key=lambda value: abs(value - curve.fitted_at), default=None)


def _trace(
    claim: Claim,
    estimator: Estimator,
    *,
    name: str,
    label: str,
    fitted_at: float,
    plausible: Interval,
    declared: bool,
    span: Interval | None = None,
) -> Curve:
    inner = np.linspace(*plausible, _POINTS)
    outer = np.linspace(*span, _POINTS) if span else inner
    grid = np.r_[inner, outer[(outer < plausible[0]) | (outer > plausible[1])]]
    apart = ~np.isclose(grid, fitted_at, rtol=0, atol=1e-9 * np.abs(grid).max())
    values = np.unique(np.r_[grid[apart], fitted_at])
    estimates = estimator(values)
    tipping_points = []
    for bracket in _crossings(claim, values, estimates):
        closer = np.linspace(bracket[0][0], bracket[1][0], _POINTS_AROUND_A_CROSSING)
        narrowed = _crossings(claim, closer, estimator(closer)) or [bracket]
        for (left, at_left), (right, at_right) in narrowed:
            share = (claim.threshold - at_left) / (at_right - at_left)
            tipping_points.append(left + share * (right - left))
    return Curve(
        name=name,
        label=label,
        fitted_at=float(fitted_at),
        plausible_range=(float(plausible[0]), float(plausible[1])),
        range_source="declared" if declared else "default",
        points=tuple(
            CurvePoint(value=value, estimate=None if math.isnan(estimate) else estimate)
            for value, estimate in zip(values.tolist(), estimates.tolist(), strict=True)
        ),
        tipping_points=tuple(tipping_points),
    )


def _crossings(
    claim: Claim, values: NDArray, estimates: NDArray
) -> list[tuple[Interval, Interval]]:
    """Neighbouring (value, estimate) points on opposite sides of the threshold."""
    fitted = ~np.isnan(estimates)
    points = zip(values[fitted].tolist(), estimates[fitted].tolist(), strict=True)
    return [(a, b) for a, b in pairwise(points) if claim.crossed_by(a[1]) != claim.crossed_by(b[1])]


def _judge(claim: Claim, curve: Curve, opening: str) -> Check:
    low, high = curve.plausible_range
    slack = 1e-9 * max(abs(low), abs(high))
    inside = [p.estimate for p in curve.points if low - slack <= p.value <= high + slack]
    estimates = [estimate for estimate in inside if estimate is not None]
    if not estimates:
        return Check(curve.name, "warn", f"{opening}, no refit converged.")
    failed = len(inside) - len(estimates)
    tipping_point = nearest_tipping_point(curve)
    doubts = [f"the tipping point is {tipping_point:z.3g}"] if tipping_point is not None else []
    doubts += [f"{counted(failed, 'refit')} did not converge"] if failed else []
    check = claim.check(curve.name, opening, estimates, " and ".join(doubts))
    if tipping_point is None:
        return check
    return replace(check, figure=tipping_point, figure_label="tipping point")


def _wilson_interval(rate: float, registered: int) -> Interval:
    pull = _Z_95**2 / registered
    half = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return (rate + pull / 2 - half) / (1 + pull), min((rate + pull / 2 + half) / (1 + pull), 1.0)
