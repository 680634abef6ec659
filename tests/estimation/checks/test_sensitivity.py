from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.check_calibration_violations import VIOLATIONS
from estimation.checks import influence, refits, sensitivity
from estimation.checks.falsification import registry_falsification
from estimation.data import Counts, Registry
from estimation.estimators.interface import Request
from estimation.estimators.likelihood.checks import (
    anchor_test,
    bounds_check,
    mechanical_relevance,
    multi_start_check,
)
from estimation.estimators.likelihood.fit import fit
from estimation.first_stage import first_stage, shown_f
from estimation.primary import fit_primary
from estimation.results import Start
from estimation.sample import keep_rows, prepare
from estimation.settings import Declarations, Settings, Specification
from estimation.verdicts import Claim

PAPER = Specification()


def case_of(dataset, rate_range=None, **settings):
    declarations = Declarations(rate_range=rate_range)
    return fit_primary(Request(dataset, Settings(draws=0, **settings), declarations)).case


def test_first_stage_is_the_partial_f_of_least_squares(sound):
    specification = Specification(outcome_covariates=("class",))
    classes = sound.dataset.contrasts.covariates["class"]
    null = np.column_stack([classes == level for level in "abc"]).astype(float)
    full = np.column_stack([null, sound.column("control_mean")])
    (_, (without,), *_), (slopes, (with_it,), *_) = (
        np.linalg.lstsq(design, sound.column("effect")) for design in (null, full)
    )
    stage = first_stage(prepare(sound.dataset, specification))
    assert stage.f == pytest.approx((without - with_it) / with_it * (len(full) - 4))
    assert stage.slope == pytest.approx(slopes[-1])


def test_f_is_never_shown_on_the_wrong_side_of_a_cut():
    assert [shown_f(f) for f in (3.97, 4.0, 19.999, 60.5457)] == ["3.97", "4.0", "19.99", "60.5"]


def test_studentized_residuals_have_unit_variance(sound):
    residual = influence.outlyingness(case_of(sound.dataset)).residual
    assert residual.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("interval", "variant", "verdict"),
    [
        ((0.1, 0.5), 0.4, "pass"),
        ((0.1, 0.5), 0.6, "warn"),
        ((0.1, 0.5), 0.05, "warn"),
        ((0.1, 0.5), -0.05, "fail"),
        ((-0.1, 0.5), -0.05, "warn"),
        (None, 9.0, "pass"),
        (None, -0.05, "fail"),
    ],
)
def test_how_a_variant_is_judged(interval, variant, verdict):
    assert Claim(0.3, interval, 0.0).judge([0.3, variant])[0] == verdict


@given(st.lists(st.floats(-2, 2).filter(bool), min_size=1, max_size=4))
def test_harm_is_judged_as_benefit_is(variants):
    benefit = Claim(0.3, (0.1, 0.5), 0.0).judge(variants)
    harm = Claim(-0.3, (-0.5, -0.1), 0.0).judge([-each for each in variants])
    assert benefit[0] == harm[0]


def test_the_anchor_mean_tips_where_the_fitted_line_meets_the_threshold(sound):
    case = case_of(sound.dataset, threshold=0.2, anchor_mean_range=(-4, 4))
    check, curve, _ = sensitivity.anchor_curve(case, sound.dataset.anchor, "mean")
    expected = (0.2 - case.fitted.result.parameters["delta"]) / case.fitted.result.parameters[
        "beta"
    ]
    assert curve.tipping_points == pytest.approx((expected,), abs=1e-4)
    assert (check.verdict, check.figure) == ("fail", curve.tipping_points[0])


def test_a_crossing_in_a_default_anchor_range_only_warns(sound, sound_analysis):
    case = case_of(sound.dataset, threshold=sound_analysis.estimate - 0.01)
    check, curve, _ = sensitivity.anchor_curve(case, sound.dataset.anchor, "mean")
    assert (check.verdict, curve.range_source, len(curve.tipping_points)) == ("warn", "default", 1)


def test_a_refit_at_the_rates_tipping_point_gives_the_threshold(sound, sound_analysis):
    threshold, registry = sound_analysis.estimate - 0.05, sound.dataset.registry
    rate = registry.retrievable / registry.registered
    case = case_of(sound.dataset, (rate, rate + 0.05), threshold=threshold)
    check, curve, _ = sensitivity.rate_curve(case, registry)
    (tipping,) = curve.tipping_points
    tipped = sound.dataset._replace(registry=Registry(tipping * 200, 200))
    assert fit(tipped).estimate == pytest.approx(threshold, abs=1e-4)
    assert tipping < rate and check.verdict == "pass"


def test_the_exclusion_curve_is_the_coupled_fit(sound, sound_analysis):
    end = sound_analysis.curves[0].points[-1]
    assert (end.value, end.odds_per_sd) == (0.5, pytest.approx(2.2, abs=0.03))
    coupled = fit(sound.dataset, Specification(coupling=0.5))
    assert end.estimate == pytest.approx(coupled.estimate, abs=1e-5)


def test_scales_move_together_to_the_ends_of_their_own_ranges(sound):
    second = np.arange(sound.column("effect").size) % 2 == 1
    levels = np.where(second, 10 + 2 * sound.column("control_mean"), sound.column("control_mean"))
    study = sound.with_columns(anchor_group=np.where(second, "b", "a"), control_mean=levels)
    anchor = replace(sound.dataset.anchor, mean={"a": 0, "b": 10}, sd={"a": 1, "b": 2})
    dataset = study.dataset._replace(anchor=anchor)
    gated = fit_primary(
        Request(dataset, Settings(draws=0, anchor_mean_range={"a": (-1, 0), "b": (9, 12)}))
    )
    _, curve, _ = sensitivity.anchor_curve(gated.case, anchor, "mean")
    assert curve.plausible_range == (-0.75, 0.5)
    for point, mean in [(0, {"a": -1, "b": 9}), (-1, {"a": 0, "b": 12})]:
        direct = fit(dataset._replace(anchor=replace(anchor, mean=mean)))
        assert curve.points[point].estimate == pytest.approx(direct.estimate, abs=1e-5)
    assert [(each.scale, each.sd) for each in gated.result.native] == [("a", 1), ("b", 2)]


@pytest.mark.parametrize("pooled_by", [None, "arms"])
def test_leaving_a_trial_out_equals_fitting_without_it(sound, pooled_by):
    dataset = sound.dataset._replace(anchor=replace(sound.dataset.anchor, pooled_by=pooled_by))
    (_, (top, *_)), summary = influence.leave_one_trial_out(case_of(dataset))
    others = sound.column("trial").astype(str) != top.label.removeprefix("Without ")
    direct = fit(keep_rows(dataset, others, PAPER))
    assert (top.k, top.estimate) == (direct.k, pytest.approx(direct.estimate, abs=1e-5))
    assert top.estimate in (summary.lowest, summary.highest)


def test_screening_finds_the_most_influential_trials(sound, sound_analysis, monkeypatch):
    monkeypatch.setattr(influence, "MOST_TRIALS_REFITTED", 25)
    (check, _), screened = influence.leave_one_trial_out(case_of(sound.dataset))
    whole = sound_analysis.leave_one_out
    assert (screened.refitted, whole.refitted) == (25, whole.trials)
    assert (screened.lowest, screened.highest) == pytest.approx((whole.lowest, whole.highest))
    assert "most likely to matter" in check.explanation


def test_a_first_stage_that_rests_on_one_trial_is_named(sound):
    levels = np.random.default_rng(1).normal(size=sound.column("effect").size)
    effect = sound.column("effect")
    levels[7], effect[7] = 8, 2.5
    study = sound.with_columns(control_mean=levels, effect=effect)
    (check, _), _ = influence.leave_one_trial_out(case_of(study.dataset))
    assert f"weak without '{sound.column('trial')[7]}'" in check.explanation


def test_trimming_removes_the_outliers_first(sound, sound_analysis):
    _, rows = influence.trimming(case_of(VIOLATIONS["trimming"].build(0, 0).dataset))
    clean = keep_rows(sound.dataset, np.r_[:5, 11 : sound_analysis.k], PAPER)
    assert rows[4].label == "Without 6 most outlying trials"
    assert rows[4].estimate == pytest.approx(fit(clean).estimate, abs=1e-6)


def test_a_class_that_the_target_needs_cannot_be_left_out(sound):
    specification = Specification(
        outcome_covariates=("class",), target_composition={"class": {"a": 0.5, "b": 0.5}}
    )
    case = case_of(sound.dataset, specification=specification, class_covariate="class")
    check, rows = influence.leave_one_class_out(case)
    assert [row.estimate is None for row in rows] == [True, True, False]
    assert check.verdict == "warn" and "2 refits of 3 gave no estimate" in check.explanation


def test_a_baseline_is_compared_with_a_baseline_anchor(sound):
    def refitted(shift):
        dataset = sound.with_columns(baseline_mean=sound.column("control_mean") + shift).dataset
        return refits.baseline_instrument(case_of(dataset), dataset.anchor)[1][0].estimate

    assert refitted(10) == pytest.approx(fit(sound.dataset).estimate, abs=1e-5)


def test_a_refit_says_when_it_covers_only_some_contrasts(sound):
    sds = sound.column("control_sd")
    sds[:10] = np.nan
    dataset = sound.with_columns(control_sd=sds).dataset
    check, _ = refits.native_scale(case_of(dataset), dataset.anchor)
    assert f"({sds.size - 10} of {sds.size} contrasts)" in check.explanation
    sds[:-5] = np.nan
    dataset = sound.with_columns(control_sd=sds).dataset
    check, _ = refits.native_scale(case_of(dataset), dataset.anchor)
    assert check.verdict == "not_testable"


@pytest.mark.parametrize("test", [anchor_test, mechanical_relevance])
def test_repeating_a_trials_arms_adds_no_evidence(test):
    dataset = VIOLATIONS["mechanical_relevance"].build(0, 0).dataset
    size = np.size(dataset.contrasts.effect)
    repeated = keep_rows(dataset, np.r_[:size, 10:size, 30:size], PAPER)
    once, thrice = (test(each, PAPER, prepare(each, PAPER)).figure for each in (dataset, repeated))
    assert thrice == pytest.approx(once, abs=1e-4)


def falsify(dataset, specification=PAPER):
    return registry_falsification(case_of(dataset, specification=specification))


def test_each_stratum_shows_its_binomial_z(sound_analysis):
    for row in sound_analysis.strata:
        se = np.sqrt(row.implied * (1 - row.implied) / row.registered)
        assert row.z == pytest.approx((row.retrievable / row.registered - row.implied) / se)
        assert row.beyond_one_se == (abs(row.z) > 1)


def test_strata_fitted_to_their_own_rates_do_not_pass():
    dataset = VIOLATIONS["registry_falsification"].build(0, 0).dataset
    check, rows = falsify(dataset, Specification(rates="by_stratum"))
    assert check.verdict == "not_testable"
    assert all(row.z is None and "cannot fail" in row.note for row in rows)


def test_thin_and_unknown_strata_are_listed_but_not_tested(sound):
    strata = sound.column("stratum").astype(object)
    strata[2:5], strata[5:15] = "rare", "unregistered"
    counts = {"early": Counts(60, 100), "late": Counts(60, 100), "rare": Counts(1, 50)}
    dataset = sound.with_columns(stratum=strata).dataset
    check, rows = falsify(dataset._replace(registry=Registry(150, 280, counts)))
    assert check.verdict == "pass" and "in 2 strata" in check.explanation
    assert [row.stratum for row in rows if row.note] == ["rare", "unregistered"]


@pytest.mark.parametrize(
    ("ends", "verdict"),
    [
        ([(0.2, 0), (0.2, 0), (0.2, 0), (0.5, 9)], "pass"),
        ([(0.2, 0), (0.2, 1e-3), (0.2, 1e-3), (0.2, 1e-3)], "pass"),
        ([(0.2, 0), (0.2, 0), (0.2, 0), (0.5, 1)], "warn"),
        ([(0.2, 0), (0.5, 9), (0.5, 9), (0.5, 9)], "warn"),
        ([(0.2, 0), (0.5, 1), (0.5, 1), (0.5, 1)], "fail"),
        ([(0.2, 0), (0.3, 0), (0.4, 0), (0.5, 0)], "fail"),
    ],
)
def test_how_starts_are_judged(sound, ends, verdict):
    starts = [Start(estimate=e, objective=o, converged=True, at_optimum=not o) for e, o in ends]
    spread = np.ptp([start.estimate for start in starts if start.at_optimum])
    fitted = replace(fit(sound.dataset), starts=starts, start_spread=spread)
    assert multi_start_check(fitted).verdict == verdict


def test_a_capped_outcome_slope_fails(sound):
    assert bounds_check(replace(fit(sound.dataset), at_bounds=("beta",))).verdict == "fail"
