"""`refanchor snapshot`: a project's copies of the registry."""

from pathlib import Path

import click

from pipelines.cli.common import FOLDER, json_option, print_json

_project_option = click.option(
    "--project", "folder", type=FOLDER, default=".", help="The project folder; this one by default."
)


@click.group()
def snapshot() -> None:
    """Refresh, list, compare and prune registry snapshots."""


@snapshot.command()
@_project_option
@click.option(
    "--accept-losses", is_flag=True, help="Accept a sharp fall in rows or in filled cells."
)
@json_option
def refresh(folder: Path, accept_losses: bool, as_json: bool) -> None:
    """Read the project's registry, and make a snapshot if it has changed."""
    from refanchor_data.project import load_project
    from refanchor_data.registry.history import refresh_project

    outcome = refresh_project(load_project(folder), accept_losses=accept_losses)
    current = outcome.snapshot
    if as_json:
        print_json({**current.summary(), "changed": outcome.changed, "pruned": outcome.pruned})
        return
    click.echo(
        f"{'The current snapshot is now' if outcome.changed else 'The registry is unchanged:'} "
        f"{current.id}, {current.studies:,} studies as of {current.manifest.data_date}."
    )
    if outcome.pruned:
        click.echo(f"Removed {', '.join(outcome.pruned)}.")


@snapshot.command("list")
@_project_option
@json_option
def list_stored(folder: Path, as_json: bool) -> None:
    """Show the stored snapshots, oldest first, and why each must be kept."""
    from refanchor_data.project import load_project
    from refanchor_data.registry.history import reasons_to_keep
    from refanchor_data.registry.snapshots import list_snapshots
    from refanchor_data.tabular import Table

    project = load_project(folder)
    reasons = reasons_to_keep(project)
    stored = [
        each.summary() | {"kept_as": reasons.get(each.id, [])}
        for each in list_snapshots(project.folders)
    ]
    if as_json:
        print_json({"snapshots": stored})
    elif stored:
        columns = ("id", "data_date", "studies", "source", "simulated", "megabytes")
        rows = [[*map(each.get, columns), ", ".join(each["kept_as"])] for each in stored]
        click.echo(Table((*columns, "kept_as"), rows).as_text())
    else:
        click.echo("There is no snapshot yet. Run `refanchor snapshot refresh`.")


@snapshot.command()
@click.argument("old", required=False)
@click.argument("new", required=False)
@_project_option
@click.option("--cohort", "names", multiple=True, metavar="NAME", help="Only this cohort.")
@json_option
def diff(
    old: str | None, new: str | None, folder: Path, names: tuple[str, ...], as_json: bool
) -> None:
    """List the trials that entered, left or changed in each cohort, and the move in coverage.

    NEW is the current snapshot by default, and OLD the one that it replaced.
    """
    from refanchor_data.project import load_project
    from refanchor_data.registry.database import records
    from refanchor_data.registry.history import diff_project

    found = diff_project(load_project(folder), old, new, names)
    if as_json:
        cohorts = {
            name: {"coverage": records(each.coverage), "trials": records(each.trials)}
            for name, each in found.cohorts.items()
        }
        print_json({"old": found.old.summary(), "new": found.new.summary(), "cohorts": cohorts})
        return
    for word, side in (("From", found.old), ("To", found.new)):
        click.echo(f"{word} {side.id}, {side.studies:,} studies as of {side.manifest.data_date}")
    for name, each in found.cohorts.items():
        trials = each.trials.as_text() if each.trials.rows else "No trial entered, left or changed."
        click.echo(f"\nCohort: {name}\n\n{each.coverage.as_text()}\n\n{trials}")


@snapshot.command()
@_project_option
@click.option(
    "--keep",
    type=click.IntRange(min=1),
    help="How many of the newest to keep; registry.keep by default.",
)
@click.option("--dry-run", is_flag=True, help="Name the snapshots, and remove nothing.")
@json_option
def prune(folder: Path, keep: int | None, dry_run: bool, as_json: bool) -> None:
    """Remove old snapshots, but never one that is current, pinned or cited by a result."""
    from refanchor_data.project import load_project
    from refanchor_data.registry.history import prune_snapshots

    project = load_project(folder)
    keep = keep or (project.spec.registry.keep if project.spec.registry else None)
    if keep is None:
        raise click.UsageError("Say how many snapshots to keep, with --keep or registry.keep.")
    pruned = prune_snapshots(project, keep, dry_run=dry_run)
    if as_json:
        print_json({"pruned": pruned, "dry_run": dry_run})
    else:
        click.echo(f"{'Would remove' if dry_run else 'Removed'} {', '.join(pruned) or 'nothing'}.")
