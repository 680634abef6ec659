"""`refanchor init`."""

from pathlib import Path

import click

from pipelines.cli.common import FOLDER, command_line
from refanchor_data.templates import example_names


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--example", type=click.Choice(example_names()), help="Start from this example.")
def init(folder: Path, example: str | None) -> None:
    """Create a project, empty or from an example."""
    from refanchor_data.provenance.sources import expected_path
    from refanchor_data.scaffold import create_project
    from refanchor_data.wanted_sources import project_sources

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
