"""`refanchor status`, on a simulated project that was run once."""

import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from refanchor_data.analyses.run import run_analysis
from refanchor_data.anchors.build import update_anchor
from refanchor_data.errors import InputError
from refanchor_data.literatures import current_literature
from refanchor_data.project.file import load_project
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import write_export
from refanchor_data.report.publish import publish_report, publish_result
from refanchor_data.status import project_status
from tests.registry.records import edit_column, trials, write_project


@pytest.fixture(scope="module")
def once_run(unrun_world, tmp_path_factory):
    project = load_project(shutil.copytree(unrun_world, tmp_path_factory.mktemp("run") / "world"))
    publish_result(project, run_analysis(project, "demo"))
    publish_report(project, "demo")
    return project.folders.root


@pytest.fixture
def folder(once_run, tmp_path):
    return shutil.copytree(once_run, tmp_path / "world")


def reasons(folder):
    found = project_status(load_project(folder)).out_of_date
    return {asset: " ".join(sentences) for asset, sentences in found.items()}


def test_a_project_that_was_just_run_needs_nothing_and_no_dagster(once_run):
    command = [sys.executable, "-X", "importtime", "-m", "pipelines.cli", "status", once_run]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "Last refreshed" in run.stdout
    assert run.stdout.endswith("Nothing needs attention.\n")
    assert " dagster" not in run.stderr


ANCHOR = "anchor/simulated_survey"


@pytest.mark.parametrize(
    ("file", "old", "new", "asset", "reason"),
    [
        ("data/simulated_trials.csv", b"\n", b"\n\n", "estimate/demo", "trials.csv changed"),
        ("data/simulated_survey.csv", b"1", b"2", ANCHOR, "survey.csv changed after v1"),
        ("anchors/simulated_survey/anchor.yaml", b"title: ", b"title: A ", ANCHOR, "recipe has"),
        ("refanchor.yaml", b"model: joint", b"model: paper", "estimate/demo", "settings changed"),
        ("refanchor.yaml", b"Symptom score", b"Score", "estimate/demo", "keys of its literature"),
        ("refanchor.yaml", b", Exemplazole", b"", "estimate/demo", "Its cohort"),
        ("refanchor.yaml", b"simulated_trials.csv", b"absent.csv", "estimate/demo", "not found"),
        ("results/demo/estimate.json", b"{", b"[", "estimate/demo", "not valid JSON"),
    ],
)
def test_each_edit_is_named_as_the_reason(folder, file, old, new, asset, reason):
    (folder / file).write_bytes((folder / file).read_bytes().replace(old, new, 1))
    found = reasons(folder)
    assert reason in found[asset]
    assert set(found) == {asset, "estimate/demo"}


def test_a_new_release_outdates_the_estimate(folder, edit_yaml):
    project = load_project(folder)
    edit_yaml(
        folder / "anchors" / "simulated_survey" / "anchor.yaml",
        lambda recipe: recipe["survey"].update(outcome="score + 1"),
    )
    update_anchor("simulated_survey", project)
    assert "there is now simulated_survey v2" in reasons(folder)["estimate/demo"]


def test_a_missing_report_and_an_unrun_analysis_need_attention(folder, unrun_world):
    (folder / "results" / "demo" / "report.html").unlink()
    assert set(reasons(folder)) == {"report/demo"}
    assert set(reasons(unrun_world)) == {"aact/snapshot", ANCHOR, "estimate/demo"}


def test_a_missed_refresh_is_overdue(once_run):
    later = project_status(load_project(once_run), datetime.now(UTC) + timedelta(days=14))
    assert later.registry.overdue
    assert later.needs_attention
    assert "weekly refresh is overdue" in later.out_of_date["aact/snapshot"][0]


def test_old_records_are_named_though_every_refresh_succeeds(tmp_path):
    project = write_project(tmp_path, trials(2))
    # Simulated records are exempt, so these lose their mark.
    edit_column(tmp_path / "aact" / "studies.txt", "brief_title", "A trial")
    edit_column(tmp_path / "aact" / "studies.txt", "updated_at", "2020-01-01 06:00:00")
    refresh_project(project)
    assert "records end on 2020-01-01" in reasons(tmp_path)["aact/snapshot"]
    write_project(tmp_path, registry={"path": "aact", "schedule": "never"})
    assert reasons(tmp_path) == {}


def test_a_new_export_is_followed_to_the_audit(tmp_path, refanchor):
    project = write_project(tmp_path, trials(20, posted=5))
    refanchor("run", tmp_path)
    write_export(tmp_path / "aact", trials(20, posted=6))
    assert reasons(tmp_path) == {"aact/snapshot": "The export has changed since it was read."}
    current = refresh_project(project).snapshot.id
    assert f"the current snapshot is {current}" in reasons(tmp_path)["coverage/mine"]


def test_a_failure_is_shown_until_its_step_succeeds(tmp_path, refanchor):
    outcome = {"name": "Score", "unit": "points", "better": "lower"}
    write_project(tmp_path, literatures={"mine": {"source": "trials.csv", "outcome": outcome}})
    refanchor("run", tmp_path)
    status = refanchor("status", tmp_path, "--json")
    document = json.loads(status.stdout)
    assert (status.exit_code, document["needs_attention"]) == (1, True)
    assert [each["step"] for each in document["failed"]] == ["aact", "trials/mine"]
    assert "trials.csv: file not found" in document["failed"][1]["message"]
    assert "--refresh" in refanchor("status", tmp_path).stdout

    write_export(tmp_path / "aact", trials(20, posted=5))
    (tmp_path / "trials.csv").write_text("trial,effect,se\nSimulated,0.3,0.1\n")
    refanchor("run", tmp_path)
    assert refanchor("status", tmp_path).exit_code == 0


def test_trials_that_await_a_decision_need_attention(folder, edit_yaml, refanchor):
    cohort, outcome = "simulated_condition", {"title": "symptom score", "better": "lower"}

    def reconcile(spec):
        spec["analyses"]["demo"]["calibration"] = {"source": "reconciled", "cohort": cohort}
        # No posted SD is this small, so every posted trial goes to review.
        source = {"cohort": cohort, "outcome": outcome | {"unit": "points", "sd": [0.1, 1]}}
        spec["literatures"]["posted_trials"] = {"source": source}

    edit_yaml(folder / "refanchor.yaml", reconcile)
    project = load_project(folder)
    result = run_analysis(project, "demo")
    publish_result(project, result)
    with pytest.raises(InputError, match="no accepted trial"):
        current_literature(project, "posted_trials")
    waiting = {each.asset: each.nct_ids for each in project_status(project).awaiting_review}
    assert set(waiting) == {"trials/posted_trials", "missing/demo"}
    assert {each.nct_id for each in result.calibration.ledger.undecided} <= {
        *waiting["missing/demo"]
    }
    screen = refanchor("status", folder)
    assert screen.exit_code == 1
    assert waiting["missing/demo"][0] in screen.stdout
    assert "estimate/demo" not in screen.stdout
