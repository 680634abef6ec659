"""The `results/` folder: each analysis's current result, and every earlier one."""

import json
from pathlib import Path
from typing import Any

from filelock import FileLock
from pydantic import ValidationError

from refanchor_data.analyses.result import FORMAT, Result
from refanchor_data.errors import InputError
from refanchor_data.io.files import json_text, refuse_newer_format, write_text
from refanchor_data.project.folders import Folders, named_lock

RESULT_FILE = "estimate.json"
_HISTORY = "history"


def result_path(folders: Folders, name: str) -> Path:
    return folders.results / name / RESULT_FILE


def history_path(folders: Folders, name: str, result_id: str) -> Path:
    return folders.results / name / _HISTORY / result_id / RESULT_FILE


def results_lock(folders: Folders) -> FileLock:
    """Held by whoever writes a result, a report or the index, so that the three agree."""
    return named_lock(folders, "results")


def keep_in_history(folders: Folders, result: Result) -> str:
    """Store a result and return its text. One that was made before keeps its first date."""
    path = history_path(folders, result.name, result.provenance.id)
    try:
        if _undated(read_result(path)) == _undated(result):
            return path.read_text(encoding="utf-8")
    except InputError:
        pass  # An absent or damaged copy is written anew.
    text = json_text(result.model_dump(mode="json"))
    write_text(path, text)
    return text


def latest_result(folders: Folders, name: str) -> Result:
    path = result_path(folders, name)
    if not path.is_file():
        raise InputError(
            f"{path}: file not found. Run `refanchor run {folders.root} --analysis {name}`."
        )
    return read_result(path)


def read_result(path: Path | str) -> Result:
    """Read the estimate.json at `path`, written by this version of the package or an earlier one.

    Returns its `Result`. Raises `InputError` if the file is absent, damaged or of a newer format.
    """
    return result_of(Path(path), read_document(Path(path)))


def result_of(path: Path, document: object) -> Result:
    try:
        return Result.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "top level"
        raise InputError(
            f"{path}: not a valid result ({place}: {problem['msg']}). Restore the file or run the "
            "analysis again. If a later version of refanchor-data wrote it, upgrade the package."
        ) from error


def _undated(result: Result) -> dict[str, object]:
    return result.model_dump(mode="json", exclude={"provenance": {"created"}})


def read_document(path: Path) -> Any:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a stored {RESULT_FILE}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid JSON ({error}). Restore the file or run the analysis again."
        ) from error
    refuse_newer_format(path, document, FORMAT)
    return document
