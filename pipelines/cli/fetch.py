"""`refanchor fetch`."""

from pathlib import Path

import click

from pipelines.cli.common import project_argument
from refanchor_data.errors import InputError, RunError


@click.command()
@project_argument
def fetch(folder: Path) -> None:
    """Download a project's pinned sources and check their hashes."""
    from refanchor_data.project import load_project
    from refanchor_data.provenance.download import fetch_source
    from refanchor_data.wanted_sources import project_sources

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
