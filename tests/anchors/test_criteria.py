"""Survey criteria that may not do what they say."""

import numpy as np
import pytest

from refanchor_data.anchors import store
from refanchor_data.anchors.build import update_anchor
from refanchor_data.anchors.checks import verify_anchor
from refanchor_data.anchors.release import Construction, Release


@pytest.fixture
def people(people):
    """A third smoke. Only those over 60 were asked about pills."""
    people["smoker"] = ["Yes", "No", "No"] * 80
    people["drinks"] = [0, 0, 2, 5] * 60
    people["pills"] = [row % 2 + 1 if age > 60 else "" for row, age in enumerate(people["age"])]
    return people


def keeping(condition):
    return {"criteria": [{"label": "Some", "keep": condition}]}


@pytest.mark.parametrize(
    "condition", ["smoker != 'yes'", "smoker == 'NO'", "smoker in ['no']", "'YES ' != smoker"]
)
def test_text_matches_in_any_case(condition, workspace, people):
    release = workspace.survey(people, **keeping(condition))
    assert release.figures[0].n == 160
    assert "was matched with" in release.remarks[0]


@pytest.mark.parametrize(
    "keys",
    [
        keeping("smoker != 'Y'"),
        keeping("smoker == 'Y'"),
        keeping("smoker not in ['Y', 'Current']"),
        {"derive": {"clean": "smoker != 'Y'"}, **keeping("clean")},
        {"alternatives": {"Other": keeping("age > 20 and smoker != 'Y'")["criteria"]}},
    ],
)
def test_text_that_never_occurs_stops(keys, workspace, people, refusal):
    message = refusal(workspace.survey, people, **keys)
    assert "`smoker` is never 'Y'" in message and "Its values are No, Yes" in message
    assert not store.versions(workspace.folders, "ours")


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("drinks != 1", "`drinks` is never 1. Its values are 0, 2, 5."),
        ("drinks not in [-9, 5]", "is never -9"),
        ("smoker in ['No', 'Never']", "is never 'Never'"),
        ("age < 216", "holds for everyone"),
        ("pills != 1", "only because they have no answer"),
    ],
)
def test_a_doubtful_criterion_warns(condition, expected, workspace, people):
    assert expected in workspace.survey(people, **keeping(condition)).remarks[0]


@pytest.mark.parametrize(
    "condition",
    ["missing(pills) or pills != 1", "smoker == 'No'", "drinks > 0", "age >= 18", "ticked == 1"],
)
def test_a_sound_criterion_does_not(condition, workspace, people):
    people["age"][:9] = [""] * 9
    people["ticked"] = [1, "", "", ""] * 60
    assert not workspace.survey(people, **keeping(condition)).remarks


def test_the_zero_that_pandas_writes_is_zero(workspace, people):
    expected = workspace.survey(people, **keeping("drinks > 0")).figures
    people["drinks"] = [each or 16.0**-65 for each in people["drinks"]]
    release = workspace.survey(people, **keeping("drinks > 0"))
    assert release.figures == expected and "read as 0" in release.remarks[0]


@pytest.mark.parametrize(
    ("value", "condition"), [(float(np.float32(7.1)), "drinks >= 7.1"), (1e-17, "drinks > 0")]
)
def test_values_that_miss_a_cut_by_rounding_warn(value, condition, workspace, people):
    people["drinks"] = [value, 0, 8, 9] * 60
    assert "nearly but not exactly" in workspace.survey(people, **keeping(condition)).remarks[0]


def released_with_nobody_excluded(workspace, people, condition):
    """What the package released for this criterion when it compared text letter for letter."""
    everyone = workspace.survey(people)
    store.release_path(workspace.folders, "ours", 1).unlink()
    workspace.recipe(survey=workspace.survey_keys(people, **keeping(condition)))
    built = Construction(everyone.figures, everyone.reweighting, everyone.inputs)
    recipe = store.load_recipe(workspace.folders, "ours")
    store.write_release(workspace.folders, Release.sealed("ours", 1, recipe, built))


def test_an_earlier_release_that_names_an_absent_value_verifies_and_warns(workspace, people):
    released_with_nobody_excluded(workspace, people, "smoker != 'Y'")
    assert verify_anchor("ours", workspace.project)[0].status == "rebuilt"
    update = update_anchor("ours", workspace.project)
    assert update.outcome == "unchanged" and "is never 'Y'" in update.warning


def test_an_earlier_release_that_a_correction_changes_says_so(workspace, people):
    released_with_nobody_excluded(workspace, people, "smoker != 'yes'")
    (verification,) = verify_anchor("ours", workspace.project)
    assert verification.status == "not_rebuilt" and "predates a correction" in verification.detail
    assert (workspace.build().version, workspace.build().figures[0].n) == (2, 160)
