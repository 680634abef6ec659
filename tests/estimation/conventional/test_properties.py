"""Reductions, symmetries and plain restatements of the likelihoods, on simulated effects."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from estimation.data import InvalidInput
from estimation.estimators.conventional.panel import ESTIMATORS, LABELS, compare

CRITICAL = ndtri(0.975)
SEEDS = st.integers(0, 10_000)


def simulated(seed, completed=120, tau=0.15, kept_if_not_significant=0.4):
    rng = np.random.default_rng(seed)
    total_n = rng.integers(40, 400, completed).astype(float)
    se = 2 / np.sqrt(total_n) * rng.uniform(0.95, 1.05, completed)
    effect = rng.normal(0.2, np.hypot(tau, se))
    keep = (effect > CRITICAL * se) | (rng.random(completed) < kept_if_not_significant)
    return effect[keep], se[keep], total_n[keep]


@given(SEEDS, st.sampled_from([1e-4, 0.02, 50.0, 1e5]))
def test_estimates_follow_the_unit_and_ignore_row_order(seed, unit):
    effect, se, total_n = simulated(seed)
    methods = [name for name in ESTIMATORS if name != "p_curve"]
    plain = compare(effect, se, total_n, methods=methods)
    scaled = compare(effect[::-1] * unit, se[::-1] * unit, total_n[::-1], methods=methods)
    for name in methods:
        assert np.divide(scaled[name].interval, unit) == pytest.approx(
            plain[name].interval, abs=1e-5
        ), name


@given(SEEDS)
def test_a_negative_favoured_direction_mirrors_every_estimate(seed):
    effect, se, total_n = simulated(seed)
    plain, mirrored = (
        compare(effect, se, total_n),
        compare(-effect, se, total_n, favoured="negative"),
    )
    for name in ESTIMATORS:
        assert mirrored[name].estimate == pytest.approx(-plain[name].estimate, abs=1e-6), name
        if name != "p_curve":
            low, high = plain[name].interval
            assert mirrored[name].interval == pytest.approx((-high, -low), abs=1e-6), name


@given(
    st.lists(
        st.tuples(st.floats(-50, 50), st.floats(1e-3, 30), st.integers(3, 100_000)),
        min_size=1,
        max_size=12,
    )
)
def test_any_valid_table_gives_strict_json_and_an_estimate_or_a_reason(rows):
    results = compare(*zip(*rows, strict=True))
    assert list(results) == list(LABELS)
    for result in results.values():
        json.dumps(result.as_json(), allow_nan=False)
        assert (result.estimate is None) == bool(result.reason) == (result.status != "estimated")
        if result.interval:
            assert result.interval[0] <= result.estimate <= result.interval[1]


def test_with_equal_variances_p_uniform_star_is_the_one_step_model():
    effect = np.random.default_rng(3).normal(0.3, 0.3, 60)
    results = compare(effect, np.full(60, 0.15))
    one_step, p_uniform = results["step_at_0.025"], results["p_uniform_star"]
    assert p_uniform.estimate == pytest.approx(one_step.estimate, abs=1e-5)
    assert p_uniform.details["tau2"] == pytest.approx(one_step.details["tau2"], abs=1e-5)


def test_iyengar_greenhouse_maximizes_its_likelihood_as_written():
    effect, se, _ = simulated(5, tau=0)

    def loss(parameters):
        mean, weight = parameters
        quiet = ndtr(CRITICAL - mean / se) - ndtr(-CRITICAL - mean / se)
        own = np.where(abs(effect) < CRITICAL * se, weight, 1)
        return (((effect - mean) / se) ** 2 / 2 - np.log(own / (1 - (1 - weight) * quiet))).sum()

    best = minimize(loss, [0.2, 0.5], method="Nelder-Mead", options={"xatol": 1e-8}).x
    result = compare(effect, se)["iyengar_greenhouse"]
    assert (result.estimate, result.details["weights"][1]) == pytest.approx(best, abs=1e-5)


@given(SEEDS, st.integers(3, 10))
def test_no_grid_point_beats_p_uniform_star_on_a_few_effects(seed, k):
    effect, se, _ = (column[:k] for column in simulated(seed, tau=0.4))

    def height(mean, tau2):
        sd = np.sqrt(se**2 + tau2)
        side = np.where(effect > CRITICAL * se, 1, -1)
        given_side = log_ndtr(side * (mean - CRITICAL * se) / sd)
        return (-np.log(sd) - ((effect - mean) / sd) ** 2 / 2 - given_side).sum(-1)

    result = compare(effect, se, methods=["p_uniform_star"])["p_uniform_star"]
    if result.estimate is not None:
        grid = height(np.linspace(-2, 2, 81)[:, None, None], np.linspace(0, 1, 41)[:, None] ** 2)
        assert height(result.estimate, result.details["tau2"]) >= grid.max() - 1e-7


def test_selection_models_recover_the_truth_where_they_are_right():
    results = compare(*simulated(1, completed=6000, tau=0, kept_if_not_significant=0.2))
    assert results["random_dl"].estimate > 0.25
    for name in ("step_at_0.025", "hedges_vevea", "iyengar_greenhouse", "p_uniform_star"):
        assert results[name].estimate == pytest.approx(0.2, abs=0.015), name


def test_the_average_weights_its_members_by_aic():
    results = compare(*simulated(2))
    average = results["robma_style"]
    weights = average.details
    assert sum(weights.values()) == pytest.approx(1)
    gap = results["peese"].details["aic"] - results["pet"].details["aic"]
    assert weights["weight_pet"] / weights["weight_peese"] == pytest.approx(np.exp(gap / 2))
    steps = results["hedges_vevea"].details
    evidence = steps["likelihood_ratio"] / 2 - len(steps["steps"])
    assert weights["weight_hedges_vevea"] / weights["weight_random_ml"] == pytest.approx(
        np.exp(evidence)
    )
    assert "not RoBMA" in average.label


def test_pets_aic_is_that_of_a_normal_model_with_a_fitted_dispersion():
    effect, se, _ = simulated(2)
    residual = effect - np.polyval(np.polyfit(se, effect, 1, w=1 / se), se)
    sd = se * np.sqrt(np.mean((residual / se) ** 2))
    height = np.log(np.exp(-((residual / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))).sum()
    assert compare(effect, se)["pet"].details["aic"] == pytest.approx(6 - 2 * height)


@pytest.mark.parametrize(("shift", "selected"), [(-0.1, "pet"), (1.0, "peese"), (-1.0, "peese")])
def test_pet_peese_switches_on_pets_intercept(shift, selected):
    effect, se, _ = simulated(4)
    results = compare(effect + shift, se, level=0.5)
    assert results["pet_peese"].details == {"selected": selected}
    assert results["pet_peese"].interval == results[selected].interval


def test_a_lower_level_narrows_every_interval():
    wide, narrow = compare(*simulated(6)), compare(*simulated(6), level=0.9)
    for name in set(ESTIMATORS) - {"p_curve"}:
        assert wide[name].interval[0] < narrow[name].interval[0], name
        assert wide[name].interval[1] > narrow[name].interval[1], name


def test_methods_that_fail_do_not_stop_the_rest():
    se = np.linspace(0.1, 0.3, 8)
    results = compare(se * np.linspace(1.961, 1.97, 8), se, total_n=[np.nan, *[100] * 7])
    statuses = {name: result.status for name, result in results.items()}
    assert {name for name in statuses if statuses[name] == "not_applicable"} == {"maive", "p_curve"}
    assert {name for name in statuses if statuses[name] == "degenerate"} == {
        "p_uniform_star",
        "step_at_0.025",
        "iyengar_greenhouse",
        "hedges_vevea",
    }
    assert results["robma_style"].caution == "Averaged without Hedges-Vevea."


def test_an_empty_interval_of_p_values_is_merged_and_said():
    effect, se, _ = simulated(7)
    result = compare(effect[effect > 0], se[effect > 0])["hedges_vevea"]
    assert result.details["steps"] == (0.025, 0.05)
    assert "p = 0.5" in result.caution


def test_maive_is_unweighted_pet_when_sample_size_gives_the_variance_exactly():
    effect, _, total_n = simulated(8)
    se = 2 / np.sqrt(total_n)
    details = compare(effect, se, total_n)["maive"].details
    assert details["first_stage_f"] is None
    assert details["pet"] == pytest.approx(np.polyfit(se, effect, 1)[1])


def test_p_curve_says_when_signs_or_the_scale_do_not_suit_it():
    effect, se, total_n = simulated(9)
    assert compare(effect, se, total_n)["p_curve"].caution is None
    assert "other way" in compare(-effect, se, total_n)["p_curve"].caution
    assert "another scale" in compare(8 * effect, 8 * se, total_n)["p_curve"].caution


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": [0.1, np.nan, 0.3]}, "finite"),
        ({"effect": ["a", "b", "c"]}, "numbers"),
        ({"effect": [], "se": []}, "at least one"),
        ({"se": [0.1, 0, 0.1]}, "above zero"),
        ({"se": [0.1, 1e-9, 0.1]}, "units"),
        ({"se": [0.1, 0.1]}, "same length"),
        ({"total_n": [2, 50, 50]}, "above 2"),
        ({"level": 95}, "between 0 and 1"),
        ({"methods": ["robma"]}, "Unknown method 'robma'"),
        ({"favoured": "left"}, "positive"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(InvalidInput, match=message):
        compare(**({"effect": [0.1, 0.2, 0.3], "se": [0.1, 0.2, 0.1]} | change))
