"""The registry stage in Dagster, with one stand-in for whatever follows a coverage."""

from datetime import time, timedelta

import dagster as dg
import pytest

from pipelines.defs import refresh
from pipelines.defs.keys import UNPREFIXED as KEYS
from pipelines.defs.registry import registry_definitions
from refanchor_data.registry.checks import CHECKS
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import write_export
from tests.registry.records import edit_lines, nct, trials, write_project

SNAPSHOT, COVERAGE, LATER = KEYS.snapshot, KEYS.coverage("mine"), dg.AssetKey("later")
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, trials(20, posted=5))


@pytest.fixture
def run_refresh(project, instance):
    @dg.asset(deps=[COVERAGE])
    def later():
        if (project.folders.root / "fail").exists():
            raise dg.Failure("asked to fail")

    merged = dg.Definitions.merge(registry_definitions(project), dg.Definitions(assets=[later]))
    job = merged.resolve_job_def("registry_refresh")
    return lambda: job.execute_in_process(QUIET, instance, raise_on_error=False)


def made(run):
    events = run.get_asset_materialization_events()
    return {event.asset_key: event.materialization for event in events}


def test_only_a_changed_registry_reruns_what_follows(project, run_refresh, tmp_path):
    first = run_refresh()
    assert len(made(first)) == 10
    metadata = made(first)[COVERAGE].metadata
    assert metadata["rate_conservative"].value == 0.25
    assert "| all | 20 | 5 | 5, 0.25 (0.11-0.47) |" in metadata["table_m4"].value
    checks = {each.check_name: each.passed for each in first.get_asset_check_evaluations()}
    assert checks == dict.fromkeys(CHECKS, True) | {"fit_to_calibrate": False}
    assert (tmp_path / "results" / "coverage" / "mine" / "ledger.csv").is_file()

    unchanged = run_refresh()
    assert unchanged.success
    assert set(made(unchanged)) == {SNAPSHOT}

    # The snapshot is made outside Dagster, and the first run on it stops short.
    write_export(tmp_path / "aact", trials(20, posted=6))
    refresh_project(project)
    (tmp_path / "fail").touch()
    assert made(run_refresh())[COVERAGE].metadata["rate_conservative"].value == 0.3
    (tmp_path / "fail").unlink()
    assert LATER in made(run_refresh())
    assert set(made(run_refresh())) == {SNAPSHOT}


def test_an_unchanged_refresh_keeps_every_verdict_and_counts_as_fresh(run_refresh, instance):
    def verdicts(run):
        return {each.check_name: each.passed for each in run.get_asset_check_evaluations()}

    first, second = run_refresh(), run_refresh()
    assert verdicts(second) == verdicts(first)
    assert made(second)[SNAPSHOT].tags == made(first)[SNAPSHOT].tags
    assert instance.get_latest_materialization_event(SNAPSHOT).run_id == second.run_id
    log = " ".join(entry.message for entry in instance.all_logs(second.run_id))
    assert "did not yield" not in log
    assert "emitted no result" not in log


def test_a_first_run_that_stopped_short_is_finished_by_the_next(run_refresh, tmp_path):
    (tmp_path / "fail").touch()
    assert not run_refresh().success
    (tmp_path / "fail").unlink()
    assert LATER in made(run_refresh())


def test_the_librarys_warnings_reach_the_run_log(project, run_refresh, instance):
    snapshot = refresh_project(project).snapshot
    snapshot.path.unlink()
    snapshot.path.write_bytes(b"damaged")
    entries = instance.all_logs(run_refresh().run_id)
    assert any("is damaged" in entry.user_message and entry.level == 30 for entry in entries)


@pytest.mark.parametrize(("schedule", "period"), [("daily", 1), ("weekly", 7), ("monthly", 31)])
def test_the_snapshot_is_overdue_once_a_refresh_is_missed(tmp_path, schedule, period):
    project = write_project(tmp_path, registry={"path": "absent.zip", "schedule": schedule})
    policy = registry_definitions(project).resolve_asset_graph().get(SNAPSHOT).freshness_policy
    assert timedelta(period) < policy.fail_window.to_timedelta() < timedelta(period + 5)


def test_a_failed_check_names_its_ids_and_blocks(run_refresh, tmp_path):
    edit_lines(tmp_path / "aact" / "studies.txt", lambda lines: [*lines, lines[4]])
    run = run_refresh()
    assert not run.success
    assert not made(run)
    (check,) = run.get_asset_check_evaluations()
    assert (check.check_name, check.passed, check.blocking) == ("unique_studies", False, True)
    assert check.metadata["offenders"].value == [nct(3)]


def test_an_ordinary_run_materializes_an_unchanged_registry(project, instance):
    assets = registry_definitions(project).assets
    selection = dg.AssetSelection.assets(SNAPSHOT, COVERAGE)
    runs = [dg.materialize(assets, QUIET, instance, selection=selection) for _ in range(2)]
    first, second = (
        {key: each.tags["dagster/data_version"] for key, each in made(run).items()} for run in runs
    )
    assert first == second
    assert set(second) == {SNAPSHOT, COVERAGE}


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
def test_the_schedule_avoids_the_nightly_reload(tmp_path, frequency):
    project = write_project(tmp_path, registry={"path": "absent.zip", "schedule": frequency})
    (schedule,) = registry_definitions(project).schedules
    minute, hour, *_ = schedule.cron_schedule.split()
    assert schedule.execution_timezone == "America/New_York"
    assert time(int(hour), int(minute)) > time(2, 30)
    assert schedule.job_name == "registry_refresh"


def test_the_sensor_waits_for_a_whole_new_export(tmp_path, instance):
    project = write_project(tmp_path, registry={"watch": "exports", "schedule": "never"})
    definitions = registry_definitions(project)
    assert not definitions.schedules
    sensor = definitions.resolve_sensor_def("new_export")
    cursor = None

    def runs_requested():
        nonlocal cursor
        context = dg.build_sensor_context(instance, cursor, definitions=definitions)
        tick = sensor.evaluate_tick(context)
        cursor = tick.cursor
        return len(tick.run_requests)

    assert runs_requested() == 0
    write_export(tmp_path / "exports" / "20260101_export.zip", trials(2))
    assert [runs_requested(), runs_requested()] == [1, 0]
    later = write_export(tmp_path / "exports" / "20260201_export.zip", trials(3))
    whole = later.read_bytes()
    later.write_bytes(whole[:-100])
    assert runs_requested() == 0
    later.write_bytes(whole)
    assert runs_requested() == 1
    assert refresh_project(project).snapshot.studies == 3


def test_an_export_whose_run_failed_is_tried_again_a_few_times(tmp_path, instance, monkeypatch):
    project = write_project(tmp_path, registry={"watch": "exports", "schedule": "never"})
    write_export(tmp_path / "exports" / "20260101_export.zip", trials(2))
    definitions = registry_definitions(project)
    job, cursor = definitions.resolve_job_def("registry_refresh"), None

    def tick():
        """Run what the sensor asks for, and return whether that succeeded, or why it skipped."""
        nonlocal cursor
        context = dg.build_sensor_context(instance, cursor, definitions=definitions)
        outcome = definitions.resolve_sensor_def("new_export").evaluate_tick(context)
        cursor = outcome.cursor
        for request in outcome.run_requests:
            run = job.execute_in_process(QUIET, instance, tags=request.tags, raise_on_error=False)
            return run.success
        return outcome.skip_message

    obstacle = project.folders.snapshots
    obstacle.parent.mkdir(exist_ok=True)
    obstacle.touch()
    assert [tick(), tick()] == [False, False]
    assert "failed to load, and is tried again in 10 minutes" in tick()
    monkeypatch.setattr(refresh, "RETRY_MINUTES", (0,))
    assert "failed to load 2 times" in tick()
    obstacle.unlink()
    monkeypatch.setattr(refresh, "RETRY_MINUTES", (0, 0))
    assert tick() is True
    assert "holds nothing new" in tick()
