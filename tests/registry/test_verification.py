"""A snapshot's counts are used only while its records are those of its id."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

from refanchor_data.errors import InputError, RunError
from refanchor_data.project.folders import Folders
from refanchor_data.registry import snapshots
from refanchor_data.registry.audit import cohort_coverage
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import Reference, write_export
from tests.registry.records import HEADING, POSTED, trial, trials, write_project

TRIALS = [*trials(5, posted=2), trial(5, references=(Reference(),))]
DELETE = "DELETE FROM study_references"


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, TRIALS)


@pytest.fixture
def path(project):
    return refresh_project(project).snapshot.path


def retrievable(project):
    return cohort_coverage("mine", project.spec.cohorts["mine"], project.folders).retrievable


def edit(path, statement):
    """As by someone who covers their tracks: the mode and modification time are put back."""
    before = path.stat()
    path.chmod(0o644)
    with duckdb.connect(path) as connection:
        connection.execute(statement)
    path.chmod(before.st_mode)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@contextmanager
def other_client(path, statement="SELECT 1"):
    """Another process, which opens the file for writing and is killed at the end."""
    path.chmod(0o644)
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.sql(sys.argv[2]); input('ok')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path, statement], **pipes) as client:
        try:
            assert client.stdout.read(2) == b"ok"
            yield
        finally:
            client.kill()


def test_a_snapshot_is_read_only(path):
    assert path.stat().st_mode & 0o222 == 0


@pytest.mark.parametrize(
    ("statement", "part"),
    [
        (DELETE, "study_references"),
        ("UPDATE calculated_values SET were_results_reported = 't'", "calculated_values"),
        ("DROP TABLE interventions", "interventions"),
        (
            "ALTER TABLE studies RENAME phase TO was_phase; "
            "ALTER TABLE studies RENAME study_type TO phase; "
            "ALTER TABLE studies RENAME was_phase TO study_type",
            "studies",
        ),
        (
            "UPDATE manifest SET document = replace(document, '2026-01-01', '2027-01-01')",
            "data_date",
        ),
    ],
)
def test_an_edit_stops_every_use(project, path, refanchor, statement, part):
    assert retrievable(project) == 3
    edit(path, statement)
    with pytest.raises(InputError, match=f"no longer holds {path.stem} .*differs in {part}"):
        retrievable(project)
    direct = refanchor("audit", path, "--condition", HEADING)
    assert (direct.exit_code, direct.stdout) == (2, "")


def test_any_edit_to_unsorted_results_is_found(snapshot_of, tmp_path):
    made = snapshot_of([*TRIALS, POSTED], results=True).path
    cells = "outcome_measurements"
    first, last = (f"id = (SELECT {end}(id) FROM {cells})" for end in ("min", "max"))
    statements = [
        f"UPDATE {cells} SET param_value = '-0.8' WHERE {first}",
        f"UPDATE {cells} SET dispersion_lower_limit = nextafter(dispersion_lower_limit, 0)",
        f"UPDATE {cells} SET category = '' WHERE category IS NULL",
        # The next three leave every count as it was.
        f"UPDATE {cells} SET ctgov_group_code = translate(ctgov_group_code, '01', '10')",
        f"UPDATE {cells} SET param_value = param_value || dispersion_value, dispersion_value = '' "
        f"WHERE {first}",
        f"DELETE FROM {cells} WHERE id = (SELECT min(id) + 1 FROM {cells}); "
        f"INSERT INTO {cells} FROM {cells} WHERE {first}",
        f"DELETE FROM {cells} WHERE {last}",
        f"INSERT INTO {cells} FROM {cells}",
        f"ALTER TABLE {cells} RENAME category TO kind",
        f"DROP TABLE {cells}",
    ]
    for number, statement in enumerate(statements):
        copy = shutil.copy(made, tmp_path / f"{number}.duckdb")
        snapshots.read_snapshot(copy).verify()
        edit(copy, statement)
        with pytest.raises(InputError, match=f"differs in {cells}\\)"):
            snapshots.read_snapshot(copy).verify()


def test_a_refresh_replaces_an_edited_snapshot(project, path, refanchor, caplog):
    edit(path, DELETE)
    verify = ("snapshot", "verify", "--project", project.folders.root, "--json")
    found = refanchor(*verify)
    assert found.exit_code == 1
    assert "study_references" in json.loads(found.stdout)["snapshots"][0]["problem"]

    refresh_project(project)
    assert "has been made again" in caplog.text
    assert retrievable(project) == 3
    assert refanchor(*verify).exit_code == 0


def test_an_edited_snapshot_that_cannot_be_made_again_is_kept(project, path, tmp_path):
    edit(path, DELETE)
    write_export(tmp_path / "aact", [*TRIALS, trial(6, posted=True)])
    assert refresh_project(project).changed
    assert retrievable(project) == 4
    assert path.exists()


def test_an_edit_that_reached_only_the_write_ahead_log(project, path):
    before = path.read_bytes()
    with other_client(path, DELETE):
        pass
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="no longer holds"):
        retrievable(project)
    refresh_project(project)
    assert retrievable(project) == 3


def test_a_snapshot_open_elsewhere_is_not_called_damaged(project, path):
    with other_client(path):
        for use in (retrievable, refresh_project):
            with pytest.raises(RunError, match="another program has this snapshot open") as error:
                use(project)
            assert "delete" not in str(error.value).lower()
    assert retrievable(project) == 3


def test_records_are_hashed_once_for_each_state_of_a_file(path, refanchor, tmp_path, monkeypatch):
    hashed, altered_parts = [], snapshots.altered_parts
    monkeypatch.setattr(
        snapshots, "altered_parts", lambda *given: hashed.append(1) or altered_parts(*given)
    )
    copy = shutil.copy2(path, tmp_path / "handed_over.duckdb")
    for source, count in ((path, 0), (copy, 1), (copy, 1)):
        assert refanchor("audit", source, "--condition", HEADING).exit_code == 0
        assert len(hashed) == count

    snapshots.find_snapshot(Folders(tmp_path), in_full=True)
    assert len(hashed) == 2

    monkeypatch.setenv("XDG_CACHE_HOME", str(copy))
    assert refanchor("audit", path, "--condition", HEADING).exit_code == 0
    assert len(hashed) > 2


def test_with_no_home_every_use_hashes_again(project, path, tmp_path, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.setattr(Path, "home", no_home)
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.chdir(tmp_path)
    assert retrievable(project) == 3
    assert not (tmp_path / "relative").exists()
    edit(path, DELETE)
    with pytest.raises(InputError, match="no longer holds"):
        retrievable(project)


def test_a_damaged_pointer_is_written_again(project, path):
    (project.folders.snapshots / "current.json").write_text("{")
    with pytest.raises(InputError, match="snapshot refresh"):
        retrievable(project)
    assert refresh_project(project).snapshot.path == path
