"""The checks, curves and questions around a posterior. No figure of its prior is pinned."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.check_calibration_violations import SCENARIO, simulated
from estimation.analysis import analyse, estimate, holdout
from estimation.checks.catalogue import checks_of
from estimation.data import AdjustedRate, Contrasts, Dataset, Registry, wilson_interval
from estimation.sample import pick
from estimation.settings import PAPER_MODELS, Declarations, Settings, Specification
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.study import Study

ROBUST = Settings(specification=Specification(model="robust"))
STUDY = simulated(replace(SCENARIO, completed=50))(0, 0)
CONTRASTS, ANCHOR, REGISTRY = STUDY.dataset
ROWS = np.arange(np.size(CONTRASTS.effect))


def run(contrasts=CONTRASTS, anchor=ANCHOR, registry=REGISTRY, settings=ROBUST, **declared):
    result = analyse(contrasts, anchor, registry, settings, Declarations(**declared))
    json.dumps(asdict(result), allow_nan=False)
    assert [each.name for each in result.checks] == [each.name for each in checks_of("robust")]
    return result


@pytest.fixture(scope="module")
def patchy():
    """Three trials give no control level, and the last three were recovered."""
    levels = np.where(np.isin(ROWS, [3, 4, 5]), np.nan, CONTRASTS.control_mean)
    contrasts = replace(CONTRASTS, control_mean=levels, recovered=len(ROWS) - 3 <= ROWS)
    return contrasts, run(contrasts, registry=replace(REGISTRY, adjusted=AdjustedRate(0.7, 0.6)))


def test_the_papers_models_stand_beside_it_on_the_rows_that_they_can_read(patchy):
    contrasts, result = patchy
    assert tuple(each.model for each in result.models) == PAPER_MODELS
    readable = pick(contrasts, ~np.isnan(contrasts.control_mean) & ~contrasts.recovered)
    alone = estimate(readable, ANCHOR, REGISTRY, Settings(draws=0))
    assert (result.models[0].k, result.k) == (len(ROWS) - 6, len(ROWS))
    assert result.models[0].estimate == alone.estimate is not None
    assert result.models[0].interval is None


def test_every_curve_has_intervals_and_passes_near_the_estimate(patchy):
    _, result = patchy
    assert [curve.name for curve in result.curves][-2:] == ["registry_rate", "posting"]
    for curve in result.curves:
        assert all(point.interval for point in curve.points)
        (point,) = (point for point in curve.points if point.value == curve.fitted_at)
        assert point.estimate == pytest.approx(result.estimate, abs=result.target.sd / 2)
    assert "credible interval" in result.check("leave_one_trial_out").explanation


def test_an_adjusted_rate_is_the_fitted_one_and_its_doubt_widens_the_range(patchy):
    curve = next(curve for curve in patchy[1].curves if curve.name == "registry_rate")
    low, high = curve.plausible_range
    counted = wilson_interval(0.7 * REGISTRY.registered, REGISTRY.registered)
    assert curve.fitted_at == 0.7 and low < counted[0] and high > counted[1]
    assert low < 0.42
    assert (low, high) == patchy[1].posterior.rate_interval


def test_a_holdout_tests_the_fit_that_never_saw_the_recovered_trials(patchy):
    contrasts, result = patchy
    elsewhere = replace(result.recovery, before=replace(result.recovery.before, interval=(8, 9)))
    held = holdout(
        replace(result, recovery=elsewhere), contrasts, pick(contrasts, contrasts.recovered)
    )
    assert (held.benchmark.k, held.interval_holds_benchmark) == (len(ROWS), False)


def test_a_weak_first_stage_is_no_gate():
    noise = np.random.default_rng(1).normal(size=len(ROWS))
    result = run(replace(CONTRASTS, control_mean=noise, baseline_mean=None, control_sd=None))
    assert result.target is not None and result.check("first_stage").verdict == "warn"
    assert {each.refusal for each in result.models} == {"weak_first_stage"}


@pytest.mark.parametrize(
    ("anchor", "declared"),
    [(replace(ANCHOR, mean=60), {}), (ANCHOR, {"anchor_independent": False})],
)
def test_an_unusable_anchor_withholds_only_the_target(anchor, declared):
    result = run(anchor=anchor, mcid=0.1, **declared)
    assert result.estimate == result.all_trials.estimate and result.target_withheld
    assert (result.native, result.importance) == ((), None)
    assert result.check("credible_anchor").verdict == "fail"
    assert "withheld" in result.check("exclusion").explanation


def test_five_bare_trials_are_answered_and_no_draws_drop_only_the_top_interval():
    bare = Contrasts(trial=list("abcde"), effect=CONTRASTS.effect[2:7], se=CONTRASTS.se[2:7])
    result = run(bare, None, Registry(5, 9), replace(ROBUST, draws=0))
    assert result.interval is None and result.all_trials.interval and result.conclusion
    assert {each.refusal for each in result.models} == {"no_anchor"}
    assert holdout(result, bare, bare).interval_holds_benchmark is not None


def test_without_a_count_the_rate_curve_is_all_that_is_given():
    result = run(registry=None)
    (curve,) = result.curves
    assert (result.refusal, result.estimate, curve.fitted_at) == ("no_registry_rate", None, None)
    assert curve.plausible_range == pytest.approx((0.2, 1))
    assert curve.points[0].interval[0] < curve.points[-1].interval[0]


def test_a_binary_analysis_reads_out_at_the_anchors_risk():
    drawn = replace(SCENARIOS["binary-strong"], completed=50).draw(0)
    result = run(*Dataset(drawn.contrasts, drawn.anchor, drawn.registry), mcid=0.02)
    assert result.ratio.estimate == pytest.approx(np.exp(-result.estimate))
    assert result.risks[0].anchor_risk == pytest.approx(0.2) and result.native == ()
    assert "20 per 1,000" in result.importance.explanation
    assert "fewer events per 1,000" in result.check("target_interpretation").explanation


def test_it_is_a_method_of_the_simulator():
    study = Study(design=replace(SCENARIOS["binary"], completed=40), methods=("robust", "paper"))
    (attempts,) = (each.attempts for each in study.run([0]))
    low, high = attempts["robust"].interval
    assert low < attempts["robust"].estimate < high
    assert "binary outcome" in attempts["paper"].failure
