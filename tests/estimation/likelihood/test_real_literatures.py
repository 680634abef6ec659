from dataclasses import replace

import numpy as np
import pytest

from benchmarks.refit_agreement import SEED, compare, resampled
from estimation.data import pool_control_means
from estimation.estimators.likelihood.bootstrap import bootstrap, bootstrap_refits
from estimation.estimators.likelihood.checks import multi_start_check
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.reference import reference_fit
from estimation.estimators.likelihood.refit import refit
from estimation.settings import PAPER_MODELS, Specification


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_fits_match_an_independent_implementation(real_literature, real_name, expected_fits, model):
    result = fit(real_literature(real_name), Specification(model=model))
    expected = expected_fits[real_name]
    assert result.parameters == pytest.approx(expected[model], abs=1e-4)
    assert (result.k, result.trials) == (expected["k"], expected["trials"])
    assert result.at_bounds == (("gamma1",) if expected[model]["gamma1"] == 0 else ())


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_bootstrap_refits_reach_the_reference_optimum(real_literature, real_name, model):
    same, better = compare(real_literature(real_name), Specification(model=model), draws=6)
    assert (same | better).all()
    assert same.any()


def test_joint_finds_the_reversed_slope_where_the_anchor_contradicts_the_trials(real_literature):
    dataset, joint = real_literature("psychotherapy_hdrs17"), Specification(model="joint")
    assert multi_start_check(fit(dataset, joint)).verdict == "fail"

    draws = bootstrap_refits(dataset, joint, draws=80, seed=SEED)
    reversed_draws = np.flatnonzero(draws.parameters["beta"] < 0)
    literatures = list(resampled(dataset, 80))
    assert 72 in reversed_draws
    for draw in (*reversed_draws[:3], 72):
        reference = reference_fit(literatures[draw], joint).objective
        assert draws.objective[draw] < reference + 1e-3
        assert fit(literatures[draw], joint).objective < reference + 1e-3


@pytest.mark.parametrize(
    ("pooled_by", "estimate"), [("contrasts", 0.252), ("arms", 0.265), ("arm_size", 0.257)]
)
def test_each_way_of_pooling_placebo_arms(real_literature, pooled_by, estimate):
    dataset = real_literature("antidepressants")
    anchor = replace(dataset.anchor, mean=pool_control_means(dataset.contrasts, pooled_by))
    assert fit(dataset._replace(anchor=anchor)).estimate == pytest.approx(estimate, abs=1e-3)


def test_the_registry_rate_moves_the_estimate(real_literature):
    curve = refit(real_literature("antidepressants"), Specification(), rates=[141 / 241, 190 / 241])
    assert curve.estimate == pytest.approx([0.194, 0.252], abs=1e-3)


def test_rebuilding_an_internal_anchor_widens_the_interval(real_literature):
    dataset = real_literature("antidepressants")
    fixed = dataset._replace(anchor=replace(dataset.anchor, pooled_by=None))
    assert bootstrap(dataset, Specification(), draws=1000).interval == pytest.approx(
        (0.17, 0.34), abs=0.015
    )
    assert bootstrap(fixed, Specification(), draws=1000).interval == pytest.approx(
        (0.20, 0.31), abs=0.015
    )
