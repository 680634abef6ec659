"""The likelihood and the samplers, against plain arithmetic that shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit

from benchmarks.robust import verification
from estimation.analysis import estimate
from estimation.data import Registry
from estimation.estimators.robust import solution
from estimation.estimators.robust.count import Count
from estimation.estimators.robust.model import Prior
from estimation.estimators.robust.posterior import Evidence
from estimation.estimators.robust.sampler import Mixture, Sampler
from estimation.estimators.robust.target import Line, TrueEffects, trial_levels
from estimation.estimators.robust.trials import Trials
from estimation.simulation.catalogue import SCENARIOS


def evidence_of(world, settings):
    trials = Trials(world.contrasts, settings.specification)
    count = Count(world.registry.retrievable / world.registry.registered, world.registry.registered)
    return Evidence(trials, np.ones(len(trials)), count, {})


def test_a_second_sampler_of_the_model_written_out_again_agrees(robust):
    world = replace(SCENARIOS["step"], completed=25).draw(0)
    ours = estimate(world.contrasts, None, world.registry, robust()).all_trials
    theirs = verification.tempered_quantiles(world.contrasts, world.registry, 3000, moves=10)
    assert [ours.interval[0], ours.estimate, ours.interval[1]] == pytest.approx(
        theirs, abs=0.25 * ours.sd
    )


def test_the_truth_of_a_world_drawn_from_the_prior_has_a_uniform_rank():
    ranks = [verification.rank_of_truth(index) for index in range(30)]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_the_sampler_weighs_two_distant_modes_rightly():
    def likelihood(points):
        modes = [
            np.log(w) + stats.norm.logpdf(points[0], at, 0.05)
            for w, at in [(0.8, -1.5), (0.2, 1.5)]
        ]
        return np.logaddexp(*modes)[None]

    start = Mixture(np.ones(1), np.zeros((1, 2)), np.eye(2)[None])
    sampler = Sampler(likelihood, start, np.random.default_rng(0))
    sampler.extend(8000)
    sampler.extend(80_000)
    weights = np.exp(sampler.log_weights)
    assert weights[sampler.points[0] > 0].sum() / weights.sum() == pytest.approx(0.2, abs=0.02)
    assert weights.sum() == pytest.approx(stats.norm.pdf(1.5, 0, np.hypot(1, 0.05)), rel=0.04)


@pytest.mark.parametrize("count", [Count(0.65, 100), Count(1.0, 12), Count(0.1, 400, 0.7)], ids=str)
def test_the_count_is_binomial_with_its_error_and_the_ceiling_integrated_out(count):
    errors = np.linspace(-6, 6, 601)

    def at(rate):
        counted = expit(logit(rate) + count.error * errors)
        chances = stats.binom.pmf(round(count.rate * count.registered), count.registered, counted)
        return chances @ stats.norm.pdf(errors)

    kept = np.array([0.4, 0.6, 0.9])
    exact = np.log([0.3 * at(k) + 0.7 * integrate.quad(at, 0, k)[0] / k for k in kept])
    assert np.diff(count.likelihood.log(kept, 0.3)) == pytest.approx(np.diff(exact), abs=0.01)


@pytest.mark.parametrize("family", ["none", "smooth", "steps"])
def test_nodes_stand_for_a_thousand_trials(family, robust):
    evidence = evidence_of(replace(SCENARIOS["strong"], completed=2500).draw(0), robust())
    evidence = replace(evidence, prior=Prior(families={family: 1.0}))
    draws = solution.solve(evidence, None, 0.9, 0, rough=True).draws
    [(process, _)], rows = solution.Thinned(draws, None, 0, 300).parts, evidence.published
    mean_weight = process.mean_weight(rows).astype(float)
    kept = 1 / (1 / mean_weight).mean(axis=0)
    exact = (process.log_published(rows) - np.log(mean_weight)).sum(axis=0)
    exact += evidence.count.likelihood.log(kept, evidence.prior.full[family])
    # The error's SD over the posterior bounds the shift of any mean, in posterior SDs.
    error = evidence.likelihood(family, process.points)[0] - exact
    assert len(evidence.nodes[0]) < 20 and error.std() < solution.TOLERANCE


@pytest.mark.parametrize("family", ["smooth", "steps"])
@pytest.mark.parametrize("posting_ratio", [1, 0.3])
def test_published_and_recovered_densities_integrate_to_one(family, posting_ratio, world, robust):
    evidence, grid = evidence_of(world, robust()), np.linspace(-40, 40, 16001, dtype=np.float32)
    points = np.random.default_rng(1).normal(0, 0.7, (len(evidence.names(family)), 8))
    process = evidence.process(family, points)
    rows = replace(evidence.published.take(np.zeros(len(grid), int)), effect=grid[:, None])
    for log in (
        process.log_published(rows) - np.log(process.mean_weight(rows)),
        process.log_recovered(rows, np.full(8, 0.8), posting_ratio)
        + np.log(np.where(rows.effect > 1.96 * rows.se, 1, posting_ratio)),
    ):
        areas = np.trapezoid(np.exp(log), grid, axis=0) / np.sqrt(2 * np.pi)
        assert areas == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("completed", [20, 300])
def test_the_line_has_the_posterior_that_a_grid_gives(completed, robust):
    world = replace(SCENARIOS["strong"], completed=completed).draw(0)
    trials, size, mean, sd = Trials(world.contrasts, robust().specification), 4000, 1.1, 1.6
    levels = trial_levels(trials, world.anchor, robust().specification)
    effects = TrueEffects(
        np.full(size, mean), np.empty((0, size)), np.full(size, sd), np.zeros(size)
    )
    line = Line(trials, levels, np.ones(len(trials)), effects, np.random.default_rng(0))

    scale = levels.level.std()
    correlation, log_sd = np.meshgrid(np.linspace(-0.998, 0.998, 400), np.linspace(-2.5, 2, 300))
    level_sd = scale * np.exp(log_sd)
    shared = (correlation * sd * level_sd)[..., None] + levels.covariance
    gain = shared / (sd**2 + trials.rows.se[:, 0] ** 2)
    weight = 1 / (level_sd[..., None] ** 2 + levels.variance - gain * shared)
    residual = levels.level - gain * (trials.rows.effect[:, 0] - mean)
    residual -= np.average(residual, axis=-1, weights=weight, keepdims=True)
    log = (np.log(weight) - weight * residual**2).sum(axis=-1) / 2 - np.log(weight.sum(axis=-1)) / 2
    posterior = np.exp(log - log.max()) * stats.norm.pdf(log_sd, -0.2, 0.8)
    slopes = (correlation * sd / level_sd).ravel()
    exact = np.quantile(slopes, [0.05, 0.5, 0.95], weights=posterior.ravel(), method="inverted_cdf")
    assert np.quantile(line.slope, [0.05, 0.5, 0.95]) == pytest.approx(
        exact, abs=0.2 * line.slope.std()
    )


def test_a_posterior_that_has_not_converged_is_not_reported(world, robust, monkeypatch):
    monkeypatch.setattr(solution, "_MOST_DRAWS", 0)
    result = estimate(world.contrasts, None, Registry(40, 100), robust(level=0.9999))
    assert (result.status, result.refusal) == ("declined", "not_converged")
    assert result.estimate is result.all_trials is None
