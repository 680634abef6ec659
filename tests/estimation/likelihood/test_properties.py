from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from estimation.data import Anchor, Registry
from estimation.estimators.likelihood.bootstrap import bootstrap
from estimation.estimators.likelihood.fit import fit
from estimation.settings import PAPER_MODELS, Specification

models = st.sampled_from(PAPER_MODELS)
few = settings(max_examples=8)


def with_contrasts(dataset, **columns):
    return dataset._replace(contrasts=replace(dataset.contrasts, **columns))


def meta_regression(effect, se, design):
    """Maximum likelihood, by weighted least squares at each τ."""

    def at(tau):
        weights = 1 / (tau**2 + se**2)
        line = np.linalg.solve(design.T * weights @ design, design.T @ (weights * effect))
        return 0.5 * (weights * (effect - design @ line) ** 2 - np.log(weights)).sum(), line

    tau = minimize_scalar(lambda tau: at(tau)[0], bounds=(0, 2), options={"xatol": 1e-9}).x
    return [*at(tau)[1], tau]


@pytest.mark.parametrize("model", ["paper", "transport"])
def test_no_selection_and_huge_control_arms_give_meta_regression(simulated, model):
    contrasts = simulated.contrasts
    huge = with_contrasts(simulated, control_n=np.full(len(contrasts.effect), 1e12))
    found = fit(huge, Specification(model=model, selection="none")).parameters
    design = np.column_stack([np.ones(len(contrasts.effect)), contrasts.control_mean])
    expected = meta_regression(contrasts.effect, contrasts.se, design)
    assert [found["delta"], found["beta"], found["tau"]] == pytest.approx(expected, abs=1e-6)


def test_a_complete_literature_gets_no_correction(simulated):
    complete = simulated._replace(registry=Registry(5000, 5000))
    uncorrected = fit(complete, Specification(selection="none")).estimate
    assert fit(complete).estimate == pytest.approx(uncorrected, abs=2e-3)
    assert fit(simulated).estimate < uncorrected - 0.05


@few
@given(model=models, seed=st.integers(0, 1000))
def test_row_order_changes_nothing(rich, take_rows, model, seed):
    specification = Specification(model=model, outcome_covariates=("class",), shared_controls=True)
    order = np.random.default_rng(seed).permutation(len(rich.contrasts.effect))
    shuffled = take_rows(rich, order)
    before, after = fit(rich, specification), fit(shuffled, specification)
    assert after.parameters == before.parameters
    assert after.trial_effects == tuple(before.trial_effects[row] for row in order)
    assert bootstrap(shuffled, specification, draws=9) == bootstrap(rich, specification, draws=9)


@few
@given(model=models, factor=st.floats(1e-3, 1e3), origin=st.floats(-1e3, 1e3), flip=st.booleans())
def test_the_outcomes_units_and_direction_change_nothing(simulated, model, factor, origin, flip):
    contrasts, sign = simulated.contrasts, -1 if flip else 1
    converted = with_contrasts(
        simulated,
        control_mean=origin + sign * factor * contrasts.control_mean,
        control_sd=factor * contrasts.control_sd,
    )._replace(anchor=Anchor(mean=origin, sd=factor, better="lower" if flip else "higher"))
    before, after = (fit(each, Specification(model=model)) for each in (simulated, converted))
    assert after.estimate == pytest.approx(before.estimate, abs=1e-6)
    assert after.parameters["beta"] == pytest.approx(sign * before.parameters["beta"], abs=1e-6)


@few
@given(factor=st.floats(1e-3, 1e4))
def test_the_paper_model_follows_the_effects_units(simulated, factor):
    contrasts = simulated.contrasts
    scaled = with_contrasts(simulated, effect=factor * contrasts.effect, se=factor * contrasts.se)
    assert fit(scaled).estimate == pytest.approx(factor * fit(simulated).estimate, rel=1e-5)


@few
@given(factor=st.floats(1e-4, 1e7))
def test_a_covariates_units_change_nothing(rich, factor):
    def estimate(unit):
        years = {"year": unit * rich.contrasts.covariates["year"]}
        specification = Specification(
            outcome_covariates=("year",),
            selection_covariates=("year",),
            target_composition={"year": 2020 * unit},
        )
        return fit(with_contrasts(rich, covariates=years), specification).estimate

    assert estimate(factor) == pytest.approx(estimate(1), abs=1e-5)


@few
@given(model=st.sampled_from(["paper", "transport"]), move=st.floats(-30, 30))
def test_moving_the_anchor_moves_the_estimate_by_beta_times_the_move(simulated, model, move):
    specification = Specification(model=model)
    before = fit(simulated, specification)
    after = fit(simulated._replace(anchor=replace(simulated.anchor, mean=move)), specification)
    expected = before.estimate + before.parameters["beta"] * move
    assert after.estimate == pytest.approx(expected, abs=1e-6)
    assert after.deselected == pytest.approx(before.deselected, abs=1e-6)


def test_in_the_joint_model_the_anchor_also_informs_selection(simulated):
    specification = Specification(model="joint")
    moved = simulated._replace(anchor=replace(simulated.anchor, mean=0.7))
    before, after = fit(simulated, specification), fit(moved, specification)
    assert after.deselected > before.deselected + 0.03
