"""The `results/` folder: each analysis's current result, and every earlier one."""

import json
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from refanchor_data.analyses.result import FORMAT, Result
from refanchor_data.errors import InputError
from refanchor_data.io.files import json_text, write_text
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
    """The stored text. A result that was made before keeps its first file, and so its date."""
    path = history_path(folders, result.name, result.provenance.id)
    try:
        if _undated(read_result(path)) == _undated(result):
            return path.read_text(encoding="utf-8")
    except InputError:
        pass  # Absent or damaged, and we hold the same content.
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
    """A stored `estimate.json`, from this version of the package or any earlier one."""
    path = Path(path)
    try:
        return Result.model_validate(_document(path))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "top level"
        raise InputError(
            f"{path}: not a valid result ({place}: {problem['msg']}). Restore the file or run the "
            "analysis again. If a later version of refanchor-data wrote it, upgrade the package."
        ) from error


def cited_snapshots(folders: Folders) -> set[str]:
    """Those of current and earlier results. An unreadable result is an error: it may cite any."""
    paths = [
        *folders.results.glob(f"*/{RESULT_FILE}"),
        *folders.results.glob(f"*/{_HISTORY}/*/{RESULT_FILE}"),
    ]
    return {snapshot for path in paths if (snapshot := read_result(path).provenance.snapshot)}


def _undated(result: Result) -> dict[str, object]:
    return result.model_dump(mode="json", exclude={"provenance": {"created"}})


def _document(path: Path) -> object:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a stored {RESULT_FILE}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid JSON ({error}). Restore the file or run the analysis again."
        ) from error
    stored_format = document.get("format") if isinstance(document, dict) else None
    if isinstance(stored_format, int) and stored_format > FORMAT:
        raise InputError(
            f"{path}: this result has format {stored_format}, which is newer than this version "
            "of refanchor-data reads. Upgrade the package."
        )
    return document
