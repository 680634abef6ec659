import pytest

from estimation.settings import Specification
from refanchor_data.anchors import store
from refanchor_data.anchors.matching import MatchedAnchor, match_literature

CITED = [{"mean": 20, "sd": 6, "se": 0.5}]
SLEEP = {"name": "Sleep", "scale": "TST", "better": "higher"}


def anchor_for(release, literature, include_unpublished=False, **settings):
    keys = {"include_unpublished": include_unpublished}
    return match_literature(release, literature, Specification(**settings), **keys).matched


def scaled(trials, factor):
    keys = ("control_mean", "control_sd")
    return trials | {key: [value * factor for value in trials[key]] for key in keys}


def shipped(name):
    return store.load_release(store.shipped(), name)


def test_a_matched_anchor_carries_its_declarations_through_json(workspace, trials):
    ranges = {"mean": [18, 22], "sd": [5, 7], "basis": "Ours"}
    keys = {"sensitivity": ranges, "mcid": {"value": 2, "basis": "Ours"}, "independent": True}
    matched = anchor_for(workspace.build(cited=CITED, **keys), workspace.literature(trials))
    assert (matched.anchor.mean, matched.anchor.sd, matched.anchor.se) == (20, 6, 0.5)
    assert (matched.mean_range, matched.sd_range, matched.mcid) == ((18, 22), (5, 7), 2)
    assert (matched.independent, matched.trial_eligible, matched.notes) == (True, None, ())
    assert MatchedAnchor.model_validate_json(matched.model_dump_json()) == matched


def test_declared_hours_are_converted(workspace, trials):
    literature = workspace.literature(scaled(trials, 0.3), **SLEEP, unit="h")
    matched = anchor_for(shipped("paper_sleep_time"), literature)
    assert (matched.anchor.mean, matched.anchor.sd) == pytest.approx((370 / 60, 50 / 60))
    assert (*matched.mean_range, matched.mcid) == pytest.approx((337 / 60, 380 / 60, 1 / 3))
    assert "converted from minutes to h" in matched.notes[0]


def test_mmol_per_mol_moves_the_mean_by_the_offset_but_not_the_sd(workspace, trials):
    literature = workspace.literature(scaled(trials, 3), name="HbA1c", unit="mmol/mol")
    anchor = anchor_for(shipped("paper_hba1c"), literature).anchor
    # The other published form of the master equation is IFCC = 10.93 NGSP - 23.50.
    assert (anchor.mean, anchor.sd) == pytest.approx((10.93 * 8 - 23.5, 10.93 * 0.7), abs=0.02)


def test_an_undeclared_conversion_stops_and_shows_how_to_declare_it(workspace, trials, refusal):
    release = workspace.build(cited=[{"mean": 1200, "sd": 360}], unit="minutes")
    message = refusal(anchor_for, release, workspace.literature(trials, unit="hours"))
    assert "anchors/ours/v1.json does not fit the literature trials" in message
    assert 'conversions: {"hours": {factor: 60}}' in message


@pytest.mark.parametrize(
    ("name", "factor", "keys"),
    [
        ("paper_sleep_time", 0.3, {**SLEEP, "unit": "minutes"}),
        ("nhanes_sleep_time", 0.3, {**SLEEP, "unit": "minutes"}),
        ("nhanes_sleep_time", 18, {**SLEEP, "unit": "hours"}),
        ("paper_hba1c", 3, {"name": "HbA1c", "unit": "%"}),
        ("nhanes_hba1c", 0.4, {"name": "HbA1c", "unit": "mmol/mol"}),
        ("paper_hamd17", -0.4, {"name": "HAMD17"}),
    ],
)
def test_a_unit_declared_wrongly_stops(name, factor, keys, workspace, trials, refusal):
    trials["control_mean"] = [value * factor for value in trials["control_mean"]]
    literature = workspace.literature(trials, **keys)
    assert "cannot be the same measure" in refusal(anchor_for, shipped(name), literature)


def test_one_trial_in_another_unit_is_named(workspace, trials):
    trials = scaled(trials, 18)
    trials["control_mean"][7] /= 60
    matched = anchor_for(
        shipped("nhanes_sleep_time"), workspace.literature(trials, **SLEEP, unit="min")
    )
    (doubt,) = matched.doubts
    assert "Trial 7' is out of scale" in doubt and doubt in matched.notes


def test_a_standard_error_given_as_the_sd_is_doubted(workspace, trials):
    release = workspace.build(cited=[{"mean": 20, "sd": 1.5}])
    assert "SDs between people" in anchor_for(release, workspace.literature(trials)).doubts[-1]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"scale": "Another"}, "the trials use Score"),
        ({"better": "higher"}, "higher is better for the anchor, and lower for the trials"),
        ({"unit": "mmHg"}, "no conversion is declared"),
        ({"time_point": "baseline"}, "change_to_endpoint"),
    ],
)
def test_a_disagreement_stops(keys, expected, workspace, trials, refusal):
    release = workspace.build(cited=CITED, **keys)
    assert expected in refusal(anchor_for, release, workspace.literature(trials))


def test_a_baseline_anchor_reaches_the_endpoint_by_a_declared_change(workspace, trials, refusal):
    literature = workspace.literature(trials)
    release = workspace.build(
        cited=[{"mean": 24, "sd": 6}],
        time_point="baseline",
        change_to_endpoint={"mean": -4, "basis": "Simulated"},
        sensitivity={"mean": [23, 26], "basis": "Ours"},
    )
    matched = anchor_for(release, literature)
    assert (matched.anchor.mean, matched.mean_range) == (20, (19, 22))
    assert anchor_for(release, literature, instrument="baseline").anchor.mean == 24
    endpoint = workspace.build(cited=CITED)
    assert "at baseline" in refusal(anchor_for, endpoint, literature, instrument="baseline")


def test_an_anchor_varies_by_a_category_with_a_range_for_each(workspace, trials, refusal):
    means = {"clinic": 22, "community": 18, "unused": 30}
    release = workspace.build(
        group_by="setting",
        cited=[{"group": group, "mean": mean, "sd": 6} for group, mean in means.items()],
        groups={
            g: {"sensitivity": {"mean": [m - 1, m + 1], "basis": "Ours"}} for g, m in means.items()
        },
    )
    assert "under the literature's `covariates`" in refusal(
        anchor_for, release, workspace.literature(trials)
    )
    trials["setting"] = ["Clinic", "Community"] * 20
    literature = workspace.literature(trials, covariates=["setting"])
    matched = anchor_for(release, literature)
    assert matched.anchor.mean == {"clinic": 22, "community": 18}
    assert matched.mean_range == {"clinic": (21, 23), "community": (17, 19)}
    assert (
        match_literature(release, literature, Specification()).groups
        == ["clinic", "community"] * 20
    )
    for value, expected in (("Prison", "no figure for setting = Prison"), ("", "missing for")):
        trials["setting"][3] = value
        message = refusal(anchor_for, release, workspace.literature(trials, covariates=["setting"]))
        assert expected in message and "Trial 3" in message


def test_a_band_includes_its_lower_end_only(workspace, trials):
    release = workspace.build(
        group_by="age",
        cited=[{"group": "young", "mean": 19, "sd": 6}, {"group": "old", "mean": 21, "sd": 6}],
        groups={"young": {"band": {"below": 45}}, "old": {"band": {"at_least": 45}}},
    )
    literature = workspace.literature(trials | {"age": [44.9, 45] * 20}, covariates=["age"])
    assert match_literature(release, literature, Specification()).groups == ["young", "old"] * 20


def test_rows_with_no_control_level_need_no_group_and_md_keeps_its_unit(workspace, trials):
    trials["scale"] = ["A"] * 39 + ["Other"]
    trials["control_mean"][39] = ""
    cited = [{"group": "A", "mean": 20, "sd": 6}]
    release = workspace.build(cited=cited, scale=None, group_by="scale")
    literature = workspace.literature(trials, measure="md")
    matched, groups = match_literature(release, literature, Specification(model="robust"))
    assert (matched.anchor.mean, matched.unit, groups) == ({"A": 20}, "points", ["A"] * 40)
