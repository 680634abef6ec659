"""A result's answer in plain words."""

from dataclasses import dataclass

from estimation.results import PooledEffect
from refanchor_data.analyses.result import Result
from refanchor_data.inputs.listing import counted
from refanchor_data.report.numbers import (
    Ends,
    decimals_apart,
    fixed,
    level_name,
    listed,
    percent,
    sentence,
    span,
)
from refanchor_data.report.rates import is_assumed, rate_dependence
from refanchor_data.report.scales import STANDARDIZED, Scale, common_scale, is_anchored, scales_of
from refanchor_data.tabular import display


@dataclass(frozen=True)
class Answer:
    """`judgement` sets the estimate against no effect and the MCID, or says why there is none."""

    lead: str
    judgement: str
    details: list[str]


def headline(result: Result) -> str:
    """The answer on one line, with whatever must never be quoted apart from it."""
    parts = ["Simulated data." if result.simulated else None, _lead(result)]
    if result.estimate is None:
        parts.append(result.reason)
    elif is_assumed(result):
        parts.append(assumed_rate_warning(result))
    return display(" ".join(filter(None, parts)))


def answer(result: Result) -> Answer:
    if result.estimate is None:
        return Answer(_lead(result), result.reason or "", [_uncorrected(result)])
    details = [_direction(result), _gap(result, result.estimate), _truth(result)]
    judgement = " ".join(filter(None, [_against_no_effect(result), *_against_mcids(result)]))
    return Answer(_lead(result), judgement, list(filter(None, details)))


def assumed_rate_warning(result: Result) -> str:
    assert result.calibration is not None
    assumed = f"This rests on an assumed publication rate of {percent(result.calibration.rate)}"
    dependence = rate_dependence(result)
    return f"{assumed}: {dependence}." if dependence else f"{assumed}."


def estimand(result: Result) -> str:
    return "Target population" if is_anchored(result) else "Corrected for selection"


def fitted_trials(result: Result) -> str:
    return "all trials" if result.spec.include_unpublished else "published trials"


def effect_text(estimate: float, interval: Ends | None, level: float, scale: Scale) -> str:
    ends = scale.native(interval) if interval else ()
    value = estimate * scale.sd
    decimals = decimals_apart(ends or [value], [0, *(scale.mcid or ())], scale.decimals)
    text = f"{fixed(value, decimals)} {scale.unit}" + (f" on {scale.name}" if scale.name else "")
    if interval is None:
        return text
    return f"{text} ({level_name(level)} CI {span(scale.native(interval), decimals)})"


def _lead(result: Result) -> str:
    if result.estimate is None:
        return "No corrected estimate is reported."
    effects = listed(
        effect_text(result.estimate, result.interval, result.analysis.level, scale)
        for scale in scales_of(result)
    )
    where = (
        "In the target population" if is_anchored(result) else "Corrected for publication selection"
    )
    outcome = result.literature.outcome.name
    if result.estimate < 0:
        return f"{where}, the estimated effect on {outcome} is {effects}, in favour of control."
    return f"{where}, the estimated benefit on {outcome} is {effects}."


def _against_no_effect(result: Result) -> str | None:
    if result.interval is None:
        return "No interval was computed, so nothing here says how uncertain the estimate is."
    low, high = result.interval
    if low > 0:
        text = "The interval excludes no effect."
    elif high < 0:
        text = "The whole interval favours control."
    else:
        text = "The interval allows benefit, no effect or harm."
    if threshold := result.analysis.threshold:
        place = "lies above" if low > threshold else "lies below" if high < threshold else "holds"
        text += f" It {place} the declared threshold of {STANDARDIZED.amount(threshold)}."
    return text


def _against_mcids(result: Result) -> list[str]:
    scales = scales_of(result)
    mcid = scales[0].mcid_text()
    if mcid is None:
        return [
            "No minimal clinically important difference (MCID) was declared, so clinical "
            "importance is not judged here."
        ]
    term = f"the minimal clinically important difference (MCID) of {mcid}"
    sentences = []
    for scale in scales:
        text = _against_mcid(result, scale, "the MCID" if sentences else term)
        sentences.append(f"On {scale.name}, the {text}" if scale.name else f"The {text}")
    return sentences


def _against_mcid(result: Result, scale: Scale, term: str) -> str:
    assert scale.mcid is not None and result.estimate is not None
    least, most = scale.mcid
    value = result.estimate * scale.sd
    place = "is below" if value < least else "is above" if value > most else "reaches"
    if result.interval is None:
        return f"estimate {place} {term}."
    low, high = scale.native(result.interval)
    if high < least:
        return f"whole interval lies below {term}."
    if low > most:
        return f"whole interval lies above {term}."
    return sentence(f"estimate {place} {term}, but the interval leaves clinical importance open")


def _direction(result: Result) -> str:
    text = (
        f"A positive effect is benefit: the outcome is {result.literature.outcome.better} with "
        "treatment than with control."
    )
    if interval := result.analysis.interval_with_anchor:
        text += (
            " Allowing also for sampling error in the anchor, the interval is "
            f"{common_scale(result).between(interval)}."
        )
    return text


def _gap(result: Result, estimate: float) -> str | None:
    naive, parts = result.analysis.naive, result.analysis.decomposition
    if naive is None or parts is None:
        return None
    scale = common_scale(result)
    text = (
        f"{_average(result, naive)} Correcting for publication selection gives "
        f"{scale.amount(parts.at_published_composition)}"
    )
    if not is_anchored(result):
        return f"{text}. There is no anchor, so the effect is not carried to a target population."
    return (
        f"{text}, and carrying that to the target population gives {scale.amount(estimate)}. "
        "The first step removes a bias; the second changes whom the estimate is about."
    )


def _uncorrected(result: Result) -> str:
    if result.analysis.naive is None:
        return "There is no published contrast to average."
    return (
        f"{_average(result, result.analysis.naive)} That figure is neither corrected for "
        "publication selection nor carried to a target population. Declining to correct it says "
        "nothing about whether the treatment works, or whether the figure is biased."
    )


def _average(result: Result, naive: PooledEffect) -> str:
    # A declined analysis may have been declined for its anchor, whose SD is then no yardstick.
    scale = STANDARDIZED if result.estimate is None else common_scale(result)
    effect = effect_text(naive.estimate, naive.interval, result.analysis.level, scale)
    return (
        f"The usual random-effects average of {counted(naive.k, 'contrast')} from "
        f"{fitted_trials(result)} is {effect}."
    )


def _truth(result: Result) -> str | None:
    if result.true_effect is None:
        return None
    truth = (
        f"The true effect in this simulation is {common_scale(result).amount(result.true_effect)}"
    )
    if result.interval is None:
        return f"{truth}."
    holds = result.interval[0] <= result.true_effect <= result.interval[1]
    return f"{truth}, which is {'inside' if holds else 'outside'} the interval."
