"""`refanchor rebuild`."""

from pathlib import Path

import click

from pipelines.cli.common import FOLDER, json_option, print_json
from refanchor_data.errors import RunError

_LISTED = 20


@click.command()
@click.argument("file", metavar="RESULT", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--project", "folder", type=FOLDER, help="By default, the project that RESULT lies in."
)
@click.option("--report", type=FOLDER, help="Write the rebuilt result's report to this folder.")
@json_option
def rebuild(file: Path, folder: Path | None, report: Path | None, as_json: bool) -> None:
    """Make a stored estimate.json again from the versions it cites.

    The exit status is 1 if a number or a verdict differs, unless a fault that has been corrected
    since explains it. No stored result is changed.
    """
    from refanchor_data.analyses.rebuild import rebuild_result
    from refanchor_data.io.display import counted
    from refanchor_data.project.folders import Folders

    rebuilt = rebuild_result(file, Folders(folder.resolve() if folder else _project_of(file)))
    made = rebuilt.stored.provenance
    if report:
        from refanchor_data.report.write import write_report

        click.echo(f"Report: {write_report(rebuilt.result, report)}", err=True)
    if as_json:
        print_json(
            {
                "id": made.id,
                "reproduced": not rebuilt.differences,
                "estimate": rebuilt.result.estimate,
                "interval": rebuilt.result.interval,
                "sources": rebuilt.sources,
                "differences": rebuilt.differences,
                "corrections": rebuilt.corrections,
                "exact": rebuilt.is_exact,
            }
        )
    else:
        corrections = [f"Corrected since: {text}" for text in rebuilt.corrections]
        click.echo("\n".join([*rebuilt.sources, *corrections]))
    if differences := rebuilt.differences:
        libraries = ", ".join(f"{name} {number}" for name, number in made.libraries.items())
        raise RunError(
            f"{file} did not rebuild: it differs in {counted(len(differences), 'place')}. It was "
            f"made by refanchor-data {made.package_version}, with {libraries}.\n"
            + "\n".join(differences[:_LISTED])
        )
    if not as_json:
        extent = "every other" if rebuilt.corrections else "every"
        within = "" if rebuilt.is_exact else ", though only within Monte Carlo error"
        click.echo(f"Result {made.id} is reproduced in {extent} figure and verdict{within}.")


def _project_of(file: Path) -> Path:
    from refanchor_data.project.folders import Folders

    projects = (parent for parent in file.resolve().parents if Folders(parent).spec_file.is_file())
    return next(projects, Path.cwd())
