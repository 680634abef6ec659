"""The real literature, from Cipriani's own workbook."""

import math
import re

import openpyxl
import pytest
import yaml

from refanchor_data.api import load_project, run_analysis


@pytest.fixture
def project(tmp_path, real_sources, refanchor):
    assert refanchor("init", tmp_path / "p", "--example", "antidepressants").exit_code == 0
    return tmp_path / "p"


def test_the_interval_from_published_trials_holds_the_benchmark(project, refanchor, stored):
    outcome = refanchor("run", project, "--analysis", "antidepressants")
    assert outcome.exit_code == 0, outcome.output
    result = stored(project, "antidepressants")
    benchmark = result["holdout"]["benchmark"]["estimate"]
    assert (result["status"], result["k"]) == ("reported", 70)
    assert result["analysis"]["naive"]["estimate"] == pytest.approx(0.313, abs=5e-4)
    assert result["first_stage_f"] == pytest.approx(60.5, abs=0.05)
    models = {each["model"]: each["estimate"] for each in result["analysis"]["models"]}
    assert models["paper"] == pytest.approx(0.252, abs=0.002)
    assert (result["model"], result["analysis"]["target"]) == ("robust", None)
    assert benchmark == pytest.approx(0.269, abs=5e-4)
    assert result["all_trials"]["interval"][0] < benchmark < result["all_trials"]["interval"][1]
    rate = result["calibration"]
    assert (rate["source"], rate["retrievable"], rate["registered"]) == ("cited", 190, 241)
    means = {figure["group"]: figure["mean"] for figure in result["anchor"]["figures"]}
    assert means == pytest.approx({"HAMD17": 14.898363, "HAMD21": 17.099631}, abs=1e-6)
    assert not result["simulated"]


@pytest.mark.filterwarnings("ignore:Unknown extension")
def test_changing_the_unpublished_rows_changes_only_the_benchmark(project, real_sources, edit_yaml):
    def use_own_copy(spec):
        spec["literatures"]["antidepressants"]["source"] = "data/own.xlsx"

    edit_yaml(project / "refanchor.yaml", use_own_copy)
    # Saving rounds the last digit of every number, so both runs read a saved copy.
    copy = project / "data" / "own.xlsx"
    workbook = openpyxl.load_workbook(real_sources / "cipriani2018.xlsx", data_only=True)
    workbook.save(copy)
    before = run_analysis(load_project(project), "antidepressants")

    header = [cell.value for cell in workbook["DATA"][3]]
    endpoint = header.index("Mean", header.index("Mean") + 1)
    for row in workbook["DATA"].iter_rows(min_row=4):
        hidden = str(row[header.index("Year_Published")].value).lower() == "unpublished"
        if hidden and isinstance(row[endpoint].value, int | float):
            row[endpoint].value *= 1.5
    workbook.save(copy)
    after = run_analysis(load_project(project), "antidepressants")

    assert after.holdout.benchmark.estimate > before.holdout.benchmark.estimate + 0.01
    changed = {name for name, value in before if getattr(after, name) != value}
    assert changed == {"holdout", "literature", "provenance"}
    assert after.literature.published == before.literature.published
    assert after.provenance.fitted_rows_sha256 == before.provenance.fitted_rows_sha256


def test_the_stated_sensitivity_to_three_unconfirmed_trials(project, edit_yaml):
    def follow_the_readme(spec):
        spec["literatures"]["antidepressants"]["filters"].append(yaml.safe_load(rule))
        spec["analyses"]["antidepressants"]["settings"] = {
            "draws": 0,
            "specification": {"model": "paper"},
        }

    readme = (project / "README.md").read_text(encoding="utf-8")
    [rule] = re.findall(r"`({column: .*})`", readme)
    edit_yaml(project / "refanchor.yaml", follow_the_readme)
    result = run_analysis(load_project(project), "antidepressants")
    assert (
        f"is {result.analysis.naive.estimate:.3f} and `paper` gives {result.estimate:.3f}" in readme
    )


def test_the_binary_example_gives_its_documented_figures(example, real_sources):
    project = example("antidepressant_response")
    result = run_analysis(project, "response")
    readme = (project.folders.root / "README.md").read_text(encoding="utf-8")
    published, benchmark = result.analysis.naive, result.holdout.benchmark
    for pooled in (published, benchmark):
        assert f"| {pooled.k} | {pooled.estimate:.3f} | {math.exp(pooled.estimate):.2f} |" in readme
    assert (result.measure, result.model, result.analysis.target) == ("log_or", "robust", None)
    assert result.interval[0] < benchmark.estimate < result.interval[1]
    assert result.analysis.risks[0].anchor_risk == result.anchor.figures[0].mean
