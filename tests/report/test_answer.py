import math
import subprocess
import sys
from dataclasses import replace
from typing import get_args

import pytest

from estimation.results import CurvePoint, Importance, PooledEffect, Recovery, Refusal
from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import answer, headline, key_warnings, tipping_statement
from refanchor_data.report.view import curve_named, view_of, view_of_fit

PUBLISHED, MISSING, ALL_TRIALS, TARGET, CHANGE = range(5)


def reply(result, question):
    return list(answer(result).questions.values())[question]


def test_the_headline_is_in_the_outcomes_unit_and_says_simulated(analysed, altered):
    result = altered(analysed("cited"), estimate=0.304, interval=(0.251, 0.366))
    assert headline(result) == (
        "Simulated data. In the target population, the estimated benefit on Symptom score is "
        "3.0 points (95% confidence interval 2.5 to 3.7)."
    )
    assert headline(result.model_copy(update={"simulated": False})).startswith("In the target")


def test_a_negative_estimate_is_not_called_a_benefit(analysed, altered):
    text = headline(altered(analysed("cited"), estimate=-0.06, interval=(-0.18, 0.04)))
    assert "is −0.6 points (95% confidence interval −1.8 to 0.4), in favour of control" in text
    assert "benefit" not in text


def test_the_trials_own_figures_do_not_depend_on_the_anchor(analysed):
    names = ("cited", "assumed", "two_scales", "selection_only", "no_rate")
    [text] = {reply(analysed(name), PUBLISHED) for name in names}
    assert f"is {analysed('cited').analysis.naive.estimate:.2f} SD" in text
    assert "points" not in reply(analysed("cited"), ALL_TRIALS)


def test_a_conversion_names_the_anchors_sd_and_its_ratio_to_the_trials(analysed, altered):
    assert "SD of 10 points (1.25 times the trials' median SD)" in reply(analysed("cited"), TARGET)
    result = altered(analysed("two_scales"), estimate=0.3, interval=None)
    assert "2.4 points on amine and 1.8 points on azole" in headline(result)
    assert "SD of 6 points on azole (0.75 times" in reply(result, TARGET)


@pytest.mark.parametrize(
    ("conclusion", "estimate", "interval", "phrase"),
    [
        ("above", 0.3, (0.2, 0.4), "The whole interval favours treatment."),
        ("below", -0.2, (-0.3, -0.1), "The whole interval favours control."),
        ("inconclusive", 0.1, (-0.1, 0.3), "benefit, no effect or harm"),
        (None, 0.3, None, "No interval was computed"),
    ],
)
def test_the_stored_conclusion_is_put_in_words(
    analysed, altered, conclusion, estimate, interval, phrase
):
    result = altered(analysed("cited"), conclusion=conclusion, estimate=estimate, interval=interval)
    assert phrase in answer(result).verdict


def test_a_verdict_that_the_anchors_error_would_undo_is_qualified(analysed, altered):
    result = altered(analysed("cited"), conclusion="above", interval_with_anchor=(-0.01, 0.5))
    assert "treatment, but not once" in answer(result).verdict


def test_importance_is_printed_as_stored_and_judged_nowhere_else(analysed, altered):
    stored = Importance(mcid=(1, 4), place="open", secure=True, explanation="As it was stored.")
    found = answer(altered(analysed("cited"), importance=stored))
    assert found.verdict.endswith("As it was stored.")
    assert "importan" not in " ".join([found.lead, found.verdict, *found.questions.values()])


def test_format_1_keeps_its_own_verdict_and_warns_of_an_unjudged_range(analysed, altered):
    old = analysed("format_1")
    assert old.analysis.check("target_interpretation").explanation in reply(old, TARGET)
    assert key_warnings(old) == []
    with_range = altered(analysed("cited"), importance=None).model_copy(update={"format": 1})
    assert "only the lower end" in key_warnings(with_range)[0]


def test_a_fit_without_selection_claims_no_correction(analysed):
    result = analysed("no_selection")
    assert "only in how the trials are weighted" in reply(result, ALL_TRIALS)
    assert "selection" not in " ".join(effect.name for effect in view_of(result).effects)


def test_the_anchor_sd_curve_converts_each_point_by_its_own_sd(analysed):
    view, curve = view_of(analysed("cited")), curve_named(analysed("cited"), "anchor_sd")
    native = [point.value * point.estimate for point in curve.points]
    assert view.lead_scale.ends(view.extremes(curve)) == pytest.approx((min(native), max(native)))


def test_an_assumed_rate_comes_with_the_range_of_answers(analysed):
    result = analysed("assumed")
    points = curve_named(result, "registry_rate").points
    inside = [8 * point.estimate for point in points if 0.5499 < point.value < 0.8001]
    text = headline(result)
    assert "assuming that 65% of trials are published" in text
    assert f"55% to 80% give {min(inside):.1f} to {max(inside):.1f} points" in text


def test_an_internal_anchor_is_said_not_to_be_independent(analysed):
    assert "not independent" in reply(analysed("assumed"), TARGET)
    assert "not independent" not in reply(analysed("cited"), TARGET)


def test_a_failed_check_and_changed_settings_stand_beside_the_answer(analysed, altered):
    result = analysed("cited")
    checks = tuple(
        replace(check, verdict="fail" if check.name == "trimming" else "pass")
        for check in result.analysis.checks
    )
    provenance = result.provenance.model_copy(update={"overrides": {"seed": 7}})
    result = altered(result, checks=checks).model_copy(update={"provenance": provenance})
    first, *_, last = key_warnings(result)
    assert "1 check failed" in first and "trimming" in first
    assert "seed = 7" in last


def test_an_overdue_snapshot_is_among_the_first_warnings(analysed):
    result = analysed("format_1")
    provenance = result.provenance.model_copy(update={"snapshot_overdue": "It was overdue."})
    assert key_warnings(result.model_copy(update={"provenance": provenance})) == ["It was overdue."]


def test_selection_alone_claims_no_target_and_no_native_unit(analysed):
    result = analysed("selection_only")
    assert f"is {result.estimate:.2f} SD" in headline(result)
    assert "target" not in headline(result)
    assert "No target population" in reply(result, TARGET)


def test_the_robust_model_answers_the_five_questions(analysed, as_robust, posterior_effect):
    target = posterior_effect(0.25, (0.12, 0.38), probability_above_mcid=0.8)
    curves = (curve_named(analysed("five"), "registry_rate"),)
    result = as_robust(analysed("format_1"), target, tipping_rate=0.31, curves=curves)
    assert "2.0 points (95% credible interval 1.0 to 3.0)" in headline(result)
    expected = {
        PUBLISHED: ["95% confidence interval"],
        MISSING: ["27 of 45", "55% to 75%", "nothing to do with the results is 12%"],
        ALL_TRIALS: ["0.30 SD (95% credible interval 0.20 to 0.40)", "97%", "0.00 to 0.60 SD"],
        TARGET: ["0.25 SD", "2.0 points", "exceeding the MCID is 80%"],
        CHANGE: ["include zero effect if under 31%", "Journals can also inflate"],
    }
    for question, phrases in expected.items():
        assert [phrase for phrase in phrases if phrase not in reply(result, question)] == []


def test_a_binary_result_gives_the_stored_ratio_risk_difference_and_nnt(analysed):
    result = analysed("binary")
    ratio, [risk] = result.analysis.ratio, result.analysis.risks
    assert ratio.estimate < 1 and result.estimate > 0
    low, high = ratio.interval
    expected = (
        f"an odds ratio of {ratio.estimate:.2f} (95% credible interval {low:.2f} to {high:.2f})"
    )
    assert expected in headline(result)
    assert "below 1 favours treatment: fewer events. In 1 contrast with a zero cell" in (
        reply(result, PUBLISHED)
    )
    text = reply(result, TARGET)
    assert f"300 per 1,000 over 8 weeks, treatment gives {-risk.per_1000:.0f} fewer events" in text
    assert f"is {math.ceil(risk.nnt)} to benefit" in text
    assert view_of_fit(result.analysis).scale == view_of(result).scale


def test_an_outcome_that_nobody_named_gets_no_name_and_no_direction(analysed):
    text = analysed("five").model_dump_json().replace("Symptom score", "Benefit")
    result = Result.model_validate_json(text)
    assert "the estimated benefit is 0." in headline(result)
    assert reply(result, PUBLISHED).endswith("A positive effect is benefit.")


def test_a_mean_difference_is_never_converted(analysed):
    result = analysed("md")
    assert f"is {result.estimate:.2f} points" in headline(result)
    assert not [text for text in answer(result).questions.values() if " SD" in text]


def test_with_no_count_the_answer_is_given_across_rates(analysed):
    result = analysed("no_count")
    point = min(curve_named(result, "registry_rate").points, key=lambda p: abs(p.value - 0.5))
    assert f"at {point.value:.0%}, {point.estimate:.2f} SD" in reply(result, ALL_TRIALS)
    assert "depends on how many are missing" in headline(result)
    assert "refanchor reconcile" in answer(result).remedy


@pytest.mark.parametrize(
    ("lower_ends", "conclusion", "tipping_rate", "phrase"),
    [
        ((0.1, 0.1, 0.2), "above", None, "excludes zero effect even if only 20%"),
        ((-0.1, 0.1, 0.2), "above", 0.4, "would include zero effect if under 40%"),
        ((-0.1, 0.1, 0.2), None, 0.4, "would include zero effect if under 40%"),
        ((-0.2, -0.1, 0.2), "inconclusive", None, "would exclude zero effect if 90%"),
        ((-0.2, -0.1, -0.1), "inconclusive", None, "includes zero effect at every"),
    ],
)
def test_the_rate_that_matters_is_named_on_either_side(
    analysed, altered, lower_ends, conclusion, tipping_rate, phrase
):
    points = tuple(
        CurvePoint(value=rate, estimate=0.3, interval=(low, 0.5))
        for rate, low in zip((0.2, 0.6, 0.9), lower_ends, strict=True)
    )
    curves = (replace(curve_named(analysed("five"), "registry_rate"), points=points),)
    changes = {"curves": curves, "conclusion": conclusion, "tipping_rate": tipping_rate}
    assert phrase in tipping_statement(altered(analysed("five"), **changes))


def test_a_withheld_target_leaves_all_trials_in_their_own_terms(analysed, as_robust):
    result = as_robust(analysed("cited"), target_withheld="The anchor is too far away.")
    assert "Over all completed trials, the estimated benefit on Symptom score is 0.30 SD" in (
        headline(result)
    )
    assert reply(result, TARGET) == "No figure is given. The anchor is too far away."


def test_a_prior_that_does_most_of_the_work_is_never_quoted_apart(analysed, as_robust):
    warning = "The prior is doing most of the work: the trials say little."
    result = as_robust(analysed("format_1"), warnings=(warning,))
    assert headline(result).endswith("The prior is doing most of the work.")
    assert key_warnings(result) == [warning]
    assert "prior" not in headline(as_robust(analysed("format_1"), warnings=()))


def test_recovered_trials_give_the_estimate_before_and_after(analysed, as_robust, posterior_effect):
    recovery = Recovery(
        trials=4,
        before=posterior_effect(0.35, (0.15, 0.45)),
        pooled=PooledEffect(k=4, estimate=0.1, interval=(0, 0.2)),
        predicted=(-0.1, 0.3),
    )
    result = as_robust(analysed("format_1"), recovery=recovery, k=31, trials=31)
    assert "of 27 published trials" in reply(result, PUBLISHED)
    assert view_of(result).benchmarked.interval == (0.15, 0.45)
    text = reply(result, ALL_TRIALS)
    assert "gives 0.30 SD" in text
    assert (
        "Without the 4 trials recovered from the registry, the estimate would be 0.35 (0.15 to"
        in text
    )


def test_a_holdout_is_never_set_against_an_outside_target(analysed, as_robust, posterior_effect):
    old = analysed("format_1")
    assert old.holdout and view_of(old).benchmarked is None
    view = view_of(as_robust(old, posterior_effect(0.2, (0.1, 0.3))))
    assert view.benchmarked is view.all_trials


@pytest.mark.parametrize("refusal", get_args(Refusal))
def test_every_refusal_has_a_remedy(analysed, altered, refusal):
    assert answer(altered(analysed("no_rate"), refusal=refusal)).remedy.endswith(".")


def test_nothing_loads_matplotlib_until_a_figure_is_drawn():
    code = (
        "import sys, refanchor_data.report.publish, pipelines.cli.summary;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
