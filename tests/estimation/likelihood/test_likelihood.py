"""The objective against its definition, and its derivatives against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit, ndtr, ndtri

from estimation.estimators.likelihood import links
from estimation.estimators.likelihood.bootstrap import Resampler
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.reference import reference_fit
from estimation.estimators.likelihood.search import starting_points
from estimation.estimators.likelihood.solver import Solver
from estimation.estimators.likelihood.stack import Stack
from estimation.sample import prepare
from estimation.settings import PAPER_MODELS, Specification

SHAPES = ("none", "probit", "logistic", "quadratic", "step", "spline")
STEPS = ndtri([0.95, 0.975])


def normal_mean(function, mean, sd, corners=()):
    def integrand(x):
        return function(mean + sd * x) * np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)

    cuts = np.clip((np.array(corners) - mean) / sd, -11, 11)
    return quad(integrand, -12, 12, points=[*cuts, 0], epsabs=1e-12, limit=300)[0]


def chance(shape, p, statistic, rest):
    levels = rest + np.cumsum([0, *(p[name] for name in p if name.startswith("rise"))])
    if shape == "step":
        return ndtr(levels[np.searchsorted(STEPS, statistic)])
    if shape == "spline":
        return np.interp(statistic, [0, 1, 2, 3], ndtr(levels))
    index = rest + p.get("gamma1", 0) * statistic + p.get("gamma2", 0) * statistic**2
    return expit(index) if shape == "logistic" else ndtr(index)


def by_definition(dataset, specification, p):
    """The penalized negative log-likelihood, a contrast at a time, by adaptive integration."""
    contrasts, anchor, registry = dataset
    shape, paper = specification.selection, specification.model == "paper"
    coupling = specification.coupling * (1.7 if shape == "logistic" else 1)
    years = contrasts.covariates["year"] - contrasts.covariates["year"].mean()
    total, chances = 0.0, []
    for row, group in enumerate(contrasts.anchor_group):
        y, se, n = contrasts.effect[row], contrasts.se[row], contrasts.control_n[row]
        z = (contrasts.control_mean[row] - anchor.mean[group]) / anchor.sd[group]
        v = (contrasts.control_sd[row] / anchor.sd[group]) ** 2 / n
        rest = p[f"gamma0[{contrasts.stratum[row]}]"] + p.get("gamma[year]", 0) * years[row]
        level = z if paper else p.get("completed_mean", 0)
        mean = p["delta"] + p["beta"] * level + p["beta[year]"] * years[row]
        variance = p["tau"] ** 2 + se**2 + p["beta"] ** 2 * (1 / n if paper else p["tau0"] ** 2)
        residual, moments, z_slope, z_sd = np.array([y - mean]), np.array([[variance]]), 0, 0
        if not paper:
            shared = p["beta"] * p["tau0"] ** 2 + v**0.5 * min(n**-0.5, 0.99 * se)
            moments = np.array([[variance, shared], [shared, p["tau0"] ** 2 + v]])
            residual, z_slope = np.array([y - mean, z - level]), shared / variance
            z_sd = np.sqrt(moments[1, 1] - shared * z_slope)
        nodes, weights = np.polynomial.hermite_e.hermegauss(12 if coupling and z_sd else 1)

        def given_effect(effect):
            control = level + z_slope * (effect - mean) + z_sd * nodes  # noqa: B023
            each = [chance(shape, p, effect / se, rest + coupling * at) for at in control]  # noqa: B023
            return np.average(each, weights=weights)  # noqa: B023

        corners = se * (STEPS if shape == "step" else np.arange(4 if shape == "spline" else 0))
        chances.append(normal_mean(given_effect, mean, np.sqrt(variance), corners))
        total += 0.5 * (
            np.log(np.linalg.det(moments)) + residual @ np.linalg.solve(moments, residual)
        )
        total -= np.log(chance(shape, p, y / se, rest + coupling * z) / chances[-1])
    for name, counts in registry.strata.items():
        within = np.array(chances)[contrasts.stratum == name]
        rate = within.mean() if paper else 1 / (1 / within).mean()
        smoothed = (counts.retrievable + 0.5) / (counts.registered + 1)
        gap = rate - counts.retrievable / counts.registered
        total += counts.registered * gap**2 / (2 * smoothed * (1 - smoothed))
    return total


def objective_with_everything(datasets, model, shape):
    specification = Specification(
        model=model,
        selection=shape,
        outcome_covariates=("year",),
        selection_covariates=("year",),
        rates="by_stratum",
    )
    if specification.allows_coupling:
        specification = replace(specification, coupling=0.3)
    samples = [prepare(dataset, specification) for dataset in datasets]
    solver = Solver(Stack(samples), specification, shifted=True)
    return specification, solver.objectives[shape], solver.observed


def somewhere(objective, cases, seed):
    random = np.random.default_rng(seed)
    start = starting_points(objective.likelihood, cases, np.full(len(cases.weights), 0.7))
    return start * random.uniform(0.8, 1.2, start.shape) + random.uniform(0, 0.02, start.shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", PAPER_MODELS)
def test_the_objective_is_what_the_model_says(rich, take_rows, model, shape):
    dataset = take_rows(rich, np.arange(0, 45, 5))
    specification, objective, observed = objective_with_everything([dataset], model, shape)
    cases = objective.cases(observed)
    point = somewhere(objective, cases, 0)
    named = dict(zip(objective.names, point[0], strict=True))
    named |= {"tau": named["tau_squared"] ** 0.5, "tau0": named.get("tau0_squared", 0) ** 0.5}
    expected = by_definition(dataset, specification, named)
    assert objective(point, cases).value[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", PAPER_MODELS)
def test_derivatives_match_finite_differences(rich, take_rows, model, shape, stacked):
    datasets = [rich, take_rows(rich, np.arange(40))] if stacked else [rich]
    _, objective, replicates = objective_with_everything(datasets, model, shape)
    if not stacked:
        sample = objective.likelihood.stack.first
        drawn = Resampler(sample, replicates.coupling[0], 2, seed=3).replicates(np.arange(2))
        replicates = replace(drawn, shift=np.array([[0.1, -0.2], [0.0, 0.3]]))
    cases = objective.cases(replicates)
    point = somewhere(objective, cases, 1)
    exact = objective(point, cases)
    for index, step in enumerate(1e-6 * np.eye(point.shape[1])):
        up, down = objective(point + step, cases), objective(point - step, cases)
        slope, bend = (up.value - down.value) / 2e-6, (up.gradient - down.gradient) / 2e-6
        np.testing.assert_allclose(exact.gradient[:, index], slope, rtol=1e-4, atol=1e-3)
        np.testing.assert_allclose(exact.hessian[:, index], bend, rtol=1e-4, atol=1e-2)


@given(mean=st.floats(-25, 12), sd=st.floats(0.01, 30))
def test_the_logistic_average_is_accurate(mean, sd):
    found = links.mean_logistic(np.array([mean]), np.array([sd**2 / 2])).log[0]
    expected = normal_mean(expit, mean, sd, [-20, 0, 20])
    assert np.exp(found) == pytest.approx(expected, abs=1e-6)


@given(level=st.floats(-6, 6), slope=st.floats(-12, 12), bend=st.floats(-2, 2), sd=st.floats(1, 8))
def test_the_quadratic_average_is_accurate(level, slope, bend, sd):
    arguments = (np.array([each]) for each in (level, slope, bend, sd**2))
    found = links.mean_quadratic_probit(links.panel_rule, *arguments).log[0]
    corners = [
        root.real
        for at in (-5, 0, 5)
        for root in np.roots([round(bend, 9), round(slope, 9), level - at])
    ]
    expected = normal_mean(lambda d: ndtr(level + slope * d + bend * d * d), 0, sd, corners)
    assert np.exp(found) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_the_24_point_option_is_the_papers_recipe(simulated, model):
    specification = Specification(model=model, integration="hermite24")
    reference = reference_fit(simulated, specification)
    result = fit(simulated, specification)
    assert result.estimate == pytest.approx(reference.estimate, abs=1e-3)
    assert result.objective == pytest.approx(reference.objective, abs=1e-5)
