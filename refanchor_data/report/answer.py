"""A result's answer in plain words."""

from dataclasses import dataclass

from estimation.results import PooledEffect
from refanchor_data.analyses.result import Result
from refanchor_data.report.judgement import judgement
from refanchor_data.report.numbers import (
    Ends,
    decimals_apart,
    fixed,
    level_name,
    listed,
    percent,
    span,
    with_interval,
)
from refanchor_data.report.rates import is_assumed, rate_dependence
from refanchor_data.report.scales import STANDARDIZED, Scale, common_scale, is_anchored, scales_of
from refanchor_data.report.variation import spreads
from refanchor_data.tabular import display

_SPREADS_NAMED = 3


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
