"""Quick refits against fresh fits, and the model's own checks on simulated violations."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.analysis import estimate
from estimation.data import Dataset, Registry
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.interface import Anchors, Couplings, LeftOut, Rates, Request
from estimation.sample import pick
from estimation.simulation.catalogue import SCENARIOS


def fitted(contrasts, anchor, registry, settings):
    return ESTIMATOR_OF["robust"].fit(Request(Dataset(contrasts, anchor, registry), settings))


@pytest.fixture(scope="module")
def refit(world, robust):
    return fitted(world.contrasts, world.anchor, world.registry, robust()).refit


def assert_close(attempt, fresh):
    assert attempt.estimate == pytest.approx(fresh.estimate, abs=0.2 * fresh.target.sd)
    assert attempt.interval == pytest.approx(fresh.interval, abs=0.45 * fresh.target.sd)


def test_a_refit_that_changes_nothing_is_the_fit(refit, world, fit):
    (same,) = refit(Rates(np.array([world.registry.retrievable / world.registry.registered])))
    assert (same.estimate, *same.interval) == pytest.approx((fit.estimate, *fit.interval))


@pytest.mark.parametrize("rate", [0.15, 0.5, 0.95])
def test_another_rate(rate, refit, world, robust):
    fresh = estimate(world.contrasts, world.anchor, Registry(100 * rate, 100), robust())
    assert_close(*refit(Rates(np.array([rate]))), fresh)


def test_another_anchor(refit, world, robust):
    anchor = replace(world.anchor, mean=1.5)
    assert_close(
        *refit(Anchors([anchor])), estimate(world.contrasts, anchor, world.registry, robust())
    )


def test_another_coupling(refit, world, robust):
    fresh = estimate(world.contrasts, world.anchor, world.registry, robust(coupling=-0.2))
    assert_close(*refit(Couplings(np.array([-0.2]))), fresh)


@pytest.mark.parametrize("count", [1, 8])
def test_without_the_smallest_effects(count, refit, world, robust):
    omitted = np.argsort(np.argsort(world.contrasts.effect)) < count
    fresh = estimate(pick(world.contrasts, ~omitted), world.anchor, world.registry, robust())
    assert_close(*refit(LeftOut(omitted[None])), fresh)


def test_the_right_coupling_undoes_publication_by_control_level(robust):
    scenario = replace(SCENARIOS["none"], completed=600, effect_sd=0.3, correlation=0.9)
    world = scenario.draw(0)
    level = world.contrasts.control_mean
    seen = np.random.default_rng(0).random(len(level)) < 1 / (1 + np.exp(-1.6 * 0.5 * level))
    count = Registry(seen.sum(), len(seen))
    ignored, undone = (
        estimate(pick(world.contrasts, seen), world.anchor, count, robust(coupling=c))
        for c in (0, 0.5)
    )
    assert ignored.all_trials.estimate - undone.all_trials.estimate == pytest.approx(
        0.27 * level[seen].mean(), abs=0.04
    )


@pytest.fixture(scope="module")
def verdicts(robust):
    world = replace(SCENARIOS["none"], completed=160, effect_sd=0.2).draw(0)
    sound = replace(world.contrasts, baseline_mean=world.contrasts.control_mean)

    def checked(change):
        fit = fitted(replace(sound, **change(sound)), world.anchor, world.registry, robust())
        return {each.check.name: each.check for each in fit.further_checks()}

    return checked


def test_a_sound_literature_passes(verdicts):
    assert {check.verdict for check in verdicts(lambda c: {}).values()} == {"pass"}


def test_results_nudged_past_significance_are_noticed(verdicts):
    def nudged(c):
        statistic = c.effect / c.se
        return {"effect": c.se * np.where((statistic > 0.5) & (statistic < 1.96), 2.1, statistic)}

    check = verdicts(nudged)["posterior_predictive"]
    assert check.verdict == "warn" and "fitted model would give" in check.explanation


def test_a_line_that_bends_is_noticed(verdicts):
    bent = verdicts(lambda c: {"effect": c.effect + 0.5 * np.abs(c.baseline_mean)})
    assert bent["slope_transport"].verdict == "warn"


def test_the_slope_is_not_testable_without_baselines(verdicts):
    assert verdicts(lambda c: {"baseline_mean": None})["slope_transport"].verdict == "not_testable"


def test_a_conclusion_that_rests_on_the_prior_is_flagged(world, fit, robust):
    settings = replace(robust(), threshold=fit.all_trials.estimate)
    checked = fitted(world.contrasts, None, world.registry, settings).further_checks()
    check, (doubting, expecting) = next(
        each for each in checked if each.check.name == "prior_sensitivity"
    )
    assert doubting.estimate > fit.all_trials.estimate > expecting.estimate
    assert check.verdict == "warn"
