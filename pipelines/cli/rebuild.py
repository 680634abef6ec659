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

    The exit status is 1 if a figure or a verdict differs. No stored result is changed.
    """
    from refanchor_data.analyses.rebuild import rebuild_result
    from refanchor_data.analyses.store import read_result
    from refanchor_data.project.folders import Folders

    stored = read_result(file)
    rebuilt = rebuild_result(stored, Folders(folder.resolve() if folder else _project_of(file)))
    if report:
        from refanchor_data.report.write import write_report

        click.echo(f"Report: {write_report(rebuilt.result, report)}", err=True)
    if as_json:
        print_json(
            {
                "id": stored.provenance.id,
                "reproduced": not rebuilt.differences,
                "estimate": rebuilt.result.estimate,
                "interval": rebuilt.result.interval,
                "sources": rebuilt.sources,
                "differences": rebuilt.differences,
            }
        )
    else:
        click.echo("\n".join(rebuilt.sources))
    if differences := rebuilt.differences:
        raise RunError(
            f"{file} did not rebuild: {len(differences)} figures differ. It was made by "
            f"refanchor-data {stored.provenance.package_version}.\n"
            + "\n".join(differences[:_LISTED])
        )
    if not as_json:
        click.echo(f"Result {stored.provenance.id} is reproduced in every figure and verdict.")


def _project_of(file: Path) -> Path:
    from refanchor_data.project.folders import Folders

    projects = (parent for parent in file.resolve().parents if Folders(parent).spec_file.is_file())
    return next(projects, Path.cwd())
