"""Runs that are killed, hung up on or short of disk, and folders that Dagster cannot use."""

import os
import resource
import signal
import subprocess
import sys
import time

import dagster as dg
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sqlalchemy import make_url

from benchmarks.registry_postgres import running_server
from benchmarks.soak import FAULTS, soak
from pipelines import instance as instance_module
from pipelines.instance import is_running, project_instance
from refanchor_data.project.failures import failed_steps
from refanchor_data.project.folders import named_lock
from tests.registry.records import require_postgres, trials, write_project

COMMAND = [sys.executable, "-m", "pipelines.cli"]


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, trials(20, posted=5))


def statuses(project):
    """Opening the instance clears dead runs, as `run` and `ui` do."""
    with project_instance(project.folders) as instance:
        return [run.status.value for run in instance.get_runs()]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGHUP], ids=lambda stop: stop.name)
def test_a_run_that_dies_is_failed_and_a_live_one_is_left(project, stop):
    command = [*COMMAND, "run", project.folders.root]
    # The lock holds the run inside its first step.
    with (
        named_lock(project.folders, "snapshots"),
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run,
    ):
        assert any("Waiting for another refresh" in line for line in run.stderr)
        assert statuses(project) == ["STARTED"]
        partial = project.folders.state / f".note.json.{run.pid}-0123abcd.partial"
        partial.touch()
        run.send_signal(stop)
        last_words = run.communicate(timeout=60)[1]
    assert statuses(project) == ["FAILURE"]
    if stop == signal.SIGHUP:
        assert "stopped early" in last_words
    else:
        assert [each.step for each in failed_steps(project.folders)] == ["aact"]
        assert not partial.exists()


@pytest.mark.parametrize("status", ["NOT_STARTED", "STARTING", "CANCELING"])
def test_a_run_that_never_got_a_process_is_failed_in_time(project, monkeypatch, status):
    with project_instance(project.folders) as instance:
        instance.add_run(dg.DagsterRun("registry_refresh", status=dg.DagsterRunStatus(status)))
    assert statuses(project) == [status]
    monkeypatch.setattr(instance_module, "_START_SECONDS", 0)
    assert statuses(project) == ["FAILURE"]


def test_a_later_process_with_the_same_id_is_not_the_run():
    assert is_running(os.getpid(), time.time())
    assert not is_running(os.getpid(), time.time() - 10 * 86400)


def test_a_full_disk_gets_one_sentence_and_the_next_run_succeeds(project, refanchor):
    assert refanchor("run", project.folders.root).exit_code == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        outcome = refanchor("run", project.folders.root)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.exit_code == 1
    assert "the disk is full" in outcome.stderr
    assert refanchor("run", project.folders.root).exit_code == 0


@pytest.mark.parametrize("name", ["Any good?", "my%2Freview"])
def test_a_folder_that_would_break_the_database_url_is_refused(tmp_path, refanchor, name):
    write_project(tmp_path / name, trials(2))
    for command in ("run", "ui"):
        outcome = refanchor(command, tmp_path / name)
        assert outcome.exit_code == 2
        assert "rename or move the folder" in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == [name]


@given(st.text("?%#&@:;+ 2aFé[]", max_size=6))
@example("100% sure #1")
def test_every_folder_that_is_let_through_survives_the_url(name):
    path = f"/home/{name}/runs.db"
    assert (
        instance_module._URL_SYNTAX.search(path) or make_url(f"sqlite:///{path}").database == path
    )


def test_the_tick_after_every_kind_of_fault_recovers_unaided(tmp_path):
    require_postgres()
    with running_server() as server:
        tally = soak(server, tmp_path, [None, *FAULTS, None], seed=0)
    assert tally.problems == []
    assert tally.stopped == dict.fromkeys(FAULTS, 1)
    assert tally.recoveries == 1
    assert tally.rebuilt >= 2
