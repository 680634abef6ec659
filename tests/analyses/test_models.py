"""Which model a project gets, and which rows and anchor that model uses."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from refanchor_data import api
from refanchor_data.analyses.differences import Difference, set_aside_monte_carlo_error
from refanchor_data.analyses.rebuild import rebuild_result
from refanchor_data.analyses.result import result_id
from refanchor_data.project.file import ProjectSpec

STORED = Path(__file__).parents[1] / "stored_formats" / "v1_faults"
RATE = {"source": "assumed", "retrievable": 70, "registered": 100, "reason": "A test"}
BARE = {"literature": "trials", "calibration": RATE}


def project_in(folder, recipe=None, **analysis):
    """34 simulated contrasts, of which two have no control mean, and three held out."""
    shutil.copytree(STORED, folder, ignore=shutil.ignore_patterns("*.json"))
    table = folder / "data" / "trials.csv"
    header, *rows = table.read_text().splitlines()
    hidden = [f"Hidden {n},A,0.{n},0.2,,,,no" for n in range(3)]
    table.write_text("\n".join([f"{header},published", *(f"{row},yes" for row in rows), *hidden]))
    spec = yaml.safe_load((folder / "refanchor.yaml").read_text())
    spec |= {"format": 2, "title": "<b>", "analyses": {"main": BARE | analysis}}
    spec["literatures"]["trials"]["outcome"]["name"] = "<script>Score</script>"
    (folder / "refanchor.yaml").write_text(yaml.safe_dump(spec))
    path = folder / "anchors" / "scales" / "anchor.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | (recipe or {})))
    return api.load_project(folder)


@pytest.fixture(scope="module")
def anchored(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("robust") / "project", anchor="scales")
    return project, api.run_analysis(project, "main")


@pytest.mark.parametrize(
    ("keys", "settings", "model"),
    [
        ({}, {}, "paper"),
        ({"format": 1}, {"draws": 10}, "paper"),
        ({"format": 2}, {}, "robust"),
        ({"format": 2}, {"specification": {"rates": "pooled"}}, "robust"),
        ({"format": 2}, {"specification": {"model": "paper"}}, "paper"),
    ],
)
def test_the_format_decides_the_model_that_is_not_named(keys, settings, model):
    analysis = BARE | {"anchor": "any"} | ({"settings": settings} if settings else {})
    spec = ProjectSpec.model_validate(keys | {"analyses": {"main": analysis}})
    assert spec.analyses["main"].settings.specification.model == model


def test_only_the_papers_models_need_an_anchor(tmp_path):
    with pytest.raises(api.InputError, match="the joint model needs an anchor"):
        project_in(tmp_path / "joint", settings={"specification": {"model": "joint"}})
    project = project_in(tmp_path / "bare")
    table = project.folders.root / "data" / "trials.csv"
    cells = [line.split(",") for line in table.read_text().splitlines()]
    table.write_text("\n".join(",".join([row[0], *row[2:4]]) for row in cells))
    document = api.run_analysis(project, "main").model_dump(mode="json")
    assert (document["format"], document["measure"], document["k"]) == (2, "smd", 37)
    assert document["spec"]["settings"]["specification"]["model"] == document["model"] == "robust"
    assert document["all_trials"]["estimate"] == document["estimate"]
    assert document["all_trials"]["interval"] == document["interval"]


def test_robust_fits_every_row_and_paper_beside_it_keeps_its_own(anchored):
    _, result = anchored
    assert result.k == 34
    assert result.estimate == result.analysis.target.estimate != result.all_trials.estimate
    [paper] = [each for each in result.analysis.models if each.model == "paper"]
    assert paper.k == 32


def test_the_benchmark_is_set_against_all_trials(anchored):
    _, result = anchored
    low, high = result.all_trials.interval
    holdout = result.holdout
    assert holdout.benchmark.k == 37
    assert holdout.interval_holds_benchmark == (low <= holdout.benchmark.estimate <= high)


@pytest.mark.parametrize(
    ("recipe", "reason"),
    [
        ({"trial_eligible": False}, "eligible"),
        ({"cited": [{"group": g, "mean": 1200, "sd": 360} for g in "AB"]}, "out of scale"),
    ],
)
def test_an_unfit_anchor_withholds_only_the_target(recipe, reason, anchored, tmp_path):
    result = api.run_analysis(project_in(tmp_path / "p", recipe, anchor="scales"), "main")
    assert result.status == "reported" and result.analysis.target is None
    assert reason in result.analysis.target_withheld
    expected = anchored[1].all_trials
    assert result.estimate == pytest.approx(expected.estimate, abs=expected.sd)


def test_a_robust_result_rebuilds_and_monte_carlo_error_is_owned_up_to(anchored, tmp_path):
    project, result = anchored
    document = result.model_dump(mode="json")
    document["all_trials"]["estimate"] += 0.1 * result.all_trials.sd
    document["provenance"]["id"] = result_id(document)
    (tmp_path / "estimate.json").write_text(json.dumps(document))
    rebuilt = rebuild_result(tmp_path / "estimate.json", project.folders)
    assert (rebuilt.differences, rebuilt.is_exact) == ((), False)
    assert rebuilt.result.provenance.id == result.provenance.id


@pytest.mark.parametrize(
    ("place", "sds"),
    [("all_trials.estimate", 1), ("analysis.naive.estimate", 0.1), ("analysis.models[paper].k", 1)],
)
def test_monte_carlo_error_explains_no_large_gap_and_none_in_exact_figures(place, sds, anchored):
    _, result = anchored
    differences = [Difference(place, 0.3, 0.3 + sds * result.all_trials.sd)]
    assert set_aside_monte_carlo_error(differences, result) == differences


def test_results_show_themselves_in_a_notebook_with_users_text_escaped(anchored):
    _, result = anchored
    html = result._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html
    for shown in (html, result.analysis._repr_html_(), result.analysis.models[0]._repr_html_()):
        assert "<table" in shown and "Published trials" in shown
