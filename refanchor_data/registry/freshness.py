"""When a project's registry was last refreshed, what last failed, and whether it is overdue."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import json_text, refuse_newer_format, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.snapshots import read_pointer, snapshot_path


class FailedRefresh(Spec):
    time: datetime
    message: str


class _Record(Spec):
    format: Literal[1] = 1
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


@contextmanager
def recording_refresh(folders: Folders) -> Iterator[None]:
    """Record how the block ends. It counts as failed until then, so that a kill shows too."""
    last_success = _read_record(folders).last_success

    def record_failure(message: str) -> None:
        failure = FailedRefresh(time=_now(), message=message)
        # On a full disk, the refresh's own error is the one to show.
        with suppress(OSError):
            _write_record(folders, _Record(last_success=last_success, last_failure=failure))

    record_failure("The refresh has not finished: it is still running, or was stopped.")
    try:
        yield
    except (InputError, RunError, OSError) as error:
        record_failure(str(error))
        raise
    _write_record(folders, _Record(last_success=_now()))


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
