"""When a project's registry was last refreshed, what failed, and whether it is overdue or old."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import json_text, refuse_newer_format, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.calibration import CohortRate
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders
from refanchor_data.project.outcome import PostedSource
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.snapshots import current_snapshot, read_pointer, snapshot_path


class FailedRefresh(Spec):
    time: datetime
    message: str


class _Record(Spec):
    """`data_dates` maps the id last loaded to its source's date.

    A later export with the same records makes no new snapshot, so no manifest holds that date.
    """

    format: Literal[1] = 1
    data_dates: dict[str, date] = {}
    last_success: datetime | None = None
    last_failure: FailedRefresh | None = None


@dataclass(frozen=True)
class Freshness:
    """The state of a project's refreshes. Times are in UTC.

    A refresh that finds nothing new is a success. `last_failure` is set only if none has
    succeeded since. `due_by` is None without a schedule, or before the first snapshot.
    """

    snapshot_id: str | None
    last_success: datetime | None
    last_failure: FailedRefresh | None
    due_by: datetime | None
    is_overdue: bool


def registry_freshness(
    spec: RegistrySpec, folders: Folders, now: datetime | None = None
) -> Freshness:
    """Read two small files; neither the snapshot nor the source is opened."""
    record, pointer = _read_record(folders), read_pointer(folders)
    last_success = record.last_success
    if last_success is None and pointer:
        # The first release kept no record.
        with suppress(OSError):
            written = snapshot_path(folders, pointer.current).stat().st_mtime
            last_success = datetime.fromtimestamp(int(written), UTC)
    allowed = spec.overdue_after
    due_by = last_success + allowed if last_success and allowed else None
    return Freshness(
        snapshot_id=pointer.current if pointer else None,
        last_success=last_success,
        last_failure=record.last_failure,
        due_by=due_by,
        is_overdue=due_by is not None and (now or _now()) > due_by,
    )


def overdue_warning(
    spec: RegistrySpec | None, folders: Folders, snapshot_id: str, now: datetime | None = None
) -> str | None:
    """Return a sentence for a report if `snapshot_id` is current and its refresh is overdue."""
    if spec is None:
        return None
    state = registry_freshness(spec, folders, now)
    if not state.is_overdue or state.snapshot_id != snapshot_id:
        return None
    failure = state.last_failure
    return (
        f"The registry snapshot was overdue: it is to be refreshed {spec.schedule}, and the last "
        f"refresh that succeeded was on {state.last_success:%Y-%m-%d}. "
        + (f"The attempt on {failure.time:%Y-%m-%d} failed. " if failure else "")
        + "Trials and results registered since then are not counted."
    )


def old_records_warning(
    project: Project, analysis: AnalysisSpec | None = None, now: datetime | None = None
) -> str | None:
    """Return a warning if the current snapshot's records are far older than the schedule implies.

    A source that never changes refreshes without fail, so it is never overdue. The warning is
    for one `analysis`, or else for the project, and only if that follows the current snapshot.
    """
    spec = project.spec.registry
    if spec is None or spec.old_after is None or project.spec.simulated:
        return None
    if not (_follows_current(project, analysis) if analysis else _project_follows_current(project)):
        return None
    snapshot = current_snapshot(project.folders)
    if snapshot is None or snapshot.manifest.simulated:
        return None
    data_date = _read_record(project.folders).data_dates.get(
        snapshot.id, snapshot.manifest.data_date
    )
    age = (now or _now()).date() - data_date
    if age <= spec.old_after:
        return None
    remedy = (
        "Bring the database up to date"
        if spec.postgres
        else "Put a newer export in the watched folder"
        if spec.watch
        else "Point `registry.path` to a newer export"
    )
    return (
        f"The registry's records end on {data_date} and are {age.days:,} days "
        f"old, although the project is to be refreshed {spec.schedule}. Later trials and results "
        f"are not counted. {remedy} or, to keep these records on purpose, set "
        "`registry.schedule: never`."
    )


def _follows_current(project: Project, analysis: AnalysisSpec) -> bool:
    """A pin holds the rate only: trials from posted results always follow the current snapshot."""
    rate, literature = analysis.calibration, project.spec.literatures.get(analysis.literature)
    return (isinstance(rate, CohortRate) and rate.snapshot is None) or (
        literature is not None and isinstance(literature.source, PostedSource)
    )


def _project_follows_current(project: Project) -> bool:
    """With no pin at all it does, even if it only audits cohorts."""
    analyses = project.spec.analyses.values()
    rates = [analysis.calibration for analysis in analyses]
    has_pin = any(isinstance(rate, CohortRate) and rate.snapshot for rate in rates)
    return not has_pin or any(_follows_current(project, analysis) for analysis in analyses)


@contextmanager
def recording_refresh(folders: Folders) -> Iterator[dict[str, date]]:
    """Record how the block ends. It counts as failed until then, so that a kill shows too.

    If the block loads a source, it puts the id and data date in the mapping that it is given.
    """
    before = _read_record(folders)
    loaded: dict[str, date] = {}

    def record_failure(message: str) -> None:
        failure = FailedRefresh(time=_now(), message=message)
        # On a full disk, the refresh's own error is the one to show.
        with suppress(OSError):
            _write_record(folders, before.model_copy(update={"last_failure": failure}))

    record_failure("The refresh has not finished: it is still running, or was stopped.")
    try:
        yield loaded
    except (InputError, RunError, OSError) as error:
        record_failure(str(error))
        raise
    _write_record(folders, _Record(last_success=_now(), data_dates=loaded or before.data_dates))


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _record_path(folders: Folders) -> Path:
    return folders.state / "refresh.json"


def _read_record(folders: Folders) -> _Record:
    """A damaged record counts as none: the next refresh rewrites it."""
    path = _record_path(folders)
    try:
        document = json.loads(path.read_bytes())
        refuse_newer_format(path, document, 1)
        return _Record.model_validate(document)
    except (FileNotFoundError, ValueError):
        return _Record()


def _write_record(folders: Folders, record: _Record) -> None:
    path = _record_path(folders)
    for partial in path.parent.glob(f".{path.name}.*.partial"):
        partial.unlink()
    write_text(path, json_text(record.model_dump(mode="json")))
