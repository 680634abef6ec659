"""Turns whatever stopped a Dagster step into one of the errors that users are shown."""

import errno
import traceback
from collections.abc import Iterator

import dagster as dg

from refanchor_data.errors import InputError, RunError
from refanchor_data.project.folders import Folders

_FULL_DISK_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite's words, under which Dagster keeps its records. It gives the second for a full disk too.
_DISK_WORDS = ("database or disk is full", "disk I/O error")


def step_error(error: BaseException | None, folders: Folders) -> InputError | RunError:
    """Return our own error from the chain of causes. Only an unforeseen one keeps its traceback."""
    for cause in _causes(error):
        if isinstance(cause, InputError | RunError):
            return cause
    if full := disk_error(error, folders):
        return full
    if isinstance(error, OSError | dg.Failure | dg.DagsterError):
        return RunError(str(error))
    return RunError("".join(traceback.format_exception(error)))


def disk_error(error: BaseException | None, folders: Folders) -> RunError | None:
    """Return a plain error if the cause is a full disk."""
    for cause in _causes(error):
        is_full = isinstance(cause, OSError) and cause.errno in _FULL_DISK_CODES
        if is_full or any(words in str(cause) for words in _DISK_WORDS):
            return RunError(
                f"{folders.root}: the disk is full, or cannot be written to. Free some space and "
                "run again. Stored results and snapshots are as they were."
            )
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
