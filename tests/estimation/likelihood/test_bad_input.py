import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation.data import Anchor, Contrasts, Counts, Dataset, InvalidInput, Registry
from estimation.estimators.likelihood.bootstrap import bootstrap
from estimation.estimators.likelihood.fit import fit
from estimation.settings import PAPER_MODELS, Specification

SIX = Contrasts(
    trial=list("abcdef"),
    effect=[0.1, 0.5, 0.3, 0.7, 0.2, 0.4],
    se=[0.1, 0.2, 0.15, 0.3, 0.1, 0.2],
    control_mean=[10, 14, 12, 17, 13, 11],
    control_n=[50] * 6,
    covariates={"same": [1] * 6, "level": [10, 14, 12, 17, 13, 11], "kind": list("xyxyxy")},
)
ANCHOR, REGISTRY = Anchor(mean=12, sd=5, better="lower"), Registry(60, 100)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"se": [0.1] * 5}, "se has 5 entries and effect has 6"),
        ({"se": [0.1, 0, 0.1, 0.1, 0.1, 0.1]}, "se is not above 0 in trial 'b'"),
        ({"effect": [0.1, 0.2, np.nan, 0, 0, 0]}, "effect is missing or infinite in trial 'c'"),
        ({"effect": list("uvwxyz")}, "effect must hold numbers"),
        ({"effect": [[1, 2], 3, 4, 5, 6, 7]}, "effect must be a flat list"),
        ({"effect": [1e200, 0, 0, 0, 0, 0]}, "effect is too large"),
        ({"se": [1e-200, 1, 1, 1, 1, 1]}, "se is too small"),
        ({"control_mean": None}, "needs control_mean"),
        ({"control_mean": [3] * 6}, "control mean is the same in every contrast"),
        ({"control_n": [-1] * 6}, "control_n is not above 0"),
        ({"trial": ["a"] * 6}, "one trial"),
        ({"trial": [None, *"bcdef"]}, "trial is missing"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(InvalidInput, match=message):
        fit(Dataset(replace(SIX, **columns), ANCHOR, REGISTRY))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "bayes"}, "choose from paper, joint, transport"),
        ({"outcome_covariates": ("age",)}, "no covariate 'age'"),
        ({"outcome_covariates": "kind"}, "list of distinct names"),
        ({"outcome_covariates": ("same",)}, "same in every contrast"),
        ({"outcome_covariates": ("level",)}, "collinear"),
        ({"outcome_covariates": ("kind",), "target_composition": {"kind": 1}}, "levels: x, y"),
        ({"outcome_covariates": ("kind",), "target_composition": {"kind": {"x": 2}}}, "sum to 1"),
        ({"target_composition": {"kind": 1}}, "add it to outcome_covariates"),
        ({"target_mean": {"a": 1}}, "no anchor_group"),
        ({"rates": "by_stratum"}, "needs registry counts by stratum"),
        ({"instrument": "baseline"}, "needs baseline_mean"),
        ({"model": "joint", "selection": "step", "coupling": 0.1}, "coupling needs"),
        ({"selection": "step", "integration": "hermite24"}, "hermite24"),
        ({"model": "joint", "selection_only": True}, "leave model at 'paper'"),
        ({"penalty_weight": 0}, "positive"),
    ],
)
def test_bad_specifications(settings, message):
    with pytest.raises(InvalidInput, match=message):
        fit(Dataset(SIX, ANCHOR, REGISTRY), Specification(**settings))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Anchor(mean=np.nan, sd=1, better="lower"), "finite"),
        (lambda: Anchor(mean=1, sd=0, better="lower"), "above 0"),
        (lambda: Anchor(mean=1, sd=1, better="down"), "lower, higher"),
        (lambda: Registry(101, 100), "impossible"),
        (lambda: Registry(0, 100), "no retrievable trial"),
        (lambda: Registry(5, 10, {"a": Counts(5, 11)}), "more trials than its total"),
        (lambda: Registry(9, 10, {"a": Counts(2, 8)}), "by one rule"),
        (lambda: fit(Dataset(SIX, None, REGISTRY)), "give an anchor"),
    ],
)
def test_bad_anchors_and_registries(build, message):
    with pytest.raises(InvalidInput, match=message):
        build()


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(
    seed=st.integers(0, 10_000),
    k=st.integers(5, 12),
    spread=st.sampled_from([0, 0.01, 0.5, 30]),
    centre=st.sampled_from([-2, 0, 0.4, 5]),
    registry=st.sampled_from([None, Registry(1, 1), Registry(1, 500), REGISTRY]),
    model=st.sampled_from(PAPER_MODELS),
    selection=st.sampled_from(["probit", "probit", "logistic", "averaged"]),
)
def test_awkward_literatures_give_plain_results(
    seed, k, spread, centre, registry, model, selection
):
    random = np.random.default_rng(seed)
    contrasts = Contrasts(
        trial=np.arange(k) // 2,
        effect=random.normal(centre, spread, k),
        se=random.lognormal(-2, 1, k),
        control_mean=random.normal(12, 3, k),
        control_n=random.integers(2, 500, k),
    )
    dataset = Dataset(contrasts, ANCHOR, registry)
    specification = Specification(model=model, selection=selection)
    result = fit(dataset, specification)
    json.dumps(
        [asdict(result), asdict(bootstrap(dataset, specification, draws=3))], allow_nan=False
    )
    assert (result.estimate is not None) == (result.converged and registry is not None)
