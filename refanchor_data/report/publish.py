"""Writes results, reports and the index so that no report outlives the result it describes."""

from pathlib import Path

from refanchor_data.analyses import store
from refanchor_data.analyses.result import Result
from refanchor_data.errors import InputError
from refanchor_data.io.files import write_text
from refanchor_data.project.file import Project
from refanchor_data.report.index import write_index
from refanchor_data.report.pages import REPORT_FILE, remove_report
from refanchor_data.report.write import write_report

__all__ = ["REPORT_FILE", "publish_report", "publish_result"]


def publish_result(project: Project, result: Result) -> Path:
    """Make a result its analysis's current one. Earlier ones stay in the history."""
    folders = project.folders
    path = store.result_path(folders, result.name)
    with store.results_lock(folders):
        text = store.keep_in_history(folders, result)
        if not path.is_file() or path.read_bytes() != text.encode():
            remove_report(path.parent)
            write_text(path, text)
        _update_index(project)
    return path


def publish_report(project: Project, name: str) -> tuple[Result, Path]:
    """Write the report of an analysis's current result."""
    folders = project.folders
    with store.results_lock(folders):
        result = store.latest_result(folders, name)
        report = write_report(result, folders.results / name)
        kept = store.history_path(folders, name, result.provenance.id).with_name(REPORT_FILE)
        write_text(kept, report.read_text(encoding="utf-8"))
        _update_index(project)
    return result, report


def _update_index(project: Project) -> None:
    folders = project.folders
    results, missing = [], {}
    for name in project.spec.analyses:
        if not store.result_path(folders, name).is_file():
            missing[name] = "No result yet."
            continue
        try:
            results.append(store.latest_result(folders, name))
        except InputError:
            missing[name] = "The stored result cannot be read. Run the analysis again."
    write_index(project.spec.title, results, folders.results, missing)
