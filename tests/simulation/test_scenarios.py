"""The generated literatures have the moments that their scenarios declare."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from estimation.data import InvalidInput
from estimation.simulation.catalogue import FAMILIES, SCENARIOS
from estimation.simulation.scenario import Scenario, Smooth, Steps, Stratum

MANY = 200_000


def all_published(name):
    scenario = replace(SCENARIOS[name], completed=MANY, publication=Steps((1.0,)))
    return scenario.draw(seed=1).contrasts


def test_completed_trials_have_the_declared_moments():
    trials = all_published("strong")
    arm_variance = np.mean(trials.se**2) / 2
    covariance = np.cov(trials.effect, trials.control_mean)
    assert trials.effect.mean() == pytest.approx(0.2, abs=0.004)
    assert covariance[0, 0] == pytest.approx(0.3**2 + 2 * arm_variance, rel=0.015)
    assert covariance[1, 1] == pytest.approx(1.8**2 + arm_variance, rel=0.015)
    assert covariance[0, 1] == pytest.approx(0.85 * 0.3 * 1.8 - arm_variance, rel=0.015)


def test_an_arm_of_n_is_entered_as_half_as_many_people():
    trials = all_published("probit")
    assert trials.se == pytest.approx(np.sqrt(2 / trials.control_n))
    assert 20 <= trials.control_n.min() < 20.1 and 199 < trials.control_n.max() <= 200


def test_a_shifted_level_moves_the_effect_along_the_same_line():
    trials = all_published("shifted")
    assert trials.control_mean.mean() == pytest.approx(-0.5, abs=0.02)
    assert trials.effect.mean() == pytest.approx(0.2 - 0.5 * 0.85 * 0.3 / 1.8, abs=0.004)
    assert SCENARIOS["shifted"].truth == 0.2


def test_the_size_covariate_is_standardized_and_leaves_the_mean_effect_alone():
    trials = all_published("size-confound")
    score = trials.covariates["size_score"]
    assert (score.mean(), score.std()) == pytest.approx((0, 1), abs=0.01)
    assert np.polyfit(score, trials.effect, 1) == pytest.approx([-0.9, 0.2], abs=0.005)


def test_the_published_share_matches_integration():
    def weight(deviate):
        return np.exp(-(deviate**2) / 2)

    def published(deviate):
        se = 2 / np.sqrt(120 * np.exp(0.6 * deviate))
        index = (-1 + 0.5 * 0.2 / se) / np.sqrt(1 + 0.25 * (1 + 0.1**2 / se**2))
        return weight(deviate) * ndtr(index)

    limits = np.log([40 / 120, 400 / 120]) / 0.6
    replicate = replace(SCENARIOS["probit"], completed=MANY).draw(seed=1)
    assert replicate.registry.retrievable == replicate.contrasts.effect.size
    assert replicate.registry.retrievable / MANY == pytest.approx(
        quad(published, *limits)[0] / quad(weight, *limits)[0], abs=0.004
    )


def test_the_step_rule_thins_each_band_by_its_own_share():
    def bands(trials):
        return np.histogram(trials.effect / trials.se, [-np.inf, 1.645, 1.96, np.inf])[0]

    published = replace(SCENARIOS["step"], completed=MANY).draw(seed=1).contrasts
    assert bands(published) / bands(all_published("step")) == pytest.approx([0.2, 0.5, 1], abs=0.01)


def test_a_wrong_anchor_keeps_the_truth_and_another_target_moves_it():
    assert SCENARIOS["anchor-high"].truth == 0.2
    assert SCENARIOS["target-high"].truth == pytest.approx(0.2 + 0.9 * 0.85 * 0.3 / 1.8)


def test_a_replicate_depends_on_its_seed_and_index_alone():
    def effects(seed, index):
        return SCENARIOS["probit"].draw(seed, index).contrasts.effect.tolist()

    assert effects(3, 7) == effects(3, 7)
    assert effects(3, 8) != effects(3, 7) != effects(7, 3)


def test_strata_sum_to_the_registry_and_an_offset_changes_their_rates():
    strata = (Stratum("early", 0.3, offset=-1.0), Stratum("late", 0.7))
    scenario = Scenario(publication=Smooth(intercept=0.0), completed=20_000, strata=strata)
    counts = scenario.draw(seed=1).registry.strata.values()
    assert sum(each.registered for each in counts) == 20_000
    rates = [each.retrievable / each.registered for each in counts]
    assert rates == pytest.approx([ndtr(-1), 0.5], abs=0.02)
    with pytest.raises(InvalidInput, match="probit or logit"):
        replace(scenario, publication=Steps((0.5,)))


def test_no_two_families_share_a_name():
    assert sum(len(family.scenarios) for family in FAMILIES.values()) == len(SCENARIOS)
