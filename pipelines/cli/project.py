"""The commands that create and run a project: `init`, `fetch`, `run`, `demo` and `ui`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import (
    FOLDER,
    command_line,
    json_option,
    print_json,
    project_argument,
    warn,
)
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.templates import example_names

if TYPE_CHECKING:
    from pipelines.materialize import RunSummary
    from refanchor_data.analyses.result import Result
    from refanchor_data.project.file import Project

_ANSWER = {"status", "reason", "model", "k", "first_stage_f", "estimate", "interval", "simulated"}


def _run_and_summarize(
    project: "Project", analyses: Sequence[str], refresh: bool | None, as_json: bool
) -> None:
    from pipelines.materialize import materialize
    from refanchor_data.analyses.inputs import analysis_spec
    from refanchor_data.io.display import display
    from refanchor_data.registry.history import refresh_is_due

    for name in analyses:
        analysis_spec(project, name)
    refresh = refresh_is_due(project) if refresh is None else refresh
    summary = materialize(project, analyses, refresh, lambda line: click.echo(line, err=True))
    for message in summary.warnings:
        warn(display(message))
    if as_json:
        print_json(
            {
                "analyses": {each.name: answer_document(project, each) for each in summary.results},
                "warnings": summary.warnings,
                "failures": {step: str(error) for step, error in summary.errors.items()},
            }
        )
    else:
        for result in summary.results:
            print_answer(project, result)
    if summary.errors:
        raise _error(project, summary)


def answer_document(project: "Project", result: "Result") -> dict[str, object]:
    """Return a published result's headline figures and the paths of its files, for `--json`."""
    from refanchor_data.analyses.store import result_path
    from refanchor_data.report.publish import REPORT_FILE

    path = result_path(project.folders, result.name)
    files = {"result": str(path), "report": str(path.with_name(REPORT_FILE))}
    return result.model_dump(mode="json", include=_ANSWER | {"all_trials"}) | files


def print_answer(project: "Project", result: "Result") -> None:
    from pipelines.cli.summary import result_summary

    click.echo(
        f"\n{result_summary(result)}\n\nReport: {answer_document(project, result)['report']}"
    )


def _error(project: "Project", summary: "RunSummary") -> Exception:
    from refanchor_data.analyses.store import result_path
    from refanchor_data.project.failures import REGISTRY_STEP

    lines = [f"{step} failed. {error}" for step, error in summary.errors.items()]
    if REGISTRY_STEP in summary.errors and any(project.folders.snapshots.glob("*.duckdb")):
        again = command_line("run", project.folders.root, "--no-refresh")
        lines.append(f"To carry on with the snapshot that you have: {again}")
    for name in summary.unfinished:
        path = result_path(project.folders, name)
        earlier = f" {path} is from an earlier run." if path.is_file() else ""
        lines.append(f"Analysis {name} was not run.{earlier}")
    all_input = all(isinstance(error, InputError) for error in summary.errors.values())
    return (InputError if all_input else RunError)("\n".join(lines))


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--example", type=click.Choice(example_names()), help="Start from this example.")
def init(folder: Path, example: str | None) -> None:
    """Create a project, empty or from an example."""
    from refanchor_data.project.sources import expected_path
    from refanchor_data.scaffold import create_project, project_sources

    project = create_project(folder, example)
    click.echo(f"Created {folder / project.folders.spec_file.name}.")
    if example is None:
        click.echo("Its comments say what to fill in.")
    absent = [
        source
        for source in project_sources(project)
        if not expected_path(source, project.folders).is_file()
    ]
    for source in absent:
        if source.url is None:
            click.echo(f"Bring your table as {folder / source.path}; README.md says what it needs.")
    if any(source.url for source in absent):
        click.echo(f"Download its data: {command_line('fetch', folder)}")
    click.echo(f"Run it: {command_line('run', folder)}")


@click.command()
@project_argument
def fetch(folder: Path) -> None:
    """Download a project's pinned sources and check their hashes."""
    from refanchor_data.project.file import load_project
    from refanchor_data.project.sources import fetch_source
    from refanchor_data.scaffold import project_sources

    project = load_project(folder)
    pinned = [source for source in project_sources(project) if source.url]
    failures: list[Exception] = []
    for source in pinned:
        try:
            downloaded = fetch_source(source, project.folders)
        except (InputError, RunError) as error:
            failures.append(error)
        else:
            state = "downloaded" if downloaded else "already at hand"
            click.echo(f"{source.path}: {state}, and its hash matches. Licence: {source.licence}")
    if not pinned:
        click.echo("This project pins no downloads.")
    if failures:
        all_input = all(isinstance(failure, InputError) for failure in failures)
        raise (InputError if all_input else RunError)("\n".join(map(str, failures)))


@click.command()
@project_argument
@click.option(
    "--analysis",
    "analyses",
    multiple=True,
    metavar="NAME",
    help="Only this analysis, and what it needs. Repeatable.",
)
@click.option(
    "--refresh/--no-refresh",
    default=None,
    help="Read the registry again, or use the current snapshot. By default an export is always "
    "read, and a database only if there is no snapshot yet.",
)
@json_option
def run(folder: Path, analyses: tuple[str, ...], refresh: bool | None, as_json: bool) -> None:
    """Materialize a project's estimates and reports."""
    from refanchor_data.project.file import load_project

    _run_and_summarize(load_project(folder), analyses, refresh, as_json)


@click.command()
@click.argument("folder", metavar="[DIR]", type=FOLDER, default="refanchor-demo")
@json_option
def demo(folder: Path, as_json: bool) -> None:
    """Create a simulated project and run it, offline.

    DIR is refanchor-demo by default. A demo that is already there is run again.
    """
    from refanchor_data.project.file import load_project
    from refanchor_data.project.folders import Folders
    from refanchor_data.project.templates import DEMO
    from refanchor_data.scaffold import create_project

    if not Folders(folder).spec_file.exists():
        click.echo(f"Simulating a registry, a survey and trials in {folder}", err=True)
        create_project(folder, DEMO)
    project = load_project(folder)
    if not (project.spec.simulated and DEMO in project.spec.analyses):
        raise InputError(
            f"{project.folders.spec_file}: this project is not the demo, and it was left as it "
            "is. Name another folder."
        )
    _run_and_summarize(project, [], None, as_json)
    if not as_json:
        click.echo(f"\nSee it in Dagster: {command_line('ui', folder)}")


@click.command()
@project_argument
@click.option(
    "--port", type=click.IntRange(1, 65535), default=3000, show_default=True, help="On 127.0.0.1."
)
def ui(folder: Path, port: int) -> None:
    """Open a project in Dagster's UI, with the daemon that runs schedules."""
    from pipelines.ui_server import serve
    from refanchor_data.project.file import load_project

    project = load_project(folder)
    click.echo("Starting Dagster...", err=True)
    serve(project.folders, port, lambda url: click.echo(f"Open {url}  (Ctrl-C stops it)"))
