"""`refanchor demo`."""

from pathlib import Path

import click

from pipelines.cli.common import FOLDER, command_line, json_option
from refanchor_data.errors import InputError


@click.command()
@click.argument("folder", metavar="[DIR]", type=FOLDER, default="refanchor-demo")
@json_option
def demo(folder: Path, as_json: bool) -> None:
    """Create a simulated project and run it, offline.

    DIR is refanchor-demo by default. A demo that is already there is run again.
    """
    from pipelines.cli.running import run_and_summarize
    from refanchor_data.folders import Folders
    from refanchor_data.project import load_project
    from refanchor_data.scaffold import create_project
    from refanchor_data.templates import DEMO

    if not Folders(folder).spec_file.exists():
        click.echo(f"Simulating a registry, a survey and trials in {folder}", err=True)
        create_project(folder, DEMO)
    project = load_project(folder)
    if not (project.spec.simulated and DEMO in project.spec.analyses):
        raise InputError(
            f"{project.folders.spec_file}: this project is not the demo, and it was left as it "
            "is. Name another folder."
        )
    run_and_summarize(project, [], None, as_json)
    if not as_json:
        click.echo(f"\nSee it in Dagster: {command_line('ui', folder)}")
