"""`refanchor ui`."""

from pathlib import Path

import click

from pipelines.cli.common import project_argument


@click.command()
@project_argument
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(folder: Path, port: int) -> None:
    """Open a project in Dagster's UI, with the daemon that runs schedules."""
    from pipelines.ui_server import serve
    from refanchor_data.project import load_project

    project = load_project(folder)
    click.echo("Starting Dagster...", err=True)
    serve(project.folders, port, lambda url: click.echo(f"Open {url}  (Ctrl-C stops it)"))
