"""Checks, and what is left after a refresh goes wrong."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from refanchor_data.errors import InputError
from refanchor_data.registry import audit
from refanchor_data.registry.audit import audit_in_project, cohort_coverage, trial_strata
from refanchor_data.registry.checks import SnapshotRejected
from refanchor_data.registry.display import write_audit
from refanchor_data.registry.freshness import registry_freshness
from refanchor_data.registry.history import has_unread_export, refresh_project
from refanchor_data.registry.simulated import Reference, write_export
from refanchor_data.registry.snapshots import list_snapshots
from refanchor_data.registry.sources import interface
from tests.registry.records import edit_column, edit_lines, nct, trial, trials, write_project

TRIALS = [*trials(119, posted=40), trial(119, references=(Reference(),))]


@pytest.fixture
def project(tmp_path):
    project = write_project(tmp_path, TRIALS)
    refresh_project(project)
    return project


def coverage(project, snapshot_id=None):
    return cohort_coverage("mine", project.spec.cohorts["mine"], project.folders, snapshot_id)


def stored_files(project):
    paths = project.folders.snapshots.rglob("*")
    return {path.name: path.read_bytes() for path in paths}


def test_a_later_export_of_the_same_records_makes_no_snapshot(project, tmp_path):
    before = coverage(project)
    assert not refresh_project(project).changed
    write_export(tmp_path / "aact", TRIALS[::-1], exported=date(2026, 2, 1))
    assert not refresh_project(project).changed
    assert len(list_snapshots(project.folders)) == 1
    assert coverage(project) == before


def test_a_large_file_is_read_again_after_an_edit_that_keeps_its_size_and_date(
    project, tmp_path, monkeypatch
):
    monkeypatch.setattr(interface, "_LARGEST_HASHED_BYTES", 0)
    refresh_project(project)
    assert not has_unread_export(project)
    path = tmp_path / "aact" / "calculated_values.txt"
    before = path.stat()
    edit_column(path, "were_results_reported", "t")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert refresh_project(project).changed


def test_a_pinned_snapshot_keeps_its_counts(project, tmp_path):
    before = coverage(project)
    write_export(tmp_path / "aact", [*TRIALS, trial(120, posted=True)])
    assert refresh_project(project).changed
    assert (coverage(project).registered, coverage(project).retrievable) == (121, 42)
    assert coverage(project, before.snapshot.id) == before
    with pytest.raises(InputError, match=f"Stored: .*{before.snapshot.id}"):
        coverage(project, "../current")


def test_stored_counts_serve_only_while_they_hold(project, tmp_path, monkeypatch):
    folder = project.folders.results / "coverage" / "mine"
    made = audit_in_project("mine", project.spec.cohorts["mine"], project.folders)
    write_audit(made, folder)
    with monkeypatch.context() as patch:
        patch.delattr(audit, "audit_cohort")
        assert coverage(project) == made.coverage

    path = folder / "coverage.json"
    path.write_text(path.read_text().replace('"retrievable": 41', '"retrievable": 99'))
    assert coverage(project).retrievable == 41
    write_audit(made, folder)
    narrower = project.spec.cohorts["mine"].model_copy(update={"registered_through": 2009})
    assert cohort_coverage("mine", narrower, project.folders).registered == 0
    write_export(tmp_path / "aact", [*TRIALS, trial(120)])
    refresh_project(project)
    assert coverage(project).registered == 121


def test_strata_are_found_for_any_registered_trial(project):
    found = trial_strata([nct(1), nct(999)], project.spec.cohorts["mine"], project.folders)
    assert found == {nct(1): "2008-2016/prospective"}


@pytest.mark.parametrize(
    ("table", "damage", "check", "offenders"),
    [
        ("studies", ("phase", None), "required_columns", ["studies.phase"]),
        ("studies", lambda lines: [*lines, lines[3]], "unique_studies", [nct(2)]),
        ("calculated_values", lambda lines: [*lines, lines[1]], "unique_studies", [nct(0)]),
        ("studies", lambda lines: lines[:-1], "no_orphan_rows", [nct(119)]),
        ("studies", ("start_date", ""), "columns_filled", ["studies.start_date"]),
        (
            "studies",
            ("start_month_year", ""),
            "columns_filled",
            ["studies.start_month_year (100% filled, now 0%)"],
        ),
        (
            "study_references",
            lambda lines: lines[:1],
            "columns_filled",
            ["study_references (no rows)"],
        ),
        ("browse_conditions", lambda lines: lines[:101], "rows_kept", [*map(nct, range(100, 120))]),
    ],
)
def test_broken_data_is_named_and_changes_nothing(project, table, damage, check, offenders):
    before, path = stored_files(project), project.folders.root / "aact" / f"{table}.txt"
    edit_lines(path, damage) if callable(damage) else edit_column(path, *damage)
    with pytest.raises(SnapshotRejected) as rejection:
        refresh_project(project)
    assert {(each.check, *each.offenders) for each in rejection.value.failures} == {
        (check, *offenders)
    }
    assert offenders[0] in str(rejection.value)
    assert stored_files(project) == before


def test_a_fall_can_be_accepted(project, refanchor, tmp_path):
    write_export(tmp_path / "aact", TRIALS[60:])
    refused = refanchor("snapshot", "refresh", "--project", tmp_path)
    assert (refused.exit_code, "--accept-losses" in refused.stderr) == (1, True)
    assert refanchor("snapshot", "refresh", "--project", tmp_path, "--accept-losses").exit_code == 0
    assert coverage(project).registered == 60


def test_a_truncated_zip_loses_nothing(project, tmp_path):
    before = stored_files(project)
    project = write_project(tmp_path, [*TRIALS, trial(120)], export="later.zip")
    whole = (tmp_path / "later.zip").read_bytes()
    for size in (0, len(whole) // 2, len(whole) - 1):
        (tmp_path / "later.zip").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"later\.zip: not a complete zip"):
            refresh_project(project)
    assert stored_files(project) == before
    assert coverage(project).registered == 120


KILL_ON_CALL = """
import os, signal, sys
from refanchor_data.project.folders import Folders
from refanchor_data.registry.refresh import refresh
from refanchor_data.project.registry import RegistrySpec
from pathlib import Path

def watch(frame, event, argument):
    if frame.f_code.co_name == sys.argv[2]:
        os.kill(os.getpid(), signal.SIGKILL)

sys.settrace(watch)
refresh(RegistrySpec(path="aact"), Folders(Path(sys.argv[1])))
"""


@pytest.mark.parametrize("moment", ["summarize_table", "check_tables", "write_pointer"])
def test_kill_9_loses_nothing(project, tmp_path, moment):
    before = coverage(project)
    write_export(tmp_path / "aact", [*TRIALS, trial(120)])
    killed = subprocess.run([sys.executable, "-c", KILL_ON_CALL, tmp_path, moment], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert coverage(project) == before
    state = registry_freshness(project.spec.registry, project.folders)
    assert "was stopped" in state.last_failure.message

    assert refresh_project(project).changed
    assert coverage(project).registered == 121
    assert len(stored_files(project)) == 3


def test_refreshes_at_the_same_time_make_one_snapshot(tmp_path):
    project = write_project(tmp_path, TRIALS)
    with ThreadPoolExecutor(3) as pool:
        ids = {each.snapshot.id for each in pool.map(refresh_project, [project] * 3)}
    assert ids == {snapshot.id for snapshot in list_snapshots(project.folders)}
    assert len(ids) == 1


def test_a_damaged_snapshot_is_named_and_can_be_made_again(project):
    before, (snapshot,) = coverage(project), list_snapshots(project.folders)
    snapshot.path.chmod(0o644)
    snapshot.path.write_bytes(snapshot.path.read_bytes()[:20_000])
    with pytest.raises(InputError, match=f"{snapshot.id}.*not a readable snapshot"):
        coverage(project)
    refresh_project(project)
    assert coverage(project) == before
