import subprocess
import sys
from dataclasses import replace
from typing import get_args

import pytest

from estimation.results import Refusal
from refanchor_data.report.answer import answer, curve_named, extremes, headline, judgement
from refanchor_data.report.facts import caveats, remedy
from refanchor_data.report.units import STANDARDIZED, common_scale, fixed, percent, scales_of


@pytest.fixture
def in_points(analysed, altered):
    """The audited analysis, whose MCID is 2 points, with only the given figures in points."""
    result = analysed("audited")
    sd = result.matched_anchor.anchor.sd

    def make(estimate, interval, wider=None, **changes):
        figures = {
            "estimate": estimate / sd,
            "interval": interval and (interval[0] / sd, interval[1] / sd),
            "interval_with_anchor": wider and (wider[0] / sd, wider[1] / sd),
        }
        return altered(result, **({"curves": (), "models": ()} | figures | changes))

    return make


def test_the_headline_is_in_native_units_and_says_simulated(in_points):
    result = in_points(3.04, (2.51, 3.66))
    assert headline(result) == (
        "Simulated data. In the target population, the estimated benefit on Symptom score is "
        "3.0 points (95% CI 2.5 to 3.7)."
    )
    assert headline(result.model_copy(update={"simulated": False})).startswith("In the target")


def test_a_negative_estimate_is_not_called_a_benefit(in_points):
    text = headline(in_points(-0.6, (-1.8, 0.4)))
    assert "is −0.6 points (95% CI −1.8 to 0.4), in favour of control" in text
    assert "benefit" not in text


@pytest.mark.parametrize(
    ("estimate", "interval", "phrases"),
    [
        (3, (2.5, 3.5), ["whole interval favours treatment.", "whole interval lies above the min"]),
        (1, (0.5, 1.5), ["whole interval favours treatment.", "whole interval lies below the min"]),
        (2.2, (1.5, 3), ["estimate is above", "leaves clinical importance open"]),
        (1, (-0.5, 2.5), ["benefit, no effect or harm", "estimate is below", "importance open"]),
        (-2, (-3, -1), ["whole interval favours control.", "whole interval lies below"]),
        (3, None, ["No interval was computed", "estimate is above"]),
    ],
)
def test_the_interval_is_judged_against_zero_and_the_mcid(in_points, estimate, interval, phrases):
    text = judgement(in_points(estimate, interval))
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert "not secure" not in text


def test_a_verdict_that_the_anchors_error_would_undo_is_qualified(in_points):
    assert "not secure: the interval reaches" in judgement(in_points(3, (2.1, 4), wider=(1.9, 4)))
    assert "treatment, but not once" in judgement(in_points(1, (0.1, 1.5), wider=(-0.1, 1.7)))


def test_a_verdict_that_an_assumption_would_undo_is_qualified(analysed, in_points):
    curve = curve_named(analysed("audited"), "anchor_mean")
    points = [replace(point, estimate=0.4) for point in curve.points]
    steady = replace(curve, points=tuple(points))
    dipping = replace(curve, points=(replace(points[0], estimate=0.2), *points[1:]))
    assert "not secure" not in judgement(in_points(3, (2.5, 3.5), curves=(steady,)))
    assert "on varying the anchor mean" in judgement(in_points(3, (2.5, 3.5), curves=(dipping,)))


def test_a_limit_is_never_rounded_onto_the_mark_it_is_judged_against(in_points):
    assert "CI 2.02 to" in headline(in_points(3, (2.02, 4)))
    assert "CI −0.004 to" in headline(in_points(1, (-0.004, 1.5)))
    assert (fixed(-0.001), percent(0.997), percent(0.65)) == ("0.00", "99.7%", "65%")


def test_the_anchor_sd_curve_converts_each_point_by_its_own_sd(analysed):
    result = analysed("audited")
    curve = curve_named(result, "anchor_sd")
    native = [point.value * point.estimate for point in curve.points]
    assert extremes(curve, common_scale(result)) == pytest.approx((min(native), max(native)))
    assert extremes(curve, STANDARDIZED)[1] == max(point.estimate for point in curve.points)


def test_an_assumed_rate_comes_with_the_range_of_answers(analysed):
    result = analysed("assumed")
    points = curve_named(result, "registry_rate").points
    inside = [8 * point.estimate for point in points if 0.5499 < point.value < 0.8001]
    text = headline(result)
    assert "assuming that 65% of trials are published" in text
    assert f"55% to 80% the estimate ranges from {min(inside):.1f} to {max(inside):.1f}" in text


def test_an_internal_anchor_is_said_not_to_be_independent(analysed):
    assert "not independent" in dict(caveats(analysed("assumed")))["Internal anchor"]
    assert "Internal anchor" not in dict(caveats(analysed("audited")))


def test_a_failed_check_and_changed_settings_stand_beside_the_answer(analysed, altered):
    result = analysed("audited")
    checks = tuple(
        replace(check, verdict="fail" if check.name == "trimming" else "pass")
        for check in result.analysis.checks
    )
    provenance = result.provenance.model_copy(update={"overrides": {"seed": 7}})
    found = dict(
        caveats(altered(result, checks=checks).model_copy(update={"provenance": provenance}))
    )
    assert "trimming" in found["1 check failed"]
    assert "seed = 7" in found["Settings changed for this run"]


def test_each_scale_gets_its_own_figure_and_verdict(analysed, altered):
    result = altered(analysed("two_scales"), estimate=0.3, interval=(0.25, 0.35))
    assert scales_of(result)[0].mcid == pytest.approx((1.5, 1.6))
    assert "2.4 points on amine (95% CI 2.0 to 2.8) and 1.20 points on azole" in headline(result)
    text = judgement(result)
    assert "On amine, the whole interval lies above" in text and "of 1.5 to 1.6 points" in text
    assert "On azole, the whole interval lies below" in text


def test_selection_alone_claims_no_target_and_no_native_unit(analysed):
    result = analysed("selection_only")
    assert f"is {result.estimate:.2f} SD" in headline(result)
    assert "target" not in headline(result)
    assert "not carried to a target" in answer(result).details["The correction"]


@pytest.mark.parametrize("refusal", get_args(Refusal))
def test_every_refusal_has_a_remedy(analysed, altered, refusal):
    assert remedy(altered(analysed("no_rate"), refusal=refusal)).endswith(".")


def test_words_and_the_index_do_not_load_matplotlib():
    code = (
        "import sys, refanchor_data.report.answer, refanchor_data.report.index;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
