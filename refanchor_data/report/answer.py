"""A result's answer in plain words, and how far its assumptions move it."""

from dataclasses import dataclass

from estimation.results import Curve, PooledEffect
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import display
from refanchor_data.report.units import (
    STANDARDIZED,
    Ends,
    Scale,
    common_scale,
    decimals_apart,
    fixed,
    has_internal_anchor,
    is_anchored,
    level_name,
    listed,
    percent,
    scales_of,
    sentence,
    span,
    with_interval,
)

ASSUMPTIONS = {
    "exclusion": "the control level's direct effect on publication",
    "anchor_mean": "the anchor mean",
    "anchor_sd": "the anchor SD",
    "registry_rate": "the publication rate",
}
_MOST_DRUGS_NAMED = 6
_NUMERATORS = {
    "conservative": "posted results or a result publication named by the sponsor",
    "broad": "posted results, or a result publication named by the sponsor or linked automatically",
    "extended": "posted results, a linked result publication, or evidence from other sources",
}
_SPREADS_NAMED = 3


def curve_named(result: Result, name: str) -> Curve | None:
    return next((curve for curve in result.analysis.curves if curve.name == name), None)


def sd_at(curve: Curve, value: float, scale: Scale) -> float:
    """What converts an effect to `scale` there. On the anchor SD's own curve it varies too."""
    if curve.name == "anchor_sd" and scale is not STANDARDIZED:
        return scale.sd * value / curve.fitted_at
    return scale.sd


def extremes(curve: Curve, scale: Scale) -> Ends | None:
    """The lowest and highest estimate over the curve's plausible range, in `scale`'s unit."""
    low, high = curve.plausible_range
    slack = 1e-9 * max(abs(low), abs(high))
    inside = [
        point.estimate * sd_at(curve, point.value, scale)
        for point in curve.points
        if point.estimate is not None and low - slack <= point.value <= high + slack
    ]
    return (min(inside), max(inside)) if inside else None


def spreads(result: Result, scale: Scale) -> dict[str, Ends]:
    """The extremes of the estimate in `scale`'s unit, by what was varied, widest first."""
    found = {
        ASSUMPTIONS[curve.name]: ends
        for curve in result.analysis.curves
        if (ends := extremes(curve, scale))
    }
    models = [
        each.estimate * scale.sd
        for each in result.analysis.models
        if each.estimate is not None and not (each.model == "joint" and has_internal_anchor(result))
    ]
    if len(models) > 1:
        found["the choice of model"] = (min(models), max(models))
    return dict(sorted(found.items(), key=lambda item: item[1][0] - item[1][1]))


def judgement(result: Result) -> str:
    return " ".join([_against_no_effect(result), *_against_mcids(result)])


def _side(interval: Ends, mark: Ends) -> str | None:
    """None where the two overlap."""
    return "above" if interval[0] > mark[1] else "below" if interval[1] < mark[0] else None


def _against_no_effect(result: Result) -> str:
    if result.interval is None:
        return "No interval was computed, so nothing here says how uncertain the estimate is."
    side, wider = _side(result.interval, (0, 0)), result.analysis.interval_with_anchor
    text = "The interval allows benefit, no effect or harm."
    if side:
        text = f"The whole interval favours {'treatment' if side == 'above' else 'control'}"
        is_lost = wider is not None and _side(wider, (0, 0)) != side
        text += ", but not once the anchor's own sampling error is counted." if is_lost else "."
    if threshold := result.analysis.threshold:
        side = _side(result.interval, (threshold, threshold))
        place = f"lies {side}" if side else "includes"
        text += f" It {place} the declared threshold of {STANDARDIZED.amount(threshold)}."
    return text


def _against_mcids(result: Result) -> list[str]:
    scales = scales_of(result)
    mcid = scales[0].mcid_text()
    if mcid is None:
        return [
            "Clinical importance is not judged here, for want of a minimal clinically important "
            "difference (MCID)."
        ]
    term = f"the minimal clinically important difference (MCID) of {mcid}"
    sentences: list[str] = []
    for scale in scales:
        text = _against_mcid(result, scale, "the MCID" if sentences else term)
        sentences.append(f"On {scale.name}, the {text}" if scale.name else f"The {text}")
    return sentences


def _against_mcid(result: Result, scale: Scale, term: str) -> str:
    assert scale.mcid is not None and result.estimate is not None
    side = _side(scale.native((result.estimate, result.estimate)), scale.mcid)
    estimate = f"estimate {f'is {side}' if side else 'reaches'} {term}"
    if result.interval is None:
        return f"{estimate}."
    if _side(scale.native(result.interval), scale.mcid) is None:
        return f"{estimate}, but the interval leaves clinical importance open."
    text = f"whole interval lies {side} {term}."
    doubts = []
    wider = result.analysis.interval_with_anchor
    if wider and _side(scale.native(wider), scale.mcid) != side:
        doubts.append("the interval reaches the MCID once the anchor's sampling error is counted")
    moved = spreads(result, scale)
    if causes := [cause for cause, ends in moved.items() if _side(ends, scale.mcid) != side]:
        doubts.append(f"the estimate reaches the MCID on varying {listed(causes, 'or')}")
    return f"{text} That is not secure: {', and '.join(doubts)}." if doubts else text


def is_assumed(result: Result) -> bool:
    return result.calibration is not None and result.calibration.source == "assumed"


def rate_label(result: Result) -> str:
    rate = result.calibration
    return f"{percent(rate.rate)}, {rate.source}" if rate else "none"


def rate_statement(result: Result) -> str:
    rate = result.calibration
    if rate is None:
        return "No publication rate was given."
    share, basis = percent(rate.rate), sentence(rate.basis)
    counts = f"{rate.retrievable:,} of {rate.registered:,}"
    if rate.source == "assumed":
        return (
            f"The publication rate of {share} was assumed, not measured, and given the weight of "
            f"{counts} trials. Reason: {basis}"
        )
    if rate.coverage is None:
        return (
            f"The publication rate of {share} was cited, not audited here, and entered as "
            f"{counts} registered trials. Source: {basis}"
        )
    found = f"{counts} registered trials ({share}) had a retrievable result"
    snapshot = rate.coverage.snapshot
    registry = "a simulated registry" if snapshot.simulated else "ClinicalTrials.gov, through AACT"
    return (
        f"The publication rate was audited in {registry} (data to {snapshot.data_date}): {found}."
    )


def audit_statement(result: Result) -> str | None:
    """Which trials an audit counted, and what it took for a result."""
    rate = result.calibration
    if rate is None or rate.coverage is None or rate.numerator is None:
        return None
    cohort = rate.coverage.cohort
    terms = [f"phase {listed(cohort.phases, 'or')}", f"status {listed(cohort.statuses, 'or')}"]
    if cohort.conditions != "any":
        terms.append(f"condition {listed((f'“{name}”' for name in cohort.conditions), 'or')}")
    if len(cohort.drugs) > _MOST_DRUGS_NAMED:
        terms.append(f"any of {len(cohort.drugs)} listed drugs")
    elif cohort.drugs:
        terms.append(f"drug {listed(cohort.drugs, 'or')}")
    if cohort.registered_from:
        terms.append(f"registered from {cohort.registered_from}")
    if cohort.registered_through:
        terms.append(f"registered through {cohort.registered_through}")
    return (
        f"The audit counted interventional trials ({'; '.join(terms)}). A retrievable result "
        f"meant {_NUMERATORS[rate.numerator]} (the {rate.numerator} numerator)."
    )


def rate_dependence(result: Result) -> str | None:
    """A clause: how far the estimate moves over the rate's range."""
    curve = curve_named(result, "registry_rate")
    scale = common_scale(result)
    estimates = curve and extremes(curve, scale)
    if not (curve and estimates):
        return None
    low, high = map(percent, curve.plausible_range)
    return f"at rates from {low} to {high} the estimate ranges from {scale.between(estimates)}"


@dataclass(frozen=True)
class Answer:
    """`grounds` follow the lead at once: how to judge the estimate, or why there is none.

    `details` are paragraphs by their run-in heading.
    """

    lead: str
    grounds: list[str]
    details: dict[str, str]


def headline(result: Result) -> str:
    """The answer on one line, with whatever must never be quoted apart from it."""
    label = "Simulated data." if result.simulated else None
    return display(_joined(label, _lead(result), result.reason, _rate_warning(result)))


def answer(result: Result) -> Answer:
    if result.estimate is None:
        details = {"What the trials show": _uncorrected(result)}
        return Answer(_lead(result), [result.reason or ""], details)
    details = {
        "The correction": _joined(_steps(result, result.estimate), _truth(result)),
        "Beyond the interval": _beyond_the_interval(result),
        "Reading the figures": _units(result, result.estimate),
    }
    grounds = list(filter(None, [_rate_warning(result), judgement(result)]))
    return Answer(_lead(result), grounds, {title: text for title, text in details.items() if text})


def estimand(result: Result) -> str:
    return "Target population" if is_anchored(result) else "Corrected for selection"


def fitted_trials(result: Result) -> str:
    return "all trials" if result.spec.include_unpublished else "published trials"


def effect_text(estimate: float, interval: Ends | None, level: float, scale: Scale) -> str:
    ends = scale.native(interval) if interval else None
    value = estimate * scale.sd
    decimals = decimals_apart(ends or [value], [0, *(scale.mcid or ())], scale.decimals)
    text = f"{fixed(value, decimals)} {scale.unit}" + (f" on {scale.name}" if scale.name else "")
    return f"{text} ({level_name(level)} CI {span(ends, decimals)})" if ends else text


def _joined(*sentences: str | None) -> str:
    return " ".join(filter(None, sentences))


def _lead(result: Result) -> str:
    if result.estimate is None:
        return "No corrected estimate is reported."
    effects = listed(
        effect_text(result.estimate, result.interval, result.analysis.level, scale)
        for scale in scales_of(result)
    )
    opening = "In the target population" if is_anchored(result) else "Corrected for selection"
    if result.calibration and is_assumed(result):
        opening += f", assuming that {percent(result.calibration.rate)} of trials are published"
    outcome = result.literature.outcome.name
    if result.estimate < 0:
        return f"{opening}, the estimated effect on {outcome} is {effects}, in favour of control."
    return f"{opening}, the estimated benefit on {outcome} is {effects}."


def _rate_warning(result: Result) -> str | None:
    if result.estimate is None or not is_assumed(result):
        return None
    dependence = rate_dependence(result)
    return "That rate is assumed, not measured" + (f": {dependence}." if dependence else ".")


def _steps(result: Result, estimate: float) -> str | None:
    naive, parts = result.analysis.naive, result.analysis.decomposition
    if naive is None or parts is None:
        return None
    scale = common_scale(result)
    text = (
        f"{_average(result, naive, scale)} Correcting for publication selection gives "
        f"{scale.amount(parts.at_published_composition)}"
    )
    if not is_anchored(result):
        return f"{text}. There is no anchor, so the effect is not carried to a target population."
    return (
        f"{text}, and carrying that to the target population gives {scale.amount(estimate)}. "
        "The first step aims to remove a bias; the second changes whom the estimate is about."
    )


def _beyond_the_interval(result: Result) -> str:
    scale, sentences = common_scale(result), []
    if interval := result.analysis.interval_with_anchor:
        sentences.append(
            "With the anchor's own sampling error, the interval is "
            f"{scale.between(scale.native(interval))}."
        )
    if widest := list(spreads(result, scale).items())[:_SPREADS_NAMED]:
        moves = listed(f"{cause} ({scale.between(ends)})" for cause, ends in widest)
        sentences.append(f"Of the assumptions varied, the estimate moves most with {moves}.")
    return _joined(*sentences)


def _units(result: Result, estimate: float) -> str:
    text = (
        f"A positive effect is benefit, which here is a {result.literature.outcome.better} "
        "outcome with treatment than with control. An effect without a unit is standardized"
    )
    if not is_anchored(result):
        return f"{text}."
    return f"{text}; on that scale the estimate is {with_interval(estimate, result.interval)}."


def _uncorrected(result: Result) -> str:
    if result.analysis.naive is None:
        return "There is no published contrast to average."
    # The anchor may be why the analysis was declined, so its SD is no yardstick here.
    return (
        f"{_average(result, result.analysis.naive, STANDARDIZED)} A positive effect is benefit. "
        "That figure is neither corrected for publication selection nor carried to a target "
        "population. Declining to correct it does not show that it is right, or that it is wrong."
    )


def _average(result: Result, naive: PooledEffect, scale: Scale) -> str:
    effect = effect_text(naive.estimate, naive.interval, result.analysis.level, scale)
    return f"The usual random-effects average of {fitted_trials(result)} is {effect}."


def _truth(result: Result) -> str | None:
    truth = result.true_effect
    if truth is None:
        return None
    text = f"The true effect in this simulation is {common_scale(result).amount(truth)}"
    if result.interval is None:
        return f"{text}."
    holds = result.interval[0] <= truth <= result.interval[1]
    return f"{text}, which is {'inside' if holds else 'outside'} the interval."
