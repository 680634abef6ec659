"""The first screen: a result's answer, a reviewer's five questions, and what to know first."""

from collections import Counter
from dataclasses import dataclass

from estimation.checks.catalogue import CHECKS, QUESTIONS
from estimation.data import Interval
from estimation.results import CurvePoint, Refusal, Verdict
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import counted, display
from refanchor_data.report.inputs import (
    conversion_text,
    count_statement,
    evidence,
    is_assumed,
    outcome_name,
    target_population,
    zero_cells,
)
from refanchor_data.report.missing import missing_sentence
from refanchor_data.report.scales import RatioScale, nnt_text, risk_difference_text, risk_text
from refanchor_data.report.units import joined, level_name, listed, percent, probability
from refanchor_data.report.view import (
    Effect,
    View,
    curve_named,
    has_internal_anchor,
    uses_anchor,
    view_of,
)

# What each sensitivity curve varies, as a phrase.
ASSUMPTIONS = {
    "exclusion": "how far control-arm outcomes themselves sway publication",
    "anchor_mean": "the anchor's untreated level",
    "anchor_sd": "the anchor's SD",
    "registry_rate": "the publication rate",
    "posting": "how far posting depends on the result",
}
TOPICS = {topic.name: topic for topic in (*QUESTIONS, *CHECKS)}
INFLATION = (
    "Journals can also inflate the results that they do publish, and no count of trials corrects "
    "that."
)
HOW_TO_COUNT = (
    "A count of the completed trials. “refanchor reconcile” matches your table with a download "
    "from ClinicalTrials.gov, “refanchor audit” counts one condition's trials there, and a "
    "regulator's or sponsor's list serves too. Give it as --registry 65/100, or under "
    "“calibration” in the project."
)
_REMEDIES: dict[Refusal, str] = {
    "anchor_not_independent": "An anchor from a source that owes nothing to these trials.",
    "anchor_not_trial_eligible": "An anchor that describes people who could enter these trials.",
    "invalid_input": "Inputs and settings that this model can take.",
    "no_anchor": "An anchor, or the robust model, which needs none.",
    "binary_measure": "The robust model, which takes binary outcomes.",
    "no_native_scale": "An outcome on one common scale, with an outside reference for it.",
    "too_few_trials": "More trials, or fewer covariates.",
    "no_control_means": "Each control arm's mean and size, or the robust model, which needs none.",
    "constant_control_mean": "Trials whose control arms differ in outcome, or the robust model.",
    "weak_first_stage": (
        "The robust model, which widens its interval instead, or trials with a wider spread of "
        "control levels. Trying subsets until F passes would defeat the check."
    ),
    "no_registry_rate": HOW_TO_COUNT,
    "not_converged": "A simpler model, or a second look at the table for extreme values.",
    "bootstrap_failed": "More trials, or a simpler model.",
    "exclusion_reversal": (
        "Evidence that the control level has less direct sway over publication than was allowed "
        "for, or covariates that block that path."
    ),
}
# How the robust model's stored warning begins.
_PRIOR_LED = "The prior is doing most of the work"
_SPREADS_NAMED = 2
_RATES_NAMED = (0.9, 0.7, 0.5, 0.3)


@dataclass(frozen=True)
class Answer:
    """`lead` gives the estimate, and `verdict` judges it or says why there is none.

    `remedy` is what a declined analysis would need. `questions` maps each question to its answer.
    """

    lead: str
    verdict: str
    remedy: str | None
    questions: dict[str, str]


def headline(result: Result) -> str:
    """Return the answer on one line, with whatever must never be quoted apart from it."""
    view = view_of(result)
    label = "Simulated data." if result.simulated else None
    warnings = (_assumed_rate(result, view), _prior_warning(result))
    return display(joined(label, _lead(result, view), result.reason, *warnings))


def answer(result: Result) -> Answer:
    """Return the words of the report's first screen."""
    view, analysis = view_of(result), result.analysis
    questions = {
        "What do the published trials say?": _published(result, view),
        "What is missing?": _missing(result),
        "What do all trials probably say?": _all_trials(result, view),
        "What does that mean for the target population?": _target(result, view),
        "What would change it?": _what_would_change(result, view),
    }
    importance = analysis.importance.explanation if analysis.importance else None
    verdict = joined(_against_threshold(result, view), importance, result.reason)
    remedy = _REMEDIES[analysis.refusal] if analysis.refusal else None
    return Answer(_lead(result, view), verdict, remedy, questions)


def rate_dependence(result: Result, view: View) -> str | None:
    """Return a clause on how far the estimate moves over the rate's plausible range."""
    curve = curve_named(result, "registry_rate")
    if curve is None or (estimates := view.extremes(curve)) is None:
        return None
    low, high = map(percent, curve.plausible_range)
    return f"rates from {low} to {high} give {view.lead_scale.between(estimates)}"


def across_rates(result: Result) -> list[CurvePoint]:
    """Return a few points of the rate curve, highest rate first, for a result with no count."""
    curve = curve_named(result, "registry_rate")
    if curve is None or result.calibration is not None:
        return []
    points = [point for point in curve.points if point.estimate is not None]
    nearest = [min(points, key=lambda p: abs(p.value - rate)) for rate in _RATES_NAMED if points]
    return list(dict.fromkeys(nearest))


def tipping_statement(result: Result) -> str | None:
    """Say at which publication rate the conclusion changes, if the rate curve has intervals."""
    analysis, curve = result.analysis, curve_named(result, "registry_rate")
    threshold = analysis.threshold
    intervals = {p.value: p.interval for p in (curve.points if curve else ()) if p.interval}
    if not intervals:
        return None
    mark = "the threshold" if threshold else "zero effect"
    clear = [rate for rate, (low, high) in intervals.items() if not low <= threshold <= high]
    # With no count, the search for a tipping rate starts from the highest rate.
    is_open = analysis.conclusion == "inconclusive" or (
        analysis.conclusion is None and max(intervals) not in clear
    )
    if analysis.tipping_rate is not None:
        change = "exclude" if is_open else "include"
        share = percent(analysis.tipping_rate)
        return f"The interval would {change} {mark} if under {share} of trials were published."
    if not is_open:
        share = percent(min(intervals))
        return f"The interval excludes {mark} even if only {share} of trials are published."
    if clear:
        share = percent(min(clear))
        return f"The interval would exclude {mark} if {share} of trials were published."
    return f"The interval includes {mark} at every publication rate tried."


def stored_warnings(result: Result) -> list[str]:
    """Return the result's own warnings, each once, without those that a check already gives."""
    matched = result.matched_anchor if uses_anchor(result) else None
    every = (
        result.provenance.snapshot_overdue,
        *(matched.doubts if matched else ()),
        *result.warnings,
    )
    checked = {check.explanation for check in result.analysis.checks}
    return [text for text in dict.fromkeys(every) if text and text not in checked]


def key_warnings(result: Result) -> list[str]:
    """Return what a reader must know before quoting the answer, gravest first."""
    found = []
    if result.estimate is not None and (failed := _titles(result, "fail")):
        found.append(
            f"{counted(len(failed), 'check')} failed, so the conclusion is not secure. See "
            f"{listed(failed)} under “Checks”."
        )
    if _has_unjudged_mcid_range(result):
        found.append(
            "An earlier version stored this result, and judged it against only the lower end of "
            "the range of minimal important differences. Run the analysis again."
        )
    found += stored_warnings(result)
    if result.spec.include_unpublished:
        found.append("The table's unpublished trials are fitted too, as a check of the method.")
    if unusable := Counter(row.reason for row in result.literature.left_out if not row.by_request):
        [(reason, _)] = unusable.most_common(1)
        found.append(
            f"{unusable.total():,} of the table's {counted(result.literature.rows_read, 'row')} "
            f"could not be used ({'most often ' if len(unusable) > 1 else ''}{reason}). See “The "
            "trial table”."
        )
    if slips := result.literature.slips:
        found.append(
            f"Reading the table gave {counted(len(slips), 'warning')}, and the rows were used as "
            "they stand. See “The trial table”."
        )
    if overrides := result.provenance.overrides:
        changes = listed(f"{key} = {value}" for key, value in overrides.items())
        found.append(f"This run replaced the project's settings with {changes}.")
    return found


def _what_would_change(result: Result, view: View) -> str:
    if view.lead is None:
        if across_rates(result):
            count = "The number of missing trials, which was not counted."
            return joined(count, tipping_statement(result), INFLATION)
        return joined("Missing trials could, by an amount that is not estimated here.", INFLATION)
    scale, sentences = view.lead_scale, [tipping_statement(result)]
    if wider := result.analysis.interval_with_anchor:
        sentences.append(f"With the anchor's own error, the interval is {scale.between(wider)}.")
    if widest := list(_spreads(result, view).items())[:_SPREADS_NAMED]:
        moves = listed(f"{cause} ({scale.between(ends)})" for cause, ends in widest)
        sentences.append(f"The estimate moves most with {moves}.")
    if cautions := _titles(result, "warn"):
        sentences.append(f"Checks that call for caution: {', '.join(cautions)}.")
    return joined(*sentences, INFLATION)


def _lead(result: Result, view: View) -> str:
    effect, name = view.lead, outcome_name(result)
    outcome = f" on {name}" if name else ""
    if effect is None:
        if points := across_rates(result):
            return _lead_without_count(points, view, outcome)
        return "No corrected estimate is reported."
    if view.target and has_internal_anchor(result):
        opening = "For patients like those in the trials"
    elif view.target:
        opening = "In the target population"
    else:
        opening = "Over all completed trials" if effect.posterior else effect.name
    if result.calibration and is_assumed(result):
        opening += f", assuming that {percent(result.calibration.rate)} of trials are published"
    amounts = listed(effect.in_prose(scale) for scale in view.conversions or [view.scale])
    if effect.estimate < 0:
        return f"{opening}, the estimated effect{outcome} is {amounts}, in favour of control."
    return f"{opening}, the estimated benefit{outcome} is {amounts}."


def _lead_without_count(points: list[CurvePoint], view: View, outcome: str) -> str:
    most, fewest = (
        f"{view.scale.in_prose(point.estimate or 0, point.interval)} if {percent(point.value)}"
        for point in (points[0], points[-1])
    )
    return (
        f"The effect{outcome} over all trials depends on how many are missing: {most} of "
        f"them are included, and {fewest} are."
    )


def _against_threshold(result: Result, view: View) -> str | None:
    analysis = result.analysis
    if view.lead is None:
        return None
    if analysis.conclusion is None:
        return "No interval was computed, so nothing here says how uncertain the estimate is."
    if analysis.threshold:
        places = {"above": "lies beyond", "below": "falls short of", "inconclusive": "includes"}
        place = places[analysis.conclusion]
        threshold = view.scale.in_prose(analysis.threshold)
        return f"The interval {place} the benefit declared as the threshold, {threshold}."
    if analysis.conclusion == "inconclusive":
        return "The interval allows benefit, no effect or harm."
    text = f"The whole interval favours {'treatment' if view.lead.estimate > 0 else 'control'}"
    wider = analysis.interval_with_anchor
    if wider and wider[0] <= 0 <= wider[1]:
        text += ", but not once the anchor's own sampling error is counted"
    return f"{text}."


def _published(result: Result, view: View) -> str:
    if view.published is None:
        return "There is no published trial to average."
    text = (
        f"The usual random-effects average of {evidence(result)} is "
        f"{view.published.in_prose(view.scale)}."
    )
    return joined(text, _direction(result, view), zero_cells(result))


def _direction(result: Result, view: View) -> str:
    # A table of benefit-signed effects says nothing of its outcome's own direction.
    is_signed = result.literature.form == "contrasts" and outcome_name(result) is None
    better = None if is_signed and view.scale.factor > 0 else result.literature.outcome.better
    if isinstance(view.scale, RatioScale):
        events = f": {'fewer' if better == 'lower' else 'more'} events" if better else ""
        return f"A ratio {view.scale.benefit_side} 1 favours treatment{events}."
    return "A positive effect is benefit" + (f": a {better} outcome." if better else ".")


def _missing(result: Result) -> str:
    count, posterior = count_statement(result), result.analysis.posterior
    if posterior is None:
        return joined(count, missing_sentence(result))
    low, high = map(percent, posterior.rate_interval)
    return joined(
        count,
        missing_sentence(result),
        f"Allowing for error in the count, {low} to {high} of all trials are included."
        if low != high
        else None,
        "The probability that publication had nothing to do with the results is "
        f"{probability(posterior.probability_of_no_selection)}.",
    )


def _all_trials(result: Result, view: View) -> str:
    effect, scale = view.all_trials, view.scale
    if effect is None:
        if points := across_rates(result):
            cases = (
                f"at {percent(p.value)}, {scale.in_prose(p.estimate or 0, p.interval)}"
                for p in points
            )
            return (
                f"That depends on the share of trials that are included: {'; '.join(cases)}. The "
                f"ranges are {level_name(result.analysis.level)} credible intervals."
            )
        return (
            "That is not estimated. Declining to correct the published average does not show "
            "that it is right, or that it is wrong."
        )
    if not view.corrects_selection:
        return (
            f"This fit makes no correction for missing trials. It gives {effect.in_prose(scale)}, "
            "which differs from the usual average only in how the trials are weighted."
        )
    sentences = [f"Allowing for the missing trials gives {effect.in_prose(scale)}."]
    if effect.posterior:
        predicted = scale.between(effect.posterior.prediction_interval)
        sentences += [
            _chances(effect, view),
            "Trials vary: the prediction interval, for the true effect in one more, is "
            f"{predicted}.",
        ]
    if (before := view.before_recovery) and (recovery := result.analysis.recovery):
        sentences.append(
            f"Without the {counted(recovery.trials, 'trial')} recovered from the registry, the "
            f"estimate would be {scale.text(before.estimate, before.interval)}."
        )
    return joined(*sentences)


def _chances(effect: Effect, view: View) -> str:
    clauses = [f"of {what} is {probability(p)}" for what, p in view.chances(effect).items()]
    return f"The probability {', and '.join(clauses)}." if clauses else ""


def _target(result: Result, view: View) -> str:
    analysis, effect = result.analysis, view.target
    if effect is None:
        if not uses_anchor(result):
            wanted = "To carry it to others, give their untreated mean and SD"
            if view.scale.is_logarithmic:
                wanted = "For a risk difference and number needed to treat, give an untreated risk"
            return (
                "No target population was named, so the answer is for patients like those in "
                f"the trials. {wanted} as an anchor."
            )
        if analysis.target_withheld:
            absolute = _absolute(result, "the effect over all trials")
            return joined("No figure is given.", analysis.target_withheld, absolute)
        return "That needs an estimate for all trials first."
    text = f"For “{target_population(result)}” it is {effect.in_prose(view.scale)}."
    for scale in view.conversions:
        text += (
            f" Multiplied by {conversion_text(result, scale)}, that is "
            f"{scale.in_prose(effect.estimate, effect.interval)}."
        )
    if has_internal_anchor(result):
        text += " The anchor comes from trials' control arms, so it is not independent of them."
    return joined(text, _absolute(result), _chances(effect, view), _unjudged_importance(result))


def _absolute(result: Result, source: str = "treatment") -> str:
    horizon = result.matched_anchor and result.matched_anchor.horizon
    over = f" over {horizon}" if horizon else ""
    return joined(
        *(
            f"At an untreated risk of {risk_text(risk)}{over}, {source} gives "
            f"{risk_difference_text(risk)}. The number needed to treat is {nnt_text(risk)}."
            for risk in result.analysis.risks
        )
    )


def _unjudged_importance(result: Result) -> str | None:
    """Cover a result with no `importance`. Format 1 stored its judgement only as a check."""
    if result.analysis.importance:
        return None
    if result.matched_anchor and result.matched_anchor.mcid:
        return result.analysis.check("target_interpretation").explanation
    return "Clinical importance is not judged, as no minimal important difference was declared."


def _has_unjudged_mcid_range(result: Result) -> bool:
    if result.format > 1 or not (result.anchor and result.analysis.native):
        return False
    return any(figure.mcid and figure.mcid.up_to for figure in result.anchor.figures)


def _assumed_rate(result: Result, view: View) -> str | None:
    if view.lead is None or not is_assumed(result):
        return None
    dependence = rate_dependence(result, view)
    return "That rate is assumed, not measured" + (f": {dependence}." if dependence else ".")


def _prior_warning(result: Result) -> str | None:
    is_warned = any(text.startswith(_PRIOR_LED) for text in result.analysis.warnings)
    return f"{_PRIOR_LED}." if is_warned else None


def _spreads(result: Result, view: View) -> dict[str, Interval]:
    """Return the least and greatest estimate under each varied assumption, widest first."""
    curves = result.analysis.curves
    found = {ASSUMPTIONS[curve.name]: ends for curve in curves if (ends := view.extremes(curve))}
    # The paper's models are rivals of one another, and stand only for comparison beside robust.
    rivals = () if result.analysis.posterior else result.analysis.models
    estimates = [
        each.estimate
        for each in rivals
        if each.estimate is not None and not (each.model == "joint" and has_internal_anchor(result))
    ]
    if len(estimates) > 1:
        found["the choice of model"] = (min(estimates), max(estimates))
    return dict(sorted(found.items(), key=lambda item: item[1][0] - item[1][1]))


def _titles(result: Result, verdict: Verdict) -> list[str]:
    """Return the checks with this verdict. A question that repeats a check is not counted."""
    checks = result.analysis.checks
    said = {check.explanation for check in checks}
    every = [*(each for each in result.analysis.questions if each.explanation not in said), *checks]
    return [TOPICS[check.name].title.lower() for check in every if check.verdict == verdict]
