"""The effect against the minimal clinically important difference (MCID), judged once."""

from collections.abc import Iterator, Sequence
from typing import Literal

from estimation.checks.case import Case
from estimation.checks.refits import rival_models
from estimation.checks.sensitivity import Traced, plausible_points
from estimation.data import Interval
from estimation.measures import MEASURES
from estimation.readouts import NativeScale, native_scales
from estimation.results import Estimate, Importance

Place = Literal["above", "below", "open"]

_VARIED = {
    "exclusion": "the control level's direct effect on publication",
    "anchor_mean": "the anchor mean",
    "anchor_sd": "the anchor SD",
    "registry_rate": "the publication rate",
    "posting": "which unpublished trials post results",
}


def importance(
    case: Case, traced: Sequence[Traced], models: Sequence[Estimate]
) -> Importance | None:
    """Place the interval against the MCID, on every scale and against the whole of a range.

    Returns None without an MCID, or without a conversion to the outcome's unit.
    """
    declarations, claim, scales = case.request.declarations, case.claim, case.scales
    if declarations.mcid is None or not scales:
        return None
    mcid = (declarations.mcid, declarations.mcid_up_to or declarations.mcid)
    term = f"the minimal clinically important difference (MCID) of {_amount(case, mcid)}"
    place = _place(_benefits(scales, claim.interval), mcid) if claim.interval else "open"
    if place == "open":
        side = _place(_benefits(scales, [claim.estimate]), mcid)
        stands = "reaches" if side == "open" else f"is {side}"
        why = "the interval leaves" if claim.interval else "having no interval leaves"
        text = f"The estimate {stands} {term}, but {why} clinical importance open."
        return Importance(mcid=mcid, place=place, secure=False, explanation=text)

    doubts = []
    wider = case.fitted.result.interval_with_anchor
    if wider and _place(_benefits(scales, wider), mcid) != place:
        doubts.append("the interval reaches the MCID once the anchor's sampling error is counted")
    moved = _variations(case, traced, models)
    if causes := [cause for cause, found in moved if found and _place(found, mcid) != place]:
        doubts.append(f"the estimate reaches the MCID on varying {' or '.join(causes)}")
    text = f"The whole interval lies {place} {term}"
    if doubts:
        text += f", but that is not secure: {', and '.join(doubts)}"
    return Importance(mcid=mcid, place=place, secure=not doubts, explanation=f"{text}.")


def _variations(
    case: Case, traced: Sequence[Traced], models: Sequence[Estimate]
) -> Iterator[tuple[str, list[float]]]:
    """Yield what was varied, with the benefits that it gave in the outcome's unit."""
    for _, curve, anchor_at in traced:
        found = []
        for point in plausible_points(curve):
            if point.estimate is not None:
                # Another anchor also converts the effect differently.
                scales = (
                    native_scales(case.contrasts, anchor_at(point.value)) if anchor_at else None
                )
                found += _benefits(scales or case.scales, [point.estimate])
        yield _VARIED[curve.name], found
    # The robust model's interval already spans the choice of model.
    if not case.is_posterior:
        estimates = [
            each.estimate for each in rival_models(case, models) if each.estimate is not None
        ]
        yield "the choice of model", _benefits(case.scales, estimates)


def _benefits(scales: Sequence[NativeScale], effects: Sequence[float]) -> list[float]:
    return [scale.benefit(effect) for scale in scales for effect in effects]


def _place(benefits: Sequence[float], mcid: Interval) -> Place:
    return "above" if min(benefits) > mcid[1] else "below" if max(benefits) < mcid[0] else "open"


def _amount(case: Case, mcid: Interval) -> str:
    factor, unit = 1, case.request.declarations.unit
    if MEASURES[case.contrasts.measure].is_binary:
        factor, unit = 1000, "per 1,000"
    figures = " to ".join(f"{factor * end:.4g}" for end in dict.fromkeys(mcid))
    return f"{figures} {unit}" if unit else figures
