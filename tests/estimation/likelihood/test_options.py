"""Each option recovers what a large simulated literature was made from, or does what it says."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.special import ndtr

from estimation.data import Anchor, Contrasts, Counts, Dataset, Registry
from estimation.estimators.likelihood import newton
from estimation.estimators.likelihood.fit import fit
from estimation.sample import prepare
from estimation.settings import PAPER_MODELS, Specification


def world(publish, completed=6000):
    """Effects are 0.2 + 0.3 × level + 0.25 × dose, with τ 0.2 and τ0 0.8. Lower is better."""
    random = np.random.default_rng(11)
    size, dose = random.integers(20, 200, completed), random.integers(0, 2, completed)
    level = random.normal(0, 0.8, completed)
    truth = random.normal(0.2 + 0.3 * level + 0.25 * dose, 0.2)
    control_error, treated_error = random.normal(0, size**-0.5, (2, completed))
    effect, se, z = truth + control_error - treated_error, np.sqrt(2 / size), level + control_error
    kept = random.random(completed) < publish(effect / se, dose, z)
    stratum = np.array(["low", "high"])[dose]
    contrasts = Contrasts(
        trial=np.flatnonzero(kept),
        effect=effect[kept],
        se=se[kept],
        control_mean=z[kept],
        control_n=size[kept],
        stratum=stratum[kept],
        covariates={"dose": stratum[kept]},
    )
    strata = {s: Counts(kept[stratum == s].sum(), (stratum == s).sum()) for s in ("low", "high")}
    registry = Registry(kept.sum(), completed, strata)
    return Dataset(contrasts, Anchor(mean=0, sd=1, better="lower"), registry), truth[kept]


def probit(statistic, dose, z):
    return ndtr(-0.5 + 0.5 * statistic)


AT_LOW_DOSE = Specification(
    model="joint", outcome_covariates=("dose",), target_composition={"dose": {"low": 1}}
)


@pytest.mark.parametrize(
    ("options", "publish", "parameters"),
    [
        ({}, probit, {"gamma0": -0.5, "gamma1": 0.5}),
        ({"selection": "logistic"}, lambda t, *_: 1 / (1 + np.exp(1 - t)), {"gamma1": 1}),
        (
            {"selection": "quadratic"},
            lambda t, *_: ndtr(-0.8 + 0.3 * t + 0.15 * t**2),
            {"gamma1": 0.3, "gamma2": 0.15},
        ),
        (
            {"selection": "step"},
            lambda t, *_: ndtr(-0.8 + 0.8 * (t > 1.645) + (t > 1.96)),
            {"gamma0": -0.8},
        ),
        (
            {"selection": "spline"},
            lambda t, *_: np.interp(t, [0, 1, 2, 3], ndtr([-1, -1, 0.5, 0.8])),
            {"gamma0": -1},
        ),
        (
            {"selection_covariates": ("dose",)},
            lambda t, dose, _: ndtr(-1 + 0.5 * t + dose),
            {"gamma1": 0.5, "gamma[dose=low]": -1},
        ),
        (
            {"rates": "by_stratum"},
            lambda t, dose, _: ndtr(-1 + 0.5 * t + dose),
            {"gamma0[low]": -1, "gamma0[high]": 0},
        ),
        ({"coupling": 0.5}, lambda t, _, z: ndtr(-0.5 + 0.5 * t + 0.5 * z), {"gamma1": 0.5}),
    ],
)
def test_the_generating_process_is_recovered(options, publish, parameters):
    result = fit(world(publish)[0], replace(AT_LOW_DOSE, **options))
    assert result.estimate == pytest.approx(0.2, abs=0.025)
    outcome = {"beta": 0.3, "tau": 0.2, "tau0": 0.8, "beta[dose=low]": -0.25}
    assert {name: result.parameters[name] for name in outcome} == pytest.approx(outcome, abs=0.03)
    found = {name: result.parameters[name] for name in parameters}
    assert found == pytest.approx(parameters, abs=0.15)


@pytest.mark.parametrize(
    ("publish", "shapes"),
    [
        (lambda t, *_: np.full(len(t), 0.7), ["none"]),
        (lambda t, *_: np.where(t > 1.96, 0.95, 0.2), ["step"]),
        (probit, ["probit", "logistic"]),
    ],
)
def test_averaging_favours_the_true_shape(publish, shapes):
    result = fit(world(publish, 2000)[0], replace(AT_LOW_DOSE, selection="averaged"))
    assert sum(result.components[shape].weight for shape in shapes) > 0.5
    parts = [each.weight * each.estimate for each in result.components.values()]
    assert result.estimate == pytest.approx(sum(parts))
    assert result.estimate == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_empirical_bayes_effects_beat_the_observed_ones(model):
    dataset, truth = world(probit)
    result = fit(dataset, replace(AT_LOW_DOSE, model=model))
    errors = np.array([each.shrunken for each in result.trial_effects]) - truth
    sd = np.array([each.shrunken_sd for each in result.trial_effects])
    assert np.mean(errors**2) < 0.8 * np.mean((dataset.contrasts.effect - truth) ** 2)
    assert abs(errors.mean()) < 0.012 < (dataset.contrasts.effect - truth).mean()
    # The paper model leaves out the sampling error that the effect and control mean share.
    assert np.std(errors / sd) == pytest.approx(1, abs=0.1 if model == "paper" else 0.05)


def test_heterogeneity_and_the_profile_describe_completed_trials():
    result = fit(world(probit)[0], AT_LOW_DOSE)
    assert result.heterogeneity.total_sd == pytest.approx(np.hypot(0.2, 0.3 * 0.8), abs=0.02)
    assert result.heterogeneity.reliability == pytest.approx(0.64 / (0.64 + 1 / 110), abs=0.003)
    expected = probit(np.array(result.profile.statistic), 0, 0)
    assert result.profile.probability == pytest.approx(expected, abs=0.04)


def test_a_target_may_differ_from_the_anchor(simulated):
    at_anchor = fit(simulated, Specification(model="joint"))
    elsewhere = fit(simulated, Specification(model="joint", target_mean=2.0))
    assert elsewhere.parameters == at_anchor.parameters
    assert elsewhere.estimate == pytest.approx(
        at_anchor.estimate + 2 * at_anchor.parameters["beta"]
    )


def test_an_undeclared_composition_is_the_published_one_and_says_so(rich):
    undeclared = Specification(outcome_covariates=("year",))
    published = {"year": rich.contrasts.covariates["year"].mean()}
    noted, declared = (
        fit(rich, undeclared),
        fit(rich, replace(undeclared, target_composition=published)),
    )
    assert noted.estimate == pytest.approx(declared.estimate)
    assert "year" in noted.notes[0]
    assert declared.notes == ()


def test_selection_only_needs_no_control_means_and_is_labelled(simulated):
    contrasts = simulated.contrasts
    bare = Contrasts(trial=contrasts.trial, effect=contrasts.effect, se=contrasts.se)
    result = fit(Dataset(bare, None, simulated.registry), Specification(selection_only=True))
    assert result.parameters == pytest.approx(
        fit(simulated, Specification(zero_slope=True)).parameters
    )
    assert result.notes[0].startswith("Selection-only")
    assert result.heterogeneity.reliability is None


def test_without_a_rate_only_the_relative_profile_is_given(simulated):
    result = fit(simulated._replace(registry=None))
    assert (result.estimate, result.deselected, result.profile.probability) == (None, None, None)
    assert "delta" not in result.parameters
    assert max(result.profile.relative) == 1


def test_a_heavier_penalty_holds_the_rate_closer(rich):
    light, heavy = (fit(rich, Specification(penalty_weight=w)).implied_rate for w in (20, 1e6))
    assert abs(heavy - 150 / 220) < 1e-4 < abs(light - 150 / 220)


def test_a_baseline_instrument_shares_no_sampling_error_with_the_effect(rich):
    dataset = rich._replace(anchor=Anchor(mean=25, sd=5, better="lower", time_point="baseline"))
    sample = prepare(dataset, Specification(instrument="baseline"))
    assert sample.z == pytest.approx((rich.contrasts.baseline_mean[sample.order] - 25) / 5)
    assert not sample.sampling_covariance.any()


def test_contrasts_on_one_control_arm_get_their_least_squares_weights(rich):
    sample = prepare(rich, Specification(shared_controls=True))
    paired = np.bincount(sample.cluster)[sample.cluster] == 2
    weight = np.linalg.inv([[1, 0.5], [0.5, 1]]).sum(axis=1)[0]
    assert sample.weight == pytest.approx(np.where(paired, weight, 1))
    assert fit(rich, Specification(shared_controls=True)).estimate != fit(rich).estimate


def test_certain_publication_is_reported_as_at_a_bound(rich):
    complete = rich._replace(registry=Registry(100, 100))
    assert "gamma0" in fit(complete, Specification(selection="none")).at_bounds


@pytest.mark.parametrize("selection", ["probit", "averaged"])
def test_a_search_that_runs_out_gives_no_estimate(simulated, monkeypatch, selection):
    monkeypatch.setattr(newton, "_MOST_EVALUATIONS", 1)
    result = fit(simulated, Specification(selection=selection))
    assert (result.converged, result.estimate, result.parameters) == (False, None, {})
    json.dumps(asdict(result), allow_nan=False)


def test_a_fit_is_plain_json(rich):
    result = fit(rich, Specification(model="transport", selection="averaged", rates="by_stratum"))
    stored = json.loads(json.dumps(asdict(result), allow_nan=False))
    assert stored["stratum_rates"] == pytest.approx({"early": 0.55, "late": 0.8}, abs=0.05)
