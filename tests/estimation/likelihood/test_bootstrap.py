from dataclasses import replace

import numpy as np
import pytest

from benchmarks.refit_agreement import SEED, resampled
from estimation.data import InvalidInput, pool_control_means
from estimation.estimators.likelihood import solver
from estimation.estimators.likelihood.bootstrap import Resampler, bootstrap, bootstrap_refits
from estimation.estimators.likelihood.refit import fit_many
from estimation.sample import prepare
from estimation.settings import PAPER_MODELS, Specification

PAPER = Specification()


def test_the_interval_depends_on_the_seed_and_not_on_workers_or_batches(simulated, monkeypatch):
    whole = bootstrap(simulated, PAPER, draws=120, seed=4)
    monkeypatch.setattr(solver, "_BATCH_CELLS", 2000)
    alone = bootstrap(simulated, PAPER, draws=120, seed=4)
    assert bootstrap(simulated, PAPER, draws=120, seed=4, workers=3) == alone
    assert alone.interval == pytest.approx(whole.interval, abs=1e-9)
    assert bootstrap(simulated, PAPER, draws=120, seed=5).interval != alone.interval


def test_more_draws_extend_fewer(simulated):
    few, many = (bootstrap_refits(simulated, PAPER, draws=n, seed=1).estimate for n in (20, 50))
    assert many[:20] == pytest.approx(few, abs=1e-9)


def test_limits_are_order_statistics(simulated):
    draws = np.sort(bootstrap_refits(simulated, PAPER, draws=39, seed=0).estimate)
    assert bootstrap(simulated, PAPER, draws=39, level=0.9).interval == pytest.approx(
        draws[[1, 37]]
    )


def test_trials_are_drawn_whole_and_each_stratum_binomially(rich):
    sample = prepare(rich, PAPER)
    drawn = Resampler(sample, 0.0, 4000, seed=0).replicates(np.arange(4000))
    by_trial = drawn.counts[:, np.unique(sample.cluster, return_index=True)[1]]
    assert sample.trials < sample.k
    assert (drawn.counts == by_trial[:, sample.cluster]).all()
    assert (by_trial.sum(axis=1) == sample.trials).all()
    assert by_trial.mean(axis=0) == pytest.approx(1, abs=0.07)
    assert drawn.retrievable.mean(axis=0) == pytest.approx([150, 55, 80], abs=0.4)
    early, late, rest = 100 * 0.55 * 0.45, 100 * 0.8 * 0.2, 20 * 0.75 * 0.25
    assert drawn.retrievable.var(axis=0) == pytest.approx([early + late + rest, early, late], 0.08)


@pytest.mark.parametrize("target_mean", [None, {"a": 18, "b": 31}])
@pytest.mark.parametrize("model", PAPER_MODELS)
def test_a_draw_is_the_fit_of_a_literature_with_its_anchor_rebuilt(rich, model, target_mean):
    anchor = replace(rich.anchor, mean=pool_control_means(rich.contrasts), pooled_by="contrasts")
    dataset = rich._replace(anchor=anchor)
    specification = Specification(model=model, target_mean=target_mean)
    draws = bootstrap_refits(dataset, specification, draws=8, seed=SEED)
    written_out = fit_many(list(resampled(dataset, 8)), specification)
    assert draws.estimate == pytest.approx(written_out.estimate, abs=1e-3)
    assert draws.deselected == pytest.approx(written_out.deselected, abs=1e-3)


def test_each_draw_is_calibrated_to_its_own_registry_count(simulated):
    draws = bootstrap_refits(simulated, PAPER, draws=200, seed=0)
    assert draws.observed_rate.std() > 0.025
    assert np.corrcoef(draws.observed_rate, draws.implied_rate)[0, 1] > 0.9


def test_anchor_uncertainty_gets_its_own_interval(simulated):
    plain = bootstrap(simulated, PAPER, draws=400)
    uncertain = simulated._replace(anchor=replace(simulated.anchor, se=4.0))
    result = bootstrap(uncertain, PAPER, draws=400)
    assert plain.interval_with_anchor is None
    assert result.interval == plain.interval
    draws = bootstrap_refits(simulated, PAPER, draws=400, seed=0)
    errors = np.random.default_rng(0).normal(0, 4, (100, 400))
    expected = np.quantile(draws.estimate + draws.parameters["beta"] * errors, [0.025, 0.975])
    assert np.ptp(result.interval_with_anchor) == pytest.approx(np.ptp(expected), rel=0.2)


def test_an_uncertain_anchor_leaves_a_separate_target_alone(simulated):
    uncertain = simulated._replace(anchor=replace(simulated.anchor, se=0.5))
    result = bootstrap(uncertain, Specification(target_mean=1.0), draws=60)
    assert result.interval_with_anchor == pytest.approx(result.interval, abs=1e-3)


def test_shape_weights_are_recomputed_in_each_draw(simulated):
    draws = bootstrap_refits(simulated, Specification(selection="averaged"), draws=30, seed=0)
    assert sum(draws.shape_weights.values()) == pytest.approx(np.ones(30))
    assert draws.shape_weights["none"].std() > 0.05


def test_draws_that_lack_the_targets_category_are_counted_as_failed(rich):
    rare = {"site": np.where(np.arange(len(rich.contrasts.effect)) == 0, "rare", "usual")}
    dataset = rich._replace(contrasts=replace(rich.contrasts, covariates=rare))
    undeclared = Specification(outcome_covariates=("site",))
    declared = replace(undeclared, target_composition={"site": {"rare": 0.5, "usual": 0.5}})
    sample = prepare(dataset, declared)
    counts = Resampler(sample, 0.0, 100, seed=0).replicates(np.arange(100)).counts
    result = bootstrap(dataset, declared, draws=100)
    assert result.failed == (counts[:, sample.order == 0] == 0).sum() > 10
    assert result.interval is None
    assert bootstrap(dataset, undeclared, draws=100).failed == 0


def test_without_a_registry_there_is_no_interval(simulated):
    result = bootstrap(simulated._replace(registry=None), PAPER, draws=10)
    assert (result.interval, result.deselected_interval) == (None, None)


@pytest.mark.parametrize(
    "setting", [{"draws": 0}, {"draws": 2.5}, {"seed": -1}, {"level": 95}, {"workers": 0}]
)
def test_bad_settings_are_refused_by_name(simulated, setting):
    with pytest.raises(InvalidInput, match=next(iter(setting))):
        bootstrap(simulated, PAPER, **setting)
