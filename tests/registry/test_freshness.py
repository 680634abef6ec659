"""What `status` and reports learn about past refreshes."""

from datetime import UTC, datetime, timedelta

import pytest

from refanchor_data.errors import InputError
from refanchor_data.registry.freshness import (
    old_records_warning,
    overdue_warning,
    registry_freshness,
)
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import write_export
from tests.registry.records import edit_column, trials, write_project


def freshness(project, days=0):
    now = datetime.now(UTC) + timedelta(days=days)
    return registry_freshness(project.spec.registry, project.folders, now)


def test_a_failure_shows_until_a_refresh_succeeds(tmp_path):
    project = write_project(tmp_path, trials(2))
    assert (freshness(project, 99).last_success, freshness(project, 99).is_overdue) == (None, False)
    snapshot = refresh_project(project).snapshot
    succeeded = freshness(project).last_success

    (tmp_path / "aact").rename(tmp_path / "moved")
    with pytest.raises(InputError):
        refresh_project(project)
    state = freshness(project)
    assert (state.snapshot_id, state.last_success) == (snapshot.id, succeeded)
    assert "aact: not found" in state.last_failure.message

    arguments = project.spec.registry, project.folders
    later = succeeded + timedelta(days=10)
    assert overdue_warning(*arguments, snapshot.id) is None
    assert overdue_warning(*arguments, "snap-000000000000", later) is None
    warning = overdue_warning(*arguments, snapshot.id, later)
    assert f"succeeded was on {succeeded:%Y-%m-%d}. The attempt on" in warning

    (tmp_path / "moved").rename(tmp_path / "aact")
    assert not refresh_project(project).changed
    assert freshness(project).last_failure is None


def test_each_schedule_has_its_own_patience(tmp_path):
    refresh_project(write_project(tmp_path, trials(2)))
    # As in a project from the first release, which kept no record.
    (tmp_path / ".refanchor" / "refresh.json").unlink()
    overdue = {}
    for schedule in ("daily", "weekly", "monthly", "never"):
        project = write_project(tmp_path, registry={"path": "aact", "schedule": schedule})
        overdue[schedule] = [days for days in (1, 7, 31, 62) if freshness(project, days).is_overdue]
    assert overdue == {"daily": [7, 31, 62], "weekly": [31, 62], "monthly": [62], "never": []}


def write_unmarked_export(folder, day):
    """Simulated records without their mark, so that they are treated as real ones are."""
    write_export(folder, trials(2))
    edit_column(folder / "studies.txt", "brief_title", "A trial")
    edit_column(folder / "studies.txt", "updated_at", f"{day} 06:00:00")


def test_a_source_that_never_changes_grows_old_though_its_refreshes_succeed(tmp_path):
    write_unmarked_export(tmp_path / "aact", "2020-01-01")
    project = write_project(tmp_path)
    assert old_records_warning(project) is None
    refresh_project(project)
    assert not freshness(project).is_overdue
    assert "end on 2020-01-01" in old_records_warning(project)
    assert "`registry.schedule: never`" in old_records_warning(project)

    old = {}
    for schedule in ("daily", "weekly", "monthly", "never"):
        project = write_project(tmp_path, registry={"path": "aact", "schedule": schedule})
        times = {
            days: datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days) for days in (45, 46, 61, 91)
        }
        old[schedule] = [days for days in times if old_records_warning(project, now=times[days])]
    assert old == {"daily": [46, 61, 91], "weekly": [61, 91], "monthly": [91], "never": []}

    write_unmarked_export(tmp_path / "aact", datetime.now(UTC).date())
    project = write_project(tmp_path)
    # The same records in a new export make no new snapshot, but are known to be current.
    for _ in range(2):
        assert not refresh_project(project).changed
        assert old_records_warning(project) is None


def test_simulated_records_never_grow_old(tmp_path):
    later = datetime(2099, 1, 1, tzinfo=UTC)
    refresh_project(project := write_project(tmp_path, trials(2)))
    assert old_records_warning(project, now=later) is None
    write_unmarked_export(tmp_path / "aact", "2026-02-01")
    refresh_project(project)
    assert old_records_warning(project, now=later)
    assert old_records_warning(write_project(tmp_path, simulated=True), now=later) is None


def test_old_records_concern_only_what_follows_the_current_snapshot(tmp_path):
    write_unmarked_export(tmp_path / "aact", "2020-01-01")
    snapshot = refresh_project(write_project(tmp_path)).snapshot
    outcome = {"name": "Score", "unit": "points", "better": "lower"}
    literatures = {
        "table": {"source": "trials.csv", "outcome": outcome},
        "posted": {"source": {"cohort": "mine", "outcome": "hba1c"}},
    }
    rate = {"source": "audited", "cohort": "mine"}
    pinned = rate | {"snapshot": snapshot.id}
    analyses = {
        "pinned": {"literature": "table", "calibration": pinned},
        "no_rate": {"literature": "table", "calibration": {"source": "none"}},
        "following": {"literature": "table", "calibration": rate},
        "pinned_rate": {"literature": "posted", "calibration": pinned},
    }
    project = write_project(tmp_path, format=2, literatures=literatures, analyses=analyses)
    specs = project.spec.analyses
    warned = {name for name in specs if old_records_warning(project, specs[name])}
    assert warned == {"following", "pinned_rate"}
    assert old_records_warning(project)

    del analyses["following"], analyses["pinned_rate"]
    project = write_project(tmp_path, format=2, literatures=literatures, analyses=analyses)
    assert old_records_warning(project) is None
