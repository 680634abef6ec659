"""`refanchor reconcile`: a review's table against the registry."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import FOLDER, json_option, print_json, warn
from pipelines.cli.extract import ExtractOptions, extract_options
from pipelines.cli.table_options import TableOptions, table_options

if TYPE_CHECKING:
    from estimation.data import Better


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("source")
@extract_options
@click.option(
    "--better",
    type=click.Choice(["lower", "higher"]),
    help="Which direction of the outcome is good; lower if the event is bad.",
)
@click.option("--out", type=FOLDER, help="Write the ledger and the decisions to be made here.")
@json_option
@table_options
def reconcile(
    file: Path,
    source: str,
    posted: ExtractOptions,
    better: "Better | None",
    out: Path | None,
    as_json: bool,
    table: TableOptions,
) -> None:
    """Find the registered trials that a review's table lacks.

    SOURCE is as for `audit`. With --outcome or --title, posted results are read too, and compared
    with the table's.
    """
    outcome = posted.definition(better) if posted.names_an_outcome else None
    nct_ids = posted.nct_ids()
    cohort = None if nct_ids else posted.choice.resolve(source)

    from refanchor_data.registry.audit import audit_cohort
    from refanchor_data.registry.missing import display
    from refanchor_data.registry.missing import reconcile as reconciling

    written = {(out / name).resolve() for name in display.FILES} if out else set()
    for own in filter(None, (file, posted.decisions)):
        if own.resolve() in written:
            raise click.UsageError(
                f"--out would overwrite {own}. Rename it, or name another folder."
            )
    rows = table.read(file, better=outcome.better if outcome else better, needs_controls=False)
    review = reconciling.Review(rows, outcome, posted.read_decisions())
    with posted.choice.open(source, results=True) as snapshot:
        audit = cohort and audit_cohort(cohort.name, cohort.spec, snapshot, cohort.evidence)
        ledger = reconciling.reconcile(review, snapshot, audit or nct_ids or [])
        if out:
            display.write_ledger(ledger, snapshot, out)
    if as_json:
        print_json(display.ledger_document(ledger))
    else:
        click.echo(display.ledger_summary(ledger))
        click.echo(f"\nEvery trial: {out}" if out else "\n--out DIR writes every trial's state.")
    if not ledger.trials:
        warn("The cohort has no trials. `refanchor audit` shows which rule removes them.")
    for warning in ledger.warnings:
        warn(warning)
