"""Literatures drawn from a fitted model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from estimation.data import Anchor, Contrasts, Dataset, pool_control_means
from estimation.estimators.likelihood.fit import fit
from estimation.settings import Specification
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.matched import Matched
from estimation.simulation.scenario import Stratum


def dataset_of(replicate):
    return Dataset(replicate.contrasts, replicate.anchor, replicate.registry)


def literature(name="strong", **changes):
    return dataset_of(replace(SCENARIOS[name], **changes).draw(seed=2))


def with_second_arms(dataset):
    """Each trial gains a contrast on the same control arm."""
    contrasts = dataset.contrasts
    names = ("trial", "effect", "se", "control_mean", "control_n", "control_sd")
    doubled = {name: np.tile(getattr(contrasts, name), 2) for name in names}
    return dataset._replace(contrasts=Contrasts(**doubled))


def test_effects_follow_the_fitted_published_distribution():
    dataset = literature()
    matched = Matched.fitted_to(dataset, Specification())
    trials, fitted = dataset.contrasts, matched.process.parameters
    mean = fitted["delta"] + fitted["beta"] * trials.control_mean
    variance = fitted["tau"] ** 2 + trials.se**2 + fitted["beta"] ** 2 / trials.control_n
    # The mean of a normal variable under probit selection, in closed form.
    slope = fitted["gamma1"] / trials.se
    scale = np.sqrt(1 + slope**2 * variance)
    index = (fitted["gamma0"] + slope * mean) / scale
    lift = slope * variance / scale * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi) / ndtr(index)

    draws = [matched.draw(1, number) for number in range(100)]
    errors = np.array([each.contrasts.effect for each in draws]) - mean - lift
    assert lift.mean() > 0.03
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(errors.size)
    assert draws[0].contrasts.se.tolist() == trials.se.tolist()
    assert draws[0].contrasts.control_mean == pytest.approx(trials.control_mean)
    rates = [each.registry.retrievable / each.registry.registered for each in draws]
    assert np.mean(rates) == pytest.approx(ndtr(index).mean(), abs=0.015)
    assert np.std(rates) > 0.02


@pytest.mark.parametrize(
    ("name", "specification"),
    [
        ("strong", Specification(model="joint")),
        ("shifted", Specification(model="transport")),
        ("exclusion+0.5", Specification(model="joint", coupling=0.5)),
        ("step", Specification(selection="step", instrument="baseline")),
        ("size-confound", SCENARIOS["size-confound"].specification),
        ("logit", Specification(selection_only=True)),
    ],
)
def test_a_large_draw_gives_back_the_values_that_made_it(name, specification):
    dataset = literature(name, completed=8000)
    baseline = dataset.contrasts.control_mean
    dataset = dataset._replace(contrasts=replace(dataset.contrasts, baseline_mean=baseline))
    matched = Matched.fitted_to(dataset, specification)
    again = fit(dataset_of(matched.draw(1)), specification)
    assert again.estimate != matched.truth
    assert again.estimate == pytest.approx(matched.truth, abs=0.05)
    for parameter, tolerance in {"beta": 0.015, "tau": 0.03, "tau0": 0.15}.items():
        if parameter in again.parameters:
            made = matched.process.parameters[parameter]
            assert again.parameters[parameter] == pytest.approx(made, abs=tolerance)


@pytest.mark.parametrize("model", ["paper", "transport"])
def test_contrasts_on_one_control_arm_keep_it_and_are_correlated(model):
    dataset = with_second_arms(literature("none", effect_sd=0.0, completed=400))
    matched = Matched.fitted_to(dataset, Specification(model=model, selection="none"))
    draws = [matched.draw(1, number).contrasts for number in range(10)]
    first, second = np.hstack([(each.effect / each.se).reshape(2, -1) for each in draws])
    levels = draws[0].control_mean.reshape(2, -1)
    assert levels[0].tolist() == levels[1].tolist()
    # Half of each contrast's sampling variance is the control arm's.
    assert np.var(first - second) == pytest.approx(1.0, abs=0.2)


def test_an_internal_anchor_is_rebuilt_and_has_its_sampling_error():
    dataset = literature()
    levels = dataset.contrasts.control_mean
    anchor = Anchor(mean=levels.mean(), sd=1, better="higher", pooled_by="contrasts")
    matched = Matched.fitted_to(dataset._replace(anchor=anchor), Specification())
    draws = [matched.draw(1, number) for number in range(150)]
    assert draws[0].anchor.mean == pool_control_means(draws[0].contrasts)
    spread = np.std([each.anchor.mean for each in draws])
    assert spread == pytest.approx(levels.std() / np.sqrt(levels.size), rel=0.2)
    assert matched.truth == matched.process.estimate


def test_under_joint_an_internal_anchor_aims_at_the_mean_published_level():
    dataset = literature()
    mean = pool_control_means(dataset.contrasts)
    anchor = Anchor(mean=mean, sd=1, better="higher", pooled_by="contrasts")
    matched = Matched.fitted_to(dataset._replace(anchor=anchor), Specification(model="joint"))
    # A selection slope that is surely above zero, whatever this literature's fit found.
    selective = matched.process.parameters | {"gamma0": -1.0, "gamma1": 0.5}
    matched = replace(matched, process=replace(matched.process, parameters=selective))
    offset = np.mean([matched.draw(1, number).anchor.mean for number in range(60)]) - mean
    assert offset > 0.3
    expected = matched.process.estimate + matched.process.parameters["beta"] * offset
    assert matched.truth == pytest.approx(expected, abs=0.015)


def test_an_average_is_drawn_from_its_heaviest_shape():
    dataset = literature("step", completed=1500)
    matched = Matched.fitted_to(dataset, Specification(selection="averaged"))
    assert (matched.process.specification.selection, matched.specification.selection) == (
        "step",
        "averaged",
    )
    assert matched.truth == fit(dataset, Specification(selection="step")).estimate


def test_strata_with_their_own_intercept_keep_their_own_rates():
    strata = (Stratum("early", 0.5, offset=-0.7), Stratum("late", 0.5, offset=0.7))
    dataset = literature(strata=strata, completed=2000)
    drawn = Matched.fitted_to(dataset, Specification(rates="by_stratum")).draw(1).registry
    for name, observed in dataset.registry.strata.items():
        assert drawn.strata[name].registered == observed.registered
        assert drawn.strata[name].retrievable == pytest.approx(observed.retrievable, abs=60)
