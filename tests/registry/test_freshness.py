"""What `status` and reports learn about past refreshes."""

from datetime import UTC, datetime, timedelta

import pytest

from refanchor_data.errors import InputError
from refanchor_data.registry.freshness import overdue_warning, registry_freshness
from refanchor_data.registry.history import refresh_project
from tests.registry.records import trials, write_project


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
