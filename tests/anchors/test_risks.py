"""Anchors of binary outcomes."""

import pytest

from estimation.settings import Specification
from refanchor_data.anchors.checks import effective_n_adequate, verify_anchor
from refanchor_data.anchors.display import provenance_table
from refanchor_data.anchors.matching import match_literature

RISK = {"horizon": "8 weeks", "unit": None, "time_point": None}
ROBUST = Specification(model="robust")


@pytest.fixture
def events():
    return {
        "trial": list("ABCD"),
        "treated_events": [8, 15, 9, 20],
        "treated_n": [100, 100, 50, 200],
        "control_events": [10, 20, 15, 40],
        "control_n": [100, 100, 50, 200],
    }


def test_a_cited_risk_is_released_with_its_horizon(workspace):
    release = workspace.build(cited=[{"risk": 0.2, "n": 400}], **RISK)
    (value,) = release.figures
    assert (value.mean, value.sd, value.se) == pytest.approx((0.2, 0.4, 0.02))
    assert (release.format, release.unit) == (2, "risk")
    assert ("Time horizon of the risk", "8 weeks") in provenance_table(release).rows
    assert workspace.build() == release
    assert (
        workspace.build(cited=[{"risk": 0.2, "n": 400}], **RISK | {"horizon": "1 y"}).version == 2
    )
    assert {each.status for each in verify_anchor("ours", workspace.project)} == {"rebuilt"}


def test_pooled_risks_are_one_risk_with_a_range(workspace):
    cited = [{"risk": risk, "citation": "Simulated"} for risk in (0.1, 0.3)]
    (value,) = workspace.build(cited=cited, **RISK).figures
    assert (value.mean, value.sd, value.se) == pytest.approx((0.2, 0.4, 0.1))
    assert (value.sensitivity.mean, value.sensitivity.sd) == ((0.1, 0.3), None)


def test_a_risk_from_few_events_warns(workspace):
    check = effective_n_adequate(workspace.build(cited=[{"risk": 0.01, "n": 300}], **RISK))
    assert check.verdict == "warn" and "3 effective events" in check.detail


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"cited": [{"risk": 0.2}], "horizon": None}, "horizon: 8 weeks"),
        ({"cited": [{"risk": 20}]}, "less than 1"),
        ({"cited": [{"mean": 0.2, "sd": 0.4}]}, "go together"),
        ({"cited": [{"risk": 0.2, "sd": 0.4}]}, "`risk` alone"),
        ({"cited": [{"risk": 0.2}], "mcid": {"value": 5, "basis": "Ours"}}, "risk difference"),
        ({"cited": [{"risk": 0.2}], "sensitivity": {"mean": [0, 30], "basis": "O"}}, "in 0 to 1"),
        ({"control_arms": {"literature": "trials", "sd": 1}}, "`horizon` for a risk"),
    ],
)
def test_a_faulty_risk_gets_a_clear_message(keys, expected, workspace, refusal):
    assert expected in refusal(workspace.build, **RISK | keys)


def test_a_survey_answer_coded_1_and_2_is_not_a_risk(workspace, people, refusal):
    people["score"] = [1, 2] * 120
    assert "Write a condition" in refusal(
        workspace.build, survey=workspace.survey_keys(people), **RISK
    )


def test_a_risk_fits_only_trials_that_count_events(workspace, events, trials, refusal):
    risk = workspace.build(cited=[{"risk": 0.2}], mcid={"value": 0.05, "basis": "Ours"}, **RISK)
    mean = workspace.build(cited=[{"mean": 20, "sd": 6}])
    binary = workspace.literature(events, measure="log_or", unit="responders")
    matched = match_literature(risk, binary, ROBUST).matched
    assert (matched.anchor.mean, matched.horizon, matched.mcid) == (0.2, "8 weeks", 0.05)
    assert "the trials count events" in refusal(match_literature, mean, binary, ROBUST)
    continuous = workspace.literature(trials)
    assert "the anchor is a risk" in refusal(match_literature, risk, continuous, ROBUST)


def test_control_arms_pool_to_a_risk(workspace, events):
    workspace.literature(events, measure="log_rr")
    arms = {"literature": "trials", "pool_by": "arm_size"}
    assert workspace.build(control_arms=arms, **RISK).figures[0].mean == pytest.approx(85 / 450)
