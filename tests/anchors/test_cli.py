import csv
import io
import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from refanchor_data.anchors import store

CITED = [{"mean": 20, "sd": 6}]
FROZEN = Path(__file__).parents[1] / "stored_formats" / "v1" / "anchor" / "anchors"


@pytest.fixture
def anchor(refanchor, workspace):
    return lambda *words: refanchor("anchor", *words, "--project", workspace.root)


def test_build_list_show_and_verify(anchor, workspace, people):
    rake = {"margins": {"sex": {"female": 0.6, "male": 0.4}}, "citation": "Simulated"}
    workspace.recipe(survey=workspace.survey_keys(people, rake=rake))
    assert "no release yet" in json.loads(anchor("list", "--json").stdout)["unavailable"]["ours"]
    assert "ours v1: released" in anchor("build").stdout
    (built,) = json.loads(anchor("build", "ours", "--json").stdout)["anchors"]
    (listed,) = json.loads(anchor("list", "--json").stdout)["anchors"]
    shown = json.loads(anchor("show", "ours", "--version", "v1", "--json").stdout)
    assert (built["outcome"], listed["versions"]) == ("unchanged", [1])
    assert built["sha256"] == listed["sha256"] == shown["sha256"]
    assert f"{shown['figures'][0]['mean']:.3f}" in anchor("list").stdout
    text = anchor("show", "ours").stdout
    assert all(title in text for title in ("Attrition", "Raking", "Inputs", "sources_intact"))
    assert json.loads(anchor("verify", "--json").stdout)["passed"]


def test_one_broken_recipe_does_not_stop_the_others(anchor, workspace):
    workspace.write("anchors/broken/anchor.yaml", "title: [")
    workspace.recipe(cited=CITED)
    result = anchor("build")
    assert result.exit_code == 2 and "broken/anchor.yaml" in result.stderr
    assert store.versions(workspace.folders, "ours") == [1]


def test_an_edited_release_fails_verification(anchor, workspace):
    workspace.build(cited=CITED)
    workspace.edit_release("ours", 1, lambda release: release.update(unit="mmHg"))
    result = anchor("verify", "--json")
    assert result.exit_code == 1 and "has been edited" in result.stderr
    assert json.loads(result.stdout)["releases"][0]["status"] == "failed"
    assert anchor("show", "ours").exit_code == 2


def test_absent_sources_are_said_plainly(anchor):
    assert anchor("copy", "nhanes_hba1c").exit_code == 0
    built, verified = anchor("build"), anchor("verify")
    assert built.exit_code == verified.exit_code == 0
    assert "not rebuilt" in built.stdout and "not at hand" in built.stderr
    assert "not rebuilt" in verified.stdout
    assert anchor("verify", "--require-sources").exit_code == 1


def test_diff_shows_the_change_and_the_move_of_each_estimate(anchor, workspace, trials):
    workspace.literature(trials)
    workspace.analysis("follows")
    workspace.build(cited=CITED)
    assert anchor("diff", "ours").exit_code == 2
    workspace.build(cited=[{"mean": 21, "sd": 6}], modality="Interview")
    diff = json.loads(anchor("diff", "ours", "--json").stdout)
    assert diff["changes"][0] == {"key": "figures.mean", "old": 20, "new": 21}
    assert {change["key"] for change in diff["changes"][1:]} == {"cited.mean", "modality"}
    (move,) = diff["estimates"]
    # The simulated effect rises by 0.08 a point.
    assert (move["analysis"], move["change"]) == ("follows", pytest.approx(0.08, abs=0.03))
    assert f"{-move['change']:.3f}" in anchor("diff", "ours", "v2", "v1").stdout


def test_diff_names_a_changed_criterion(anchor, workspace, people):
    for age in (18, 30):
        workspace.survey(people, criteria=[{"label": "Age", "keep": f"age >= {age}"}])
    changes = json.loads(anchor("diff", "ours", "--json").stdout)["changes"]
    assert {"key": "survey.criteria[Age].keep", "old": "age >= 18", "new": "age >= 30"} in changes


def test_diff_against_another_anchor(anchor):
    anchor("copy", "paper_sleep_time")
    diff = json.loads(
        anchor("diff", "paper_sleep_time", "--against", "nhanes_sleep_time", "--json").stdout
    )
    assert diff["changes"][0] == {
        "key": "figures.mean",
        "old": 370,
        "new": pytest.approx(339.03, abs=0.01),
    }
    assert not [change for change in diff["changes"] if "survey." in change["key"]]


@pytest.mark.parametrize("kind", ["release", "recipe"])
def test_the_schema_accepts_every_stored_file_and_refuses_a_faulty_one(kind, refanchor):
    schema = json.loads(refanchor("anchor", "schema", kind).stdout)
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    pattern = "*/v*.json" if kind == "release" else "*/anchor.yaml"
    paths = [*store.shipped().anchors.glob(pattern), *FROZEN.glob(pattern)]
    assert len(paths) >= 13
    for path in paths:
        document = (json.loads if kind == "release" else yaml.safe_load)(path.read_bytes())
        validator.validate(document)
    assert not validator.is_valid(document | {"better": "sideways"})
    assert not validator.is_valid(document | {"colour": "red"})


def test_audit_fails_on_a_mismatch_with_the_trials(anchor, workspace, trials):
    workspace.literature(trials, unit="mmHg")
    workspace.analysis("main")
    workspace.build(cited=CITED)
    result = anchor("audit")
    assert result.exit_code == 1 and "agrees_with_trials" in result.stdout


def test_table_m5_keeps_text_as_text(anchor, workspace):
    workspace.build(cited=CITED, title="=1+1", population="a | <b>c</b>")
    (row,) = csv.DictReader(io.StringIO(anchor("table", "--format", "csv").stdout))
    assert (row["Title"], row["Mean"], row["Years"]) == ("'=1+1", "20.0", "not stated")
    assert r"a \| \<b\>c\</b\>" in anchor("table").stdout


def test_outside_a_project_the_shipped_anchors_are_read_only(refanchor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(json.loads(refanchor("anchor", "list", "--json").stdout)["anchors"]) == 10
    assert refanchor("anchor", "build").exit_code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "expected"),
    [("our", "Did you mean ours?"), ("paper_bdi2", "anchor copy"), ("../ours", "no anchor called")],
)
def test_an_unknown_name_gets_a_remedy(name, expected, anchor, workspace):
    workspace.build(cited=CITED)
    result = anchor("show", name)
    assert result.exit_code == 2 and expected in result.stderr
