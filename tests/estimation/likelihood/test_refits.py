from dataclasses import replace

import numpy as np
import pytest

from estimation.data import Anchor, InvalidInput, Registry, pool_control_means
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.refit import fit_many, refit
from estimation.settings import PAPER_MODELS, Specification


@pytest.mark.parametrize("selection", ["probit", "averaged"])
def test_many_literatures_agree_with_one_at_a_time(rich, simulated, take_rows, selection):
    specification = Specification(model="transport", selection=selection)
    datasets = [simulated, rich, take_rows(simulated, range(3)), take_rows(simulated, range(40))]
    together = fit_many(datasets, specification)
    alone = [fit(datasets[index], specification).estimate for index in (0, 1, 3)]
    assert together.estimate[[0, 1, 3]] == pytest.approx(alone, abs=1e-5)
    assert together.converged.tolist() == [True, True, False, True]
    assert np.isnan(together.estimate[2])
    assert list(together.refusals) == [2]
    assert "too few contrasts" in together.refusals[2]


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_variants_agree_with_fits_of_the_changed_inputs(rich, take_rows, model):
    specification = Specification(model=model)
    anchors = [Anchor(mean=20, sd=9, better="lower"), rich.anchor]
    rates, couplings = [0.5, 0.9], [0.4, -0.3]
    weights = np.random.default_rng(0).integers(0, 3, (2, len(rich.contrasts.effect)))
    variants = refit(
        rich, specification, anchors=anchors, rates=rates, couplings=couplings, weights=weights
    )
    for index, counts in enumerate(weights):
        changed = take_rows(rich, np.repeat(np.arange(len(counts)), counts))._replace(
            anchor=anchors[index], registry=Registry(220 * rates[index], 220)
        )
        expected = fit(changed, replace(specification, coupling=couplings[index]))
        assert variants.estimate[index] == pytest.approx(expected.estimate, abs=1e-5)


def test_leaving_trials_out_rebuilds_an_internal_anchor(rich, take_rows):
    def pooled(dataset):
        mean = pool_control_means(dataset.contrasts, "arm_size")
        return dataset._replace(anchor=replace(rich.anchor, mean=mean, pooled_by="arm_size"))

    kept = rich.contrasts.trial > 15
    variants = refit(pooled(rich), Specification(), weights=[kept, np.arange(len(kept)) < 4])
    assert variants.estimate[0] == pytest.approx(fit(pooled(take_rows(rich, kept))).estimate, 1e-5)
    assert list(variants.refusals) == [1]


def test_strata_follow_the_pooled_rate(rich):
    specification = Specification(rates="by_stratum")
    curve = refit(rich, specification, rates=[0.5, 150 / 220, 1])
    assert curve.estimate[1] == pytest.approx(fit(rich, specification).estimate, abs=1e-6)
    assert curve.observed_stratum_rates["early"] == pytest.approx([0.363, 0.55, 1], abs=1e-3)
    assert curve.stratum_rates["early"] == pytest.approx([0.363, 0.55, 1], abs=0.01)


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ({}, "one length"),
        ({"rates": [0.5], "couplings": [0, 1]}, "one length"),
        ({"rates": [65]}, "at most 1"),
        ({"couplings": [np.nan]}, "finite"),
        ({"weights": [[1, 1]]}, "each row of weights"),
    ],
)
def test_bad_variants_are_refused(rich, variants, message):
    with pytest.raises(InvalidInput, match=message):
        refit(rich, Specification(), **variants)
