"""The steps of a project whose last attempt failed, kept where `status` needs no Dagster."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import AwareDatetime, ValidationError

from refanchor_data.io.files import write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.folders import Folders

# The step that reads the registry. Other steps are named after their asset, as in trials/NAME.
REGISTRY_STEP = "aact"


class FailedStep(Spec):
    format: Literal[1] = 1
    step: str
    message: str
    time: AwareDatetime


def record_failure(folders: Folders, step: str, message: str) -> None:
    """A disk too full for the record must not hide the failure that it describes."""
    failed = FailedStep(step=step, message=message, time=datetime.now(UTC))
    with suppress(OSError):
        write_text(_path(folders, step), failed.model_dump_json(indent=2))


def clear_failure(folders: Folders, step: str) -> None:
    _path(folders, step).unlink(missing_ok=True)


def failed_steps(folders: Folders) -> list[FailedStep]:
    """Return the records, oldest first. One that cannot be read is skipped: it is only a note."""
    found = []
    for path in folders.failures.glob("*.json"):
        with suppress(OSError, ValidationError):
            found.append(FailedStep.model_validate_json(path.read_bytes()))
    return sorted(found, key=lambda failed: failed.time)


def _path(folders: Folders, step: str) -> Path:
    return folders.failures / f"{quote(step, safe='')}.json"
