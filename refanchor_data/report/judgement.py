"""The estimate against no effect and against the minimal clinically important difference."""

from refanchor_data.analyses.result import Result
from refanchor_data.report.numbers import Ends, listed
from refanchor_data.report.scales import STANDARDIZED, Scale, scales_of
from refanchor_data.report.variation import spreads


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
