"""`refanchor run`."""

from pathlib import Path

import click

from pipelines.cli.common import json_option, project_argument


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
    from pipelines.cli.running import run_and_summarize
    from refanchor_data.project import load_project

    run_and_summarize(load_project(folder), analyses, refresh, as_json)
