"""What `run` and `demo` print."""

from collections.abc import Sequence

import click

from pipelines.cli.common import print_json, warn
from pipelines.cli.summary import result_summary
from pipelines.materialize import Outcome, materialize
from refanchor_data.analyses.compute import refresh_is_due
from refanchor_data.analyses.gather import analysis_spec
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import result_path
from refanchor_data.errors import InputError, RunError
from refanchor_data.project import Project
from refanchor_data.publishing import REPORT_FILE
from refanchor_data.tabular import display

_ANSWER = {"status", "reason", "model", "k", "first_stage_f", "estimate", "interval", "simulated"}


def run_and_summarize(
    project: Project, analyses: Sequence[str], refresh: bool | None, as_json: bool
) -> None:
    for name in analyses:
        analysis_spec(project, name)
    refresh = refresh_is_due(project) if refresh is None else refresh
    outcome = materialize(project, analyses, refresh, lambda line: click.echo(line, err=True))
    for message in outcome.warnings:
        warn(display(message))
    if as_json:
        print_json(_document(project, outcome))
    else:
        for result in outcome.results:
            report = result_path(project.folders, result.name).with_name(REPORT_FILE)
            click.echo(f"\n{result_summary(result)}\n\nReport: {report}")
    if outcome.failures:
        raise _error(project, outcome)


def _document(project: Project, outcome: Outcome) -> dict[str, object]:
    def answer(result: Result) -> dict[str, object]:
        path = result_path(project.folders, result.name)
        files = {"result": str(path), "report": str(path.with_name(REPORT_FILE))}
        return result.model_dump(mode="json", include=_ANSWER) | files

    return {
        "analyses": {result.name: answer(result) for result in outcome.results},
        "warnings": outcome.warnings,
        "failures": {failure.step: failure.message for failure in outcome.failures},
    }


def _error(project: Project, outcome: Outcome) -> Exception:
    lines = [f"{failure.step} failed. {failure.message}" for failure in outcome.failures]
    for name in outcome.unfinished:
        path = result_path(project.folders, name)
        earlier = f" {path} is from an earlier run." if path.is_file() else ""
        lines.append(f"Analysis {name} was not run.{earlier}")
    all_input = all(failure.is_bad_input for failure in outcome.failures)
    return (InputError if all_input else RunError)("\n".join(lines))
