"""The project's own Dagster instance, which `run` and `ui` share, and its recovery after a kill."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
import psutil

from pipelines.defs.keys import UNPREFIXED
from pipelines.step_errors import disk_error
from refanchor_data.errors import InputError
from refanchor_data.io.files import remove_abandoned_partials, write_text
from refanchor_data.io.yaml_files import yaml_text
from refanchor_data.project.failures import record_failure
from refanchor_data.project.folders import Folders, named_lock

PROJECT_VARIABLE = "REFANCHOR_PROJECT"

_SETTINGS = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    # Our steps log through Dagster, and capturing their output would hide progress bars.
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    },
    # Otherwise every event of every run is also printed in the terminal that serves the UI.
    "python_logs": {"python_log_level": "INFO"},
    "concurrency": {"runs": {"max_concurrent_runs": 2}},
}
# Dagster puts the folder into a database URL without escaping it.
_URL_SYNTAX = re.compile(r"\?|%[0-9a-fA-F]{2}")
_STATUS = dg.DagsterRunStatus
_UNFINISHED = [_STATUS.NOT_STARTED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]
# How long a launched run may take to report its process.
_START_SECONDS = 300
# A process's start time and an event's are read from different clocks.
_CLOCK_SECONDS = 10
_DIED = "Its process ended without a word, as after a kill, a restart or a full disk."


@contextmanager
def project_instance(folders: Folders) -> Iterator[dg.DagsterInstance]:
    """Open the instance, creating it if need be, and clear up after runs that died.

    This sets DAGSTER_HOME for the process and its children. Edits to dagster.yaml are kept.
    """
    if found := _URL_SYNTAX.search(str(folders.dagster_home)):
        raise InputError(
            f"{folders.root}: Dagster cannot work in a folder whose path holds '{found[0]}', so "
            "rename or move the folder."
        )
    os.environ.update(DAGSTER_HOME=str(folders.dagster_home), DAGSTER_DISABLE_TELEMETRY="1")
    try:
        # Two first runs would race to create the instance's tables.
        with named_lock(folders, "dagster"):
            if not (settings := folders.dagster_home / "dagster.yaml").exists():
                write_text(settings, yaml_text(_SETTINGS))
            instance = dg.DagsterInstance.from_config(str(folders.dagster_home))
        with instance:
            fail_dead_runs(instance, folders)
            yield instance
    except Exception as error:
        if full := disk_error(error, folders):
            raise full from error
        raise


def fail_dead_runs(instance: dg.DagsterInstance, folders: Folders) -> list[str]:
    """Fail every unfinished run whose process is gone, and return their ids.

    Each would hold a place in the queue for good: Dagster cannot check a local run's health.
    """
    records = instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED))
    failed = []
    for record in records:
        if _is_alive(instance, record):
            continue
        # Before the run is failed, since that takes room on a disk that may be full.
        for folder in (folders.results, folders.anchors, folders.state):
            remove_abandoned_partials(folder)
        run = instance.get_run_by_id(record.dagster_run.run_id)
        if run is None or run.is_finished:
            continue
        for step in instance.get_run_step_stats(run.run_id):
            if step.start_time and step.end_time is None:
                record_failure(folders, UNPREFIXED.step(step.step_key), _DIED)
        instance.report_run_failed(run, _DIED)
        failed.append(run.run_id)
    return failed


def _is_alive(instance: dg.DagsterInstance, record: dg.RunRecord) -> bool:
    run = record.dagster_run
    if run.status == _STATUS.NOT_STARTED and run.remote_job_origin:
        return True  # The daemon submits it when it next starts.
    starts = instance.all_logs(run.run_id, dg.DagsterEventType.RUN_START)
    event = starts[-1].dagster_event if starts else None
    if event is None or event.pid is None:
        return time.time() - record.update_timestamp.timestamp() < _START_SECONDS
    return is_running(event.pid, starts[-1].timestamp)


def is_running(pid: int, since: float) -> bool:
    """Say whether the process that had this id at the Unix time `since` still runs."""
    try:
        process = psutil.Process(pid)
        is_same = process.create_time() <= since + _CLOCK_SECONDS
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
