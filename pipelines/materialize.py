"""Materializes a project's assets in this process, and records the run for the UI."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dagster as dg

from pipelines.definitions import project_definitions
from pipelines.defs.keys import UNPREFIXED as KEYS
from pipelines.instance import project_instance
from pipelines.step_errors import step_error
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import history_path, read_result
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project

_JOB = "refanchor_run"
_CHECKS_IN_RESULTS = ("estimate", "trials", "missing")
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

Errors = dict[str, InputError | RunError]


@dataclass(frozen=True)
class RunSummary:
    """`results` have their reports; the `unfinished` analyses got no new estimate.

    `errors` are by step. `warnings` are the checks on anchors and the registry that did not pass
    and did not block.
    """

    results: tuple[Result, ...]
    errors: Errors
    unfinished: tuple[str, ...]
    warnings: tuple[str, ...]


def materialize(
    project: Project, analyses: Sequence[str], refresh: bool, progress: Callable[[str], None]
) -> RunSummary:
    """Make the named analyses and what they need, or everything. An error stops what follows it."""
    definitions = project_definitions(project)
    selection = _selection(project, analyses, refresh)
    if not selection.resolve(definitions.resolve_asset_graph()):
        raise InputError(
            f"{project.folders.spec_file}: there is nothing to run. Add a literature and an "
            "analysis, or start from `refanchor init DIR --example NAME`."
        )
    errors: Errors = {}

    @dg.success_hook
    def show_progress(context: dg.HookContext) -> None:
        progress(f"  done: {KEYS.step(context.op.name)}")

    @dg.failure_hook
    def keep_error(context: dg.HookContext) -> None:
        errors[KEYS.step(context.op.name)] = step_error(context.op_exception, project.folders)

    job = dg.define_asset_job(_JOB, selection, hooks={show_progress, keep_error})
    runnable = dg.Definitions.merge(definitions, dg.Definitions(jobs=[job])).resolve_job_def(_JOB)
    with project_instance(project.folders) as instance:
        run = runnable.execute_in_process(_QUIET, instance, raise_on_error=False)
    if not run.success and not errors:
        # No hook is called for a step that was interrupted.
        errors["The run"] = RunError("It was stopped early. Its log is in `refanchor ui`.")
    return _summary(project, analyses or list(project.spec.analyses), run, errors)


def _selection(project: Project, analyses: Sequence[str], refresh: bool) -> dg.AssetSelection:
    selection: dg.AssetSelection = dg.AssetSelection.all()
    if analyses:
        selection = dg.AssetSelection.assets(*map(KEYS.report, analyses)).upstream()
    elif project.spec.registry is None and project.spec.cohorts:
        # A cohort may be written down before there is a registry to audit it in.
        selection -= dg.AssetSelection.assets(*map(KEYS.coverage, project.spec.cohorts))
    if project.spec.registry and not refresh:
        selection -= KEYS.registry_assets
    return selection


def _summary(
    project: Project, analyses: Sequence[str], run: dg.ExecuteInProcessResult, errors: Errors
) -> RunSummary:
    made = {
        event.asset_key: event.step_materialization_data.materialization.metadata
        for event in run.get_asset_materialization_events()
    }
    results = [
        # Another run may already have replaced the current result.
        read_result(history_path(project.folders, name, str(made[KEYS.estimate(name)]["id"].value)))
        for name in dict.fromkeys(analyses)
        if KEYS.report(name) in made
    ]
    unfinished = [name for name in analyses if KEYS.estimate(name) not in made]
    warnings = []
    for check in run.get_asset_check_evaluations():
        step = check.asset_key.to_user_string()
        if check.passed or check.asset_key.path[0] in _CHECKS_IN_RESULTS:
            continue
        if check.asset_key == KEYS.asset("audit", "anchors"):
            errors[step] = RunError(str(check.description))
        elif check.asset_key in made:
            warnings.append(f"{step}, {check.check_name}: {check.description}")
    return RunSummary(tuple(results), errors, tuple(unfinished), tuple(warnings))
