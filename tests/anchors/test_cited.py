import numpy as np
import pytest

from refanchor_data.anchors.checks import effective_n_adequate, provenance_complete


def test_pooled_sources_have_the_moments_of_their_people_together(workspace):
    random = np.random.default_rng(0)
    samples = [random.normal(mean, sd, n) for mean, sd, n in ((10, 2, 50), (14, 3, 150))]
    cited = [
        {"mean": float(s.mean()), "sd": float(s.std()), "weight": len(s), "citation": "Simulated"}
        for s in samples
    ]
    (figure,) = workspace.build(cited=cited).figures
    everyone = np.concatenate(samples)
    assert (figure.mean, figure.sd) == pytest.approx((everyone.mean(), everyone.std()))
    assert np.hypot(figure.spread.within_sd, figure.spread.between_sd) == pytest.approx(figure.sd)
    assert figure.sensitivity.mean == pytest.approx([sample.mean() for sample in samples])


@pytest.mark.parametrize(
    ("means", "se"),
    [([10, 13, 19], np.std([10, 13, 19], ddof=1) / 3**0.5), ([10, 10, 10], 4 / 300**0.5)],
)
def test_the_se_is_the_larger_of_disagreement_and_sampling(means, se, workspace):
    cited = [{"mean": mean, "sd": 4, "n": 100, "citation": "Simulated"} for mean in means]
    assert workspace.build(cited=cited).figures[0].se == pytest.approx(se)


@pytest.mark.parametrize(("n", "verdict"), [(None, "not_testable"), (99, "warn"), (100, "pass")])
def test_effective_n(n, verdict, workspace):
    release = workspace.build(cited=[{"mean": 20, "sd": 7, "n": n}])
    assert effective_n_adequate(release).verdict == verdict


def test_provenance_lists_what_is_not_stated(workspace):
    stated = {"inclusion": "Adults", "modality": "Interview", "citation": "Simulated"}
    finding = provenance_complete(workspace.build(cited=[{"mean": 20, "sd": 6}], **stated))
    assert finding.verdict == "warn"
    assert finding.detail == (
        "Not stated: years, reweighting, sensitivity, independent, trial_eligible, licence."
    )


ONE = {"mean": 20, "sd": 6}
GROUPED = {"group_by": "age", "cited": [{"group": "a", **ONE}, {"group": "b", **ONE}]}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"cited": []}, "exactly one of"),
        ({"cited": [ONE, ONE]}, "needs its `citation`"),
        ({"cited": [{"mean": 20, "sd": 0}]}, "cited[1].sd"),
        ({"cited": [{"mean": 1e308, "sd": 1}]}, "cited[1].mean"),
        ({"sensitivity": {"mean": [1, 2], "basis": "Ours"}}, "leaves out the mean"),
        ({"sensitivity": {"mean": [22, 18], "basis": "Ours"}}, "[low, high]"),
        ({"internal": True, "independent": True}, "not independent"),
        ({"group_by": "age"}, "go together"),
        ({"unit": "minutes", "conversions": {"h": {"factor": 0.0167}}}, "{factor: 60}"),
        ({"conversions": {"pts": {"factor": 2}}}, "own unit"),
        ({**GROUPED, "groups": {"c": {}}}, "no such group"),
        ({**GROUPED, "groups": {"a": {"band": {"below": 5}}}}, "give it a `band`"),
        ({**GROUPED, "groups": {g: {"band": {"below": 5}} for g in "ab"}}, "overlap"),
        ({**GROUPED, "cited": [{"group": g, **ONE} for g in "aA"]}, "only in spelling"),
    ],
)
def test_a_faulty_recipe_is_refused_by_name(keys, expected, workspace, refusal):
    message = refusal(workspace.build, **{"cited": [ONE], **keys})
    assert "anchor.yaml" in message and expected in message
    assert not list(workspace.folders.anchors.rglob("*.json"))
