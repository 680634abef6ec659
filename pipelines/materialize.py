"""Materializes a project's assets in this process, and records the run for the UI."""

import os
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dagster as dg

from pipelines.definitions import project_definitions
from pipelines.defs.anchors import AUDIT_KEY
from pipelines.defs.keys import SNAPSHOT, coverage_key, estimate_key, report_key
from pipelines.instance import dagster_environment
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import history_path, read_result
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project
from refanchor_data.project.folders import named_lock

_JOB = "refanchor_run"
_CHECKS_IN_RESULTS = ("estimate", "trials")
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Failure:
    step: str
    message: str
    is_bad_input: bool


@dataclass(frozen=True)
class Outcome:
    """`results` have their reports; the `unfinished` analyses got no new estimate.

    `warnings` are the checks on anchors and the registry that did not pass and did not block.
    """

    results: tuple[Result, ...]
    failures: tuple[Failure, ...]
    unfinished: tuple[str, ...]
    warnings: tuple[str, ...]


def materialize(
    project: Project, analyses: Sequence[str], refresh: bool, progress: Callable[[str], None]
) -> Outcome:
    """The named analyses and what they need, or everything. A failure stops only what follows."""
    definitions = project_definitions(project)
    selection = _selection(project, analyses, refresh)
    if not selection.resolve(definitions.resolve_asset_graph()):
        raise InputError(
            f"{project.folders.spec_file}: there is nothing to run. Add a literature and an "
            "analysis, or start from `refanchor init DIR --example NAME`."
        )
    failures: list[Failure] = []

    @dg.success_hook
    def show_progress(context: dg.HookContext) -> None:
        progress(f"  done: {_step_name(context)}")

    @dg.failure_hook
    def record_failure(context: dg.HookContext) -> None:
        failures.append(_failure(_step_name(context), context.op_exception))

    job = dg.define_asset_job(_JOB, selection, hooks={show_progress, record_failure})
    runnable = dg.Definitions.merge(definitions, dg.Definitions(jobs=[job])).resolve_job_def(_JOB)
    os.environ.update(dagster_environment(project.folders))
    # Two first runs would race to create the instance's tables.
    with named_lock(project.folders, "dagster"):
        instance = dg.DagsterInstance.from_config(str(project.folders.dagster_home))
    with instance:
        run = runnable.execute_in_process(_QUIET, instance, raise_on_error=False)
    if not run.success and not failures:
        failures.append(Failure("The run", "Its log is in `refanchor ui`.", is_bad_input=False))
    return _outcome(project, analyses or list(project.spec.analyses), run, failures)


def _selection(project: Project, analyses: Sequence[str], refresh: bool) -> dg.AssetSelection:
    selection: dg.AssetSelection = dg.AssetSelection.all()
    if analyses:
        selection = dg.AssetSelection.assets(*map(report_key, analyses)).upstream()
    elif project.spec.registry is None and project.spec.cohorts:
        # A cohort may be written down before there is a registry to audit it in.
        selection -= dg.AssetSelection.assets(*map(coverage_key, project.spec.cohorts))
    if project.spec.registry and not refresh:
        selection -= dg.AssetSelection.key_prefixes(SNAPSHOT.path[0])
    return selection


def _step_name(context: dg.HookContext) -> str:
    return context.op.name.replace("__", "/")


def _failure(step: str, error: BaseException | None) -> Failure:
    cause = error
    while cause and not isinstance(cause, InputError | RunError):
        cause = cause.__cause__
    if cause:
        return Failure(step, str(cause), isinstance(cause, InputError))
    expected = isinstance(error, OSError | dg.Failure | dg.DagsterError)
    message = str(error) if expected else "".join(traceback.format_exception(error))
    return Failure(step, message, is_bad_input=False)


def _outcome(
    project: Project,
    analyses: Sequence[str],
    run: dg.ExecuteInProcessResult,
    failures: list[Failure],
) -> Outcome:
    made = {
        event.asset_key: event.step_materialization_data.materialization.metadata
        for event in run.get_asset_materialization_events()
    }
    results = [
        # Another run may already have replaced the current result.
        read_result(history_path(project.folders, name, str(made[estimate_key(name)]["id"].value)))
        for name in dict.fromkeys(analyses)
        if report_key(name) in made
    ]
    unfinished = [name for name in analyses if estimate_key(name) not in made]
    warnings = []
    for check in run.get_asset_check_evaluations():
        step = check.asset_key.to_user_string()
        if check.passed or check.asset_key.path[0] in _CHECKS_IN_RESULTS:
            continue
        if check.asset_key == AUDIT_KEY:
            failures.append(Failure(step, str(check.description), is_bad_input=False))
        elif check.asset_key in made:
            warnings.append(f"{step}, {check.check_name}: {check.description}")
    return Outcome(tuple(results), tuple(failures), tuple(unfinished), tuple(warnings))
