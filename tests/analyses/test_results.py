import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from refanchor_data.analyses.run import anchor_impact, compute_result
from refanchor_data.analyses.store import history_path
from refanchor_data.api import (
    InputError,
    build_anchor,
    load_project,
    load_release,
    read_result,
    run_analysis,
)
from refanchor_data.demo.world import write_demo_data
from refanchor_data.project.analysis import Overrides
from refanchor_data.report.publish import publish_report, publish_result


def publish(folder):
    project = load_project(folder)
    result = run_analysis(project, "demo")
    publish_result(project, result)
    return result


def test_a_result_survives_storage_and_an_unchanged_rerun_alters_no_byte(world):
    first = publish(world)
    path = world / "results" / "demo" / "estimate.json"
    content = path.read_bytes()
    assert read_result(path).model_dump(mode="json") == first.model_dump(mode="json")
    assert str(world) not in content.decode()
    assert publish(world).provenance.id == first.provenance.id
    assert path.read_bytes() == content


def test_a_new_result_withdraws_the_old_report_and_keeps_both_in_history(world):
    project, first = load_project(world), publish(world)
    _, report = publish_report(project, "demo")
    old_report = report.read_bytes()
    second = compute_result(project, "demo", Overrides(seed=7))
    publish_result(project, second)

    assert sorted(path.name for path in report.parent.iterdir()) == ["estimate.json", "history"]
    assert read_result(report.with_name("estimate.json")).provenance.seed == 7
    kept = history_path(project.folders, "demo", first.provenance.id)
    assert read_result(kept).interval == first.interval != second.interval
    assert kept.with_name("report.html").read_bytes() == old_report


def test_an_old_result_rebuilds_after_every_input_has_moved_on(world, refanchor):
    old = publish(world)
    survey = (world / "data" / "simulated_survey.csv").read_bytes()
    write_demo_data(world / "data", seed=2)
    assert (world / "data" / "simulated_survey.csv").read_bytes() != survey
    new = publish(world)
    folders = load_project(world).folders
    assert (old.anchor.version, new.anchor.version) == (1, 2)
    assert old.provenance.snapshot != new.provenance.snapshot

    path = history_path(folders, "demo", old.provenance.id)
    rebuilt = json.loads(refanchor("rebuild", path, "--json").stdout)
    assert rebuilt["reproduced"]
    assert rebuilt["estimate"] == old.estimate != new.estimate
    assert "has changed" in rebuilt["sources"][0]

    (folders.anchors / "simulated_survey" / "v1.json").unlink()
    outcome = refanchor("rebuild", path)
    assert outcome.exit_code == 2
    assert "v1.json" in outcome.stderr


@pytest.mark.parametrize("keys", [("estimate",), ("analysis", "naive", "estimate")])
def test_rebuild_fails_on_a_result_that_was_edited(keys, world, refanchor, stored):
    publish(world)
    document = place = stored(world, "demo")
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] += 0.01
    (world / "edited.json").write_text(json.dumps(document))
    outcome = refanchor("rebuild", world / "edited.json")
    assert outcome.exit_code == 1
    assert f"\n{'.'.join(keys)}: " in outcome.stderr


def test_a_change_of_anchor_moves_the_estimate_by_the_slope(world, edit_yaml):
    edit_yaml(
        world / "refanchor.yaml",
        lambda spec: spec["analyses"]["demo"]["settings"].update(specification={"model": "paper"}),
    )
    result = publish(world)
    edit_yaml(
        world / "anchors" / "simulated_survey" / "anchor.yaml",
        lambda recipe: recipe["survey"].update(outcome="score + 1"),
    )
    project = load_project(world)
    old = load_release(project.folders, "simulated_survey")
    [row] = anchor_impact(project, old, build_anchor("simulated_survey", project)).rows
    assert row[:2] == ("demo", "latest")
    assert row[2] == pytest.approx(result.estimate)
    assert row[4] == pytest.approx(result.parameters["beta"] / old.figures[0].sd, abs=1e-4)


def test_two_first_runs_at_once_make_one_of_everything(world):
    command = [sys.executable, "-m", "pipelines.cli", "run", world, "--json"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (json.loads(run.communicate()[0]) for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert first == second
    for pattern in ("anchors/*/v*.json", ".refanchor/**/*.duckdb", "results/demo/history/*"):
        assert len(list(world.glob(pattern))) == 1
    assert not list(world.rglob("*.partial"))


def test_rival_results_leave_a_report_that_matches_the_current_one(world):
    project = load_project(world)
    rivals = [run_analysis(project, "demo"), compute_result(project, "demo", Overrides(seed=7))]

    def publish_both(result):
        publish_result(project, result)
        return publish_report(project, "demo")[1]

    with ThreadPoolExecutor(2) as threads:
        [report] = set(threads.map(publish_both, rivals))
    kept = {path.name for path in report.parent.glob("history/*")}
    assert kept == {result.provenance.id for result in rivals}
    current = read_result(report.with_name("estimate.json"))
    assert current.provenance.id in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 3}', "Upgrade"),
        ('{"format": 1}', "not a valid result"),
        ("{", "not valid JSON"),
    ],
)
def test_an_unreadable_result_is_named(content, cause, world):
    path = world / "results" / "demo" / "estimate.json"
    path.parent.mkdir(parents=True)
    path.write_text(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_result(path)
    assert str(path) in str(refusal.value)


def test_a_result_records_that_its_snapshot_was_overdue(world, edit_yaml):
    edit_yaml(world / "refanchor.yaml", lambda spec: spec["registry"].update(schedule="monthly"))
    assert publish(world).provenance.snapshot_overdue is None
    record = {"format": 1, "last_success": "2020-01-01T00:00:00Z"}
    (world / ".refanchor" / "refresh.json").write_text(json.dumps(record))
    late = compute_result(load_project(world), "demo", Overrides(draws=0))
    assert "2020-01-01" in late.provenance.snapshot_overdue
