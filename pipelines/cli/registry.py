"""`refanchor audit`, `refanchor snapshot`, and the cohort options that other commands share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.common import FOLDER, json_option, print_json, warn

if TYPE_CHECKING:
    from refanchor_data.registry.audit import Audit
    from refanchor_data.registry.one_off import NamedCohort
    from refanchor_data.registry.snapshots import Snapshot

_TABLES = click.Choice(["attrition", "ledger", "near-misses", "matched-terms"])
_YEAR = click.IntRange(1999, 2999)
_PHASES = click.Choice(["early 1", "1", "1/2", "2", "2/3", "3", "4", "none"])

# Each of these sets the cohort's key of the same name.
_KEY_OPTIONS = (
    click.Option(
        ["--condition", "conditions"],
        multiple=True,
        metavar="HEADING",
        help="A whole MeSH heading, in any letter case. Repeat for alternatives.",
    ),
    click.Option(
        ["--drug", "drugs"],
        multiple=True,
        metavar="NAME",
        help="Part of a MeSH drug term. Repeat for more. Without it, drugs are not filtered.",
    ),
    click.Option(
        ["--registered-from"], type=_YEAR, metavar="YEAR", help="First year of submission."
    ),
    click.Option(
        ["--registered-through"], type=_YEAR, metavar="YEAR", help="Last year of submission."
    ),
    click.Option(
        ["--phase", "phases"], multiple=True, type=_PHASES, help="Default: 2, 2/3, 3 and 4."
    ),
    click.Option(
        ["--match-condition-names"], is_flag=True, help="Count sponsors' condition names too."
    ),
    click.Option(
        ["--match-intervention-names"], is_flag=True, help="Count sponsors' drug names too."
    ),
    click.Option(["--match-ancestors"], is_flag=True, help="Count MeSH ancestors too."),
    click.Option(
        ["--prospective-rule"],
        type=click.Choice(["start_date", "strict"]),
        help="With strict, a month-only start date is the first of the month, not the last.",
    ),
    click.Option(["--evidence"], metavar="FILE", help="A table of further results, by NCT id."),
)
_OTHER_OPTIONS = (
    click.Option(["--any-condition"], is_flag=True, help="Do not filter by condition."),
    click.Option(
        ["--cohort"],
        metavar="NAME|FILE",
        help="A shipped cohort, the project's, or a YAML file. Other options replace its keys.",
    ),
    click.Option(
        ["--search"],
        metavar="TEXT",
        help="The search behind a ClinicalTrials.gov JSON download, which a rate needs.",
    ),
    click.Option(["--snapshot", "snapshot_id"], metavar="ID", help="A project's snapshot to read."),
    click.Option(
        ["--lockout-minutes"],
        type=click.IntRange(0, 1440),
        default=1,
        show_default=True,
        help="How long to wait for a server that is turning connections away.",
    ),
)


@dataclass(frozen=True)
class CohortChoice:
    """What the options said. `keys` holds only the cohort's keys that were given."""

    cohort: str | None
    keys: dict[str, Any]
    search: str | None
    snapshot_id: str | None
    lockout_minutes: int

    @property
    def names_a_cohort(self) -> bool:
        return bool(self.cohort) or "conditions" in self.keys

    def resolve(self, source: str) -> "NamedCohort":
        """Return the cohort. Call it before `open`, which can take minutes."""
        if not self.names_a_cohort:
            raise click.UsageError("Name the cohort with --condition, --any-condition or --cohort.")
        from refanchor_data.registry.one_off import resolve_cohort

        return resolve_cohort(source, self.cohort, self.keys)

    def open(self, source: str, *, results: bool = False) -> AbstractContextManager["Snapshot"]:
        from refanchor_data.registry.one_off import open_source

        return open_source(
            source,
            results=results,
            search=self.search,
            snapshot_id=self.snapshot_id,
            lockout_minutes=self.lockout_minutes,
        )


def cohort_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives them as `choice: CohortChoice`."""

    @wraps(command)
    def collect(*arguments: Any, **given: Any) -> None:
        keys = {option.name: given.pop(str(option.name)) for option in _KEY_OPTIONS}
        chosen = {str(key): value for key, value in keys.items() if value}
        if given.pop("any_condition"):
            if "conditions" in chosen:
                raise click.UsageError("Give --condition or --any-condition, not both.")
            chosen["conditions"] = "any"
        choice = CohortChoice(
            cohort=given.pop("cohort"),
            keys=chosen,
            search=(given.pop("search") or "").strip() or None,
            snapshot_id=given.pop("snapshot_id"),
            lockout_minutes=given.pop("lockout_minutes"),
        )
        command(*arguments, choice=choice, **given)

    # click collects a command's options here, last first.
    declared = vars(collect).setdefault("__click_params__", [])
    declared.extend(reversed([*_KEY_OPTIONS, *_OTHER_OPTIONS]))
    return collect


@click.command()
@click.argument("source")
@cohort_options
@click.option("--paper", is_flag=True, help="The paper's three cohorts, beside its own counts.")
@click.option("--show", type=_TABLES, help="Print this table in place of the summary.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
@click.option("--out", type=FOLDER, help="Also write every table into this folder.")
@click.option(
    "--search-sheet",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write a random sample of the trials with no linked paper, to search for by hand.",
)
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    default=30,
    show_default=True,
    help="How many trials the search sheet holds.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Of that sample."
)
@json_option
def audit(
    source: str,
    choice: CohortChoice,
    paper: bool,
    show: str | None,
    as_csv: bool,
    out: Path | None,
    search_sheet: Path | None,
    sample: int,
    seed: int,
    as_json: bool,
) -> None:
    """Count a cohort's registered trials, and those with a retrievable result.

    SOURCE is AACT's pipe-delimited zip or its folder, a JSON download from ClinicalTrials.gov,
    a postgresql:// URL, a snapshot file or a project folder.
    """
    if paper and (choice.names_a_cohort or "drugs" in choice.keys):
        raise click.UsageError("--paper names its own conditions and drugs; use --cohort instead.")
    if not (paper or choice.names_a_cohort):
        raise click.UsageError(
            "Name the cohort with --condition, --any-condition, --cohort or --paper."
        )
    if paper and search_sheet:
        raise click.UsageError("--search-sheet is for one cohort; use --cohort, not --paper.")
    if as_json and (as_csv or show):
        raise click.UsageError("--json holds every table; leave out --csv and --show.")

    from refanchor_data.registry.audit import audit_cohort
    from refanchor_data.registry.display import (
        PAPER_COHORTS,
        audit_document,
        audit_warnings,
        write_audit,
    )

    choices = [replace(choice, cohort=name) for name in PAPER_COHORTS] if paper else [choice]
    cohorts = [each.resolve(source) for each in choices]
    with choice.open(source) as stored:
        audits = [audit_cohort(each.name, each.spec, stored, each.evidence) for each in cohorts]
    if search_sheet:
        from refanchor_data.registry.missing.hand_search import write_sheet

        click.echo(write_sheet(search_sheet, audits[0].ledger, sample, seed), err=True)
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
    """Refresh, list, compare, verify and prune registry snapshots."""


@snapshot.command()
@_project_option
@click.option(
    "--accept-losses",
    is_flag=True,
    help="Accept an earlier date, or a sharp fall in rows or in filled cells.",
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
    from refanchor_data.registry.diff import diff_project

    found = diff_project(load_project(folder), old, new, names)
    if as_json:
        cohorts = {
            name: {
                "coverage": records(each.coverage),
                "trials": records(each.trials),
                "newly_posted": each.newly_posted,
            }
            for name, each in found.cohorts.items()
        }
        print_json({"old": found.old.summary(), "new": found.new.summary(), "cohorts": cohorts})
        return
    for word, side in (("From", found.old), ("To", found.new)):
        click.echo(f"{word} {side.id}, {side.studies:,} studies as of {side.manifest.data_date}")
    for name, each in found.cohorts.items():
        trials = each.trials.as_text() if each.trials.rows else "No trial entered, left or changed."
        click.echo(f"\nCohort: {name}\n\n{each.coverage.as_text()}\n\n{trials}")
        if each.newly_posted:
            click.echo(f"\nNewly posted results: {', '.join(each.newly_posted)}")


@snapshot.command()
@_project_option
@json_option
def verify(folder: Path, as_json: bool) -> None:
    """Hash every record of each stored snapshot again, and compare it with the id."""
    from refanchor_data.project.file import load_project
    from refanchor_data.registry.history import verify_snapshots

    problems = verify_snapshots(load_project(folder))
    if as_json:
        print_json({"snapshots": [{"id": key, "problem": each} for key, each in problems.items()]})
    else:
        lines = [f"{key}: {each or 'matches its id.'}" for key, each in problems.items()]
        click.echo("\n".join(lines) or "There is no snapshot yet.")
    if any(problems.values()):
        raise SystemExit(1)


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
