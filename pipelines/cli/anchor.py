"""`refanchor anchor`: build, read, compare and verify anchors."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import FOLDER, json_option, print_json, warn
from refanchor_data.errors import InputError, RunError

if TYPE_CHECKING:
    from refanchor_data.anchors.release import Release
    from refanchor_data.io.display import Table
    from refanchor_data.project.file import Project

project_option = click.option(
    "--project", "folder", type=FOLDER, help="The project folder. [default: the current one]"
)
shipped_option = click.option(
    "--shipped", is_flag=True, help="Read the anchors that come with the package."
)
names_argument = click.argument("names", nargs=-1, metavar="[NAME]...")


def _version(text: str) -> int:
    number = text.removeprefix("v")
    if not number.isdecimal() or int(number) < 1:
        raise ValueError(f"{text} is not a version such as 2 or v2")
    return int(number)


@click.group()
def anchor() -> None:
    """Build anchors and audit their provenance.

    Outside a project, the commands that only read show the shipped anchors.
    """


@anchor.command("list")
@project_option
@shipped_option
@json_option
def list_anchors(folder: Path | None, shipped: bool, as_json: bool) -> None:
    """List the anchors, each at its latest version."""
    from refanchor_data.anchors import store
    from refanchor_data.anchors.display import values_table

    folders = _readable_project(folder, shipped).folders
    releases, problems = store.latest_releases(folders)
    if as_json:
        summaries = [_summary(each, store.versions(folders, each.name)) for each in releases]
        print_json({"anchors": summaries, "unavailable": problems})
    elif releases or problems:
        click.echo(values_table(releases).as_text())
    else:
        click.echo("The project has no anchors. `refanchor anchor list --shipped` shows ours.")
    for problem in problems.values():
        warn(problem)


@anchor.command()
@click.argument("name")
@click.option("--version", type=_version, metavar="N", help="A version other than the latest.")
@project_option
@shipped_option
@json_option
def show(name: str, version: int | None, folder: Path | None, shipped: bool, as_json: bool) -> None:
    """Show a release: its provenance, how it was built, and its checks."""
    from refanchor_data.anchors.checks import check_release, checks_table
    from refanchor_data.anchors.display import detail_tables, provenance_table
    from refanchor_data.anchors.store import load_release

    project = _readable_project(folder, shipped)
    release = load_release(project.folders, name, version)
    verdicts = check_release(release, project)
    if as_json:
        print_json({**release.model_dump(mode="json"), "checks": [asdict(f) for f in verdicts]})
        return
    _print_table(release.label, provenance_table(release))
    for title, table in {**detail_tables(release), "Checks": checks_table(verdicts)}.items():
        _print_table(title, table)


@anchor.command()
@names_argument
@project_option
@json_option
def build(names: Sequence[str], folder: Path | None, as_json: bool) -> None:
    """Build the named anchors, or all. A change makes a new version."""
    from refanchor_data.anchors import store
    from refanchor_data.anchors.build import update_anchor
    from refanchor_data.anchors.checks import check_release
    from refanchor_data.anchors.display import values_table

    project = _project(folder)
    built, problems = [], []
    for name in names or _all_names(project):
        try:
            update = update_anchor(name, project)
        except InputError as error:
            problems.append(str(error))
            continue
        release, verdicts = update.release, check_release(update.release, project)
        summary = _summary(release, store.versions(project.folders, name))
        built.append({**summary, "outcome": update.outcome, "checks": list(map(asdict, verdicts))})
        if not as_json:
            title = f"{release.label}: {update.outcome.replace('_', ' ')}"
            _print_table(title, values_table([release]))
        doubts = [f"{f.check}: {f.detail}" for f in verdicts if f.verdict in ("warn", "fail")]
        if update.outcome == "unchanged" and update.warning:
            doubts.append(update.warning)
        for doubt in (*release.remarks, *doubts):
            warn(f"{name}: {doubt}")
    if problems:
        raise InputError("\n".join(problems))
    if as_json:
        print_json({"anchors": built})


@anchor.command()
@click.argument("name")
@click.argument("old", type=_version, required=False)
@click.argument("new", type=_version, required=False)
@click.option(
    "--against",
    metavar="OTHER",
    help="Compare with another anchor, the project's or a shipped one.",
)
@project_option
@json_option
def diff(
    name: str,
    old: int | None,
    new: int | None,
    against: str | None,
    folder: Path | None,
    as_json: bool,
) -> None:
    """Show what changed between two versions, and how far it moves each estimate.

    NEW is the latest version unless given, and OLD the one before NEW.
    """
    from refanchor_data.analyses.run import anchor_impact
    from refanchor_data.anchors.audit import changes, in_full_precision, versions_to_compare
    from refanchor_data.anchors.store import load_release, own_or_shipped

    if against and new:
        raise click.UsageError("With --against, give at most one version, that of NAME.")
    project = _readable_project(folder, shipped=False)
    folders = project.folders
    if against:
        before, after = load_release(folders, name, old), own_or_shipped(folders, against)
    else:
        before, after = versions_to_compare(folders, name, old, new)
    changed, moves = changes(before, after), anchor_impact(project, before, after)
    if as_json:
        print_json(
            {
                "old": {"name": before.name, "version": before.version},
                "new": {"name": after.name, "version": after.version},
                "changes": _records(changed, ("key", "old", "new")),
                "estimates": _records(moves),
            }
        )
        return
    _print_table("Changes", in_full_precision(changed), "Nothing changed.")
    _print_table("Estimates", moves, "No analysis uses this anchor.")


@anchor.command()
@names_argument
@click.option("--require-sources", is_flag=True, help="Fail if a release cannot be rebuilt.")
@project_option
@shipped_option
@json_option
def verify(
    names: Sequence[str], require_sources: bool, folder: Path | None, shipped: bool, as_json: bool
) -> None:
    """Check every release's hash, and rebuild it where its sources are at hand."""
    from refanchor_data.anchors.checks import verification_table, verify_anchor

    project = _readable_project(folder, shipped)
    results = [r for name in names or _all_names(project) for r in verify_anchor(name, project)]
    failing = ("failed", "not_rebuilt") if require_sources else ("failed",)
    failures = [f"{r.anchor}: {r.detail}" for r in results if r.status in failing]
    if as_json:
        print_json({"passed": not failures, "releases": list(map(asdict, results))})
    else:
        _print_table("Releases", verification_table(results))
    if failures:
        raise RunError("\n".join(["Verification failed.", *failures]))


@anchor.command()
@names_argument
@project_option
@shipped_option
@json_option
def audit(names: Sequence[str], folder: Path | None, shipped: bool, as_json: bool) -> None:
    """Check each anchor, and set it beside the one that it is compared with."""
    from refanchor_data.anchors.audit import comparisons
    from refanchor_data.anchors.checks import check_release, checks_table
    from refanchor_data.io.display import display

    project = _readable_project(folder, shipped)
    releases = _releases(names, project)
    checks = {release.name: check_release(release, project) for release in releases}
    compared = comparisons(releases, project.folders)
    if as_json:
        print_json(
            {
                "checks": {name: list(map(asdict, found)) for name, found in checks.items()},
                "comparisons": [
                    {"title": each.title, "rows": _records(each.table), "findings": each.findings}
                    for each in compared
                ],
            }
        )
    else:
        for release in releases:
            _print_table(release.label, checks_table(checks[release.name]))
        for each in compared:
            _print_table(each.title, each.table)
            click.echo("\n".join(map(display, each.findings)) + "\n")
    if failed := [name for name in checks if any(f.verdict == "fail" for f in checks[name])]:
        raise RunError(f"A check failed for {', '.join(failed)}.")


@anchor.command()
@names_argument
@click.option(
    "--format",
    "kind",
    type=click.Choice(["markdown", "csv"]),
    default="markdown",
    show_default=True,
    help="How the table is written.",
)
@project_option
@shipped_option
def table(names: Sequence[str], kind: str, folder: Path | None, shipped: bool) -> None:
    """Print the provenance of the named anchors, or all, as one table."""
    from refanchor_data.anchors.display import table_m5

    m5 = table_m5(_releases(names, _readable_project(folder, shipped)))
    # As bytes, so that a redirected file is UTF-8 with its own line ends on every platform.
    click.echo((m5.as_csv() if kind == "csv" else m5.as_markdown() + "\n").encode(), nl=False)


@anchor.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@project_option
def copy(names: Sequence[str], folder: Path | None) -> None:
    """Copy shipped anchors, with their releases, into a project."""
    from refanchor_data.anchors.store import copy_shipped

    folders = _project(folder).folders
    for name in names:
        click.echo(f"Copied {copy_shipped(name, folders).label} to {folders.anchors / name}.")


@anchor.command()
@click.argument("kind", type=click.Choice(["release", "recipe"]), default="release")
def schema(kind: str) -> None:
    """Print the JSON Schema of a release or of a recipe."""
    from refanchor_data.anchors.release import json_schema

    print_json(json_schema(kind))


def _project(folder: Path | None) -> "Project":
    """A folder with anchors and no refanchor.yaml is a project without analyses."""
    from refanchor_data.project.file import Project, ProjectSpec, load_project
    from refanchor_data.project.folders import Folders

    folders = Folders((folder or Path()).resolve())
    if folders.anchors.is_dir() and not folders.spec_file.exists():
        return Project(folders, ProjectSpec())
    return load_project(folders.root)


def _readable_project(folder: Path | None, shipped: bool) -> "Project":
    from refanchor_data.anchors import store
    from refanchor_data.project.file import Project, ProjectSpec
    from refanchor_data.project.folders import Folders

    if shipped and folder:
        raise click.UsageError("Give --project or --shipped, not both.")
    here = Folders(Path())
    if not (shipped or folder or here.spec_file.exists() or here.anchors.is_dir()):
        click.echo("There is no project here, so these are the shipped anchors.", err=True)
        shipped = True
    return Project(store.shipped(), ProjectSpec()) if shipped else _project(folder)


def _all_names(project: "Project") -> list[str]:
    from refanchor_data.anchors.store import anchor_names

    if names := anchor_names(project.folders):
        return names
    raise InputError(
        f"{project.folders.anchors}: the project has no anchors. Write a recipe as "
        "anchors/NAME/anchor.yaml, or take a shipped one with `refanchor anchor copy NAME`."
    )


def _releases(names: Sequence[str], project: "Project") -> list["Release"]:
    from refanchor_data.anchors.store import load_release

    return [load_release(project.folders, name) for name in names or _all_names(project)]


def _summary(release: "Release", versions: list[int]) -> dict[str, object]:
    values = {"__all__": {"group", "mean", "sd", "se", "n", "effective_n"}}
    keys = dict.fromkeys(("name", "version", "title", "unit", "internal", "sha256"), True)
    summary = release.model_dump(mode="json", include={**keys, "figures": values})
    return {**summary, "kind": release.kind, "versions": versions}


def _records(table: "Table", keys: Sequence[str] = ()) -> list[dict[str, object]]:
    keys = keys or ["_".join(title.lower().split()) for title in table.header]
    return [dict(zip(keys, row, strict=True)) for row in table.rows]


def _print_table(title: str, table: "Table", if_empty: str = "") -> None:
    from refanchor_data.anchors.display import wrapped_text
    from refanchor_data.io.display import display

    click.secho(display(title), bold=True)
    click.echo(f"{wrapped_text(table) if table.rows else if_empty}\n")
