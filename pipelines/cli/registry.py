"""`refanchor audit` and `refanchor snapshot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.common import FOLDER, json_option, print_json, warn

if TYPE_CHECKING:
    from refanchor_data.registry.audit import Audit


_YEAR = click.IntRange(1999, 2999)
_PHASES = click.Choice(["early 1", "1", "1/2", "2", "2/3", "3", "4", "none"])
_TABLES = click.Choice(["attrition", "ledger", "near-misses", "matched-terms"])


@click.command()
@click.argument("source")
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    metavar="HEADING",
    help="A whole MeSH heading, in any letter case. Repeat for alternatives.",
)
@click.option("--any-condition", is_flag=True, help="Do not filter by condition.")
@click.option(
    "--cohort",
    metavar="NAME|FILE",
    help="A shipped cohort, one of the project's, or a YAML file. Other options replace its keys.",
)
@click.option("--paper", is_flag=True, help="The paper's three cohorts, beside its Table M4.")
@click.option(
    "--drug",
    "drugs",
    multiple=True,
    metavar="NAME",
    help="Part of a MeSH drug term. Repeat for more. Without it, drugs are not filtered.",
)
@click.option("--registered-from", type=_YEAR, metavar="YEAR", help="First year of submission.")
@click.option("--registered-through", type=_YEAR, metavar="YEAR", help="Last year of submission.")
@click.option("--phase", "phases", multiple=True, type=_PHASES, help="Default: 2, 2/3, 3 and 4.")
@click.option("--match-condition-names", is_flag=True, help="Count sponsors' condition names too.")
@click.option("--match-intervention-names", is_flag=True, help="Count sponsors' drug names too.")
@click.option("--match-ancestors", is_flag=True, help="Count MeSH ancestors too.")
@click.option(
    "--prospective-rule",
    type=click.Choice(["start_date", "strict"]),
    help="With strict, a month-only start date is the first of the month, not the last.",
)
@click.option("--evidence", metavar="FILE", help="A table of further results, by NCT id.")
@click.option("--snapshot", "snapshot_id", metavar="ID", help="A project's snapshot to read.")
@click.option(
    "--lockout-minutes",
    type=click.IntRange(0, 1440),
    default=1,
    show_default=True,
    help="How long to wait for a server that is turning connections away.",
)
@click.option("--show", type=_TABLES, help="Print this table in place of Table M4.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
@click.option("--out", type=FOLDER, help="Also write every table into this folder.")
@json_option
def audit(
    source: str,
    any_condition: bool,
    cohort: str | None,
    paper: bool,
    snapshot_id: str | None,
    lockout_minutes: int,
    show: str | None,
    as_csv: bool,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Count a cohort's registered trials, and those with a retrievable result.

    SOURCE is AACT's pipe-delimited zip, its unpacked folder, a postgresql:// URL, a snapshot
    file or a project folder.
    """
    keys = {key: value for key, value in keys.items() if value}
    _refuse_conflicts(keys, any_condition, cohort, paper)
    if as_json and (as_csv or show):
        raise click.UsageError("--json holds every table; leave out --csv and --show.")
    if any_condition:
        keys["conditions"] = "any"

    from refanchor_data.registry.display import (
        PAPER_COHORTS,
        audit_document,
        audit_warnings,
        write_audit,
    )
    from refanchor_data.registry.one_off import audit_source

    chosen = PAPER_COHORTS if paper else [cohort]
    audits = audit_source(source, chosen, keys, snapshot_id, lockout_minutes)
    if out:
        for each in audits:
            write_audit(each, out / each.coverage.name if paper else out)
    if as_json:
        documents = {each.coverage.name: audit_document(each) for each in audits}
        print_json({"cohorts": documents} if paper else documents.popitem()[1])
    else:
        _print_tables(audits, show, as_csv)
    for each in audits:
        for warning in audit_warnings(each):
            warn(f"{each.coverage.name}: {warning}" if paper else warning)


def _refuse_conflicts(
    keys: dict[str, Any], any_condition: bool, cohort: str | None, paper: bool
) -> None:
    if any_condition and "conditions" in keys:
        raise click.UsageError("Give --condition or --any-condition, not both.")
    defines_one = any_condition or cohort or "conditions" in keys
    if paper and (defines_one or "drugs" in keys):
        raise click.UsageError("--paper names its own conditions and drugs; use --cohort instead.")
    if not (paper or defines_one):
        raise click.UsageError(
            "Name the cohort with --condition, --any-condition, --cohort or --paper."
        )


def _print_tables(audits: list["Audit"], show: str | None, as_csv: bool) -> None:
    from refanchor_data.registry.display import audit_text, stacked_table

    if not (show or as_csv):
        click.echo("\n\n\n".join(map(audit_text, audits)))
        return
    table = stacked_table(audits, (show or "table_m4").replace("-", "_"))
    # As bytes, so that Windows does not double the CSV's carriage returns.
    click.echo(table.as_csv().encode() if as_csv else table.as_text(), nl=not as_csv)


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
    from refanchor_data.project.file import load_project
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
    from refanchor_data.io.display import Table
    from refanchor_data.project.file import load_project
    from refanchor_data.registry.history import reasons_to_keep
    from refanchor_data.registry.snapshots import list_snapshots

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
    from refanchor_data.project.file import load_project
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
    from refanchor_data.project.file import load_project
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
