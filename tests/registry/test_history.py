"""`refanchor snapshot`: listing, comparing and pruning."""

import json
from datetime import date

import pytest

from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import Reference
from refanchor_data.registry.snapshots import list_snapshots
from tests.registry.records import nct, trial, trials, write_project


@pytest.fixture
def snapshot(refanchor, tmp_path):
    def run(*arguments):
        return refanchor("snapshot", *arguments, "--project", tmp_path)

    return run


def refreshed(folder, records, **keys):
    return refresh_project(write_project(folder, records, **keys))


def test_a_diff_says_who_entered_left_or_changed_and_why(snapshot, tmp_path):
    steady = [trial(0, posted=True)]
    old = [trial(1, status="RECRUITING"), trial(2), trial(3), trial(4), trial(5)]
    new = [trial(1), trial(2, drugs=("Other",)), trial(4, posted=True), trial(6, posted=True)]
    new += [trial(5, start=date(2009, 1, 1)), trial(7, headings=("Other",))]
    ids = [refreshed(tmp_path, steady + records).snapshot.id for records in (old, new)]

    found = json.loads(snapshot("diff", "--json").stdout)
    assert [found["old"]["id"], found["new"]["id"]] == ids
    assert [tuple(row.values()) for row in found["cohorts"]["mine"]["trials"]] == [
        (nct(1), "entered", "was outside the rule 'Status: completed'"),
        (nct(6), "entered", "was absent from the registry"),
        (nct(2), "left", "now outside the rule 'Drug: simulamine'"),
        (nct(3), "left", "now absent from the registry"),
        (nct(4), "changed", "posted: no to yes; conservative: no to yes"),
        (nct(5), "changed", "stratum: 2008-2016/prospective to 2008-2016/retrospective"),
    ]
    assert found["cohorts"]["mine"]["newly_posted"] == [nct(4), nct(6)]
    assert f"Newly posted results: {nct(4)}, {nct(6)}" in snapshot("diff").stdout
    (move,) = found["cohorts"]["mine"]["coverage"]
    assert (move["old_rate"], move["new_rate"], move["move"]) == pytest.approx((0.2, 0.6, 0.4))
    assert "-0.400" in snapshot("diff", *ids[::-1], "--cohort", "mine").stdout
    assert snapshot("diff", "--cohort", "other").exit_code == 2


def test_a_new_vocabulary_changes_no_trial(snapshot, tmp_path):
    old = {"status": "Completed", "phase": "Phase 3"}
    refreshed(tmp_path, [trial(0, **old, references=(Reference(kind="results_reference"),))])
    assert "replaced no snapshot" in snapshot("diff").stderr
    refreshed(tmp_path, [trial(0, references=(Reference(), Reference(kind="DERIVED")))])
    assert "No trial entered, left or changed." in snapshot("diff").stdout


def test_pruning_spares_the_pinned_and_the_current(snapshot, tmp_path):
    ids = [refreshed(tmp_path, trials(count)).snapshot.id for count in (20, 21, 22, 23)]
    calibration = {"source": "audited", "cohort": "mine", "snapshot": ids[0]}
    outcome = {"name": "Score", "unit": "points", "better": "lower"}
    keys = {
        "literatures": {"mine": {"source": "trials.csv", "outcome": outcome}},
        "analyses": {"mine": {"literature": "mine", "anchor": "any", "calibration": calibration}},
    }
    assert refreshed(tmp_path, trials(21), **keys).snapshot.id == ids[1]

    assert snapshot("prune").exit_code == 2
    assert snapshot("prune", "--keep", 1, "--dry-run").stdout == f"Would remove {ids[2]}.\n"
    assert json.loads(snapshot("prune", "--keep", 1, "--json").stdout)["pruned"] == [ids[2]]
    listed = json.loads(snapshot("list", "--json").stdout)["snapshots"]
    assert [(each["id"], each["studies"], each["kept_as"]) for each in listed] == [
        (ids[0], 20, ["pinned"]),
        (ids[1], 21, ["current"]),
        (ids[3], 23, []),
    ]
    assert "pinned" in snapshot("list").stdout


def test_a_refresh_prunes_unless_a_result_cannot_be_read(snapshot, tmp_path, caplog):
    registry = {"path": "aact", "keep": 1}
    steps = [refreshed(tmp_path, trials(count), registry=registry) for count in (1, 2, 3)]
    assert [step.pruned for step in steps] == [[], [], [steps[0].snapshot.id]]

    (tmp_path / "results" / "old").mkdir(parents=True)
    (tmp_path / "results" / "old" / "estimate.json").write_text("{")
    project = write_project(tmp_path, trials(4), registry=registry)
    assert refresh_project(project).changed
    assert "no snapshot was pruned" in caplog.text
    assert snapshot("prune").exit_code == 2
    assert len(list_snapshots(project.folders)) == 3


def test_a_project_without_a_registry(snapshot, tmp_path):
    write_project(tmp_path, registry=None)
    assert "no snapshot yet" in snapshot("list").stdout
    refused = snapshot("refresh")
    assert (refused.exit_code, "there is no `registry`" in refused.stderr) == (2, True)
