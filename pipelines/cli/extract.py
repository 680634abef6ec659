"""`refanchor extract`, and the options that it shares with `reconcile`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.common import FOLDER, json_option, print_json, warn
from pipelines.cli.registry import CohortChoice, cohort_options
from pipelines.cli.table_options import MeasureChoice

if TYPE_CHECKING:
    from estimation.data import Better, MeasureName
    from refanchor_data.project.decisions import Decisions
    from refanchor_data.project.outcome import OutcomeDefinition

_OPTIONS = (
    click.option(
        "--outcome",
        metavar="NAME|FILE",
        help="A YAML definition, or hba1c, hamd, madrs, sleep_time or systolic_pressure.",
    ),
    click.option(
        "--title", metavar="REGEX", help="Matches the outcome's title. Give --better with it."
    ),
    click.option(
        "--nct",
        multiple=True,
        metavar="ID",
        help="A trial, in place of a cohort. Repeat, or separate with commas.",
    ),
    click.option(
        "--decisions",
        type=click.Path(dir_okay=False, path_type=Path),
        metavar="FILE",
        help="The table of your decisions about trials.",
    ),
)


@dataclass(frozen=True)
class ExtractOptions:
    """Which trials and which outcome. Each method checks its options, so call them early."""

    choice: CohortChoice
    outcome: str | None
    title: str | None
    nct: tuple[str, ...]
    decisions: Path | None

    @property
    def names_an_outcome(self) -> bool:
        return self.outcome is not None or self.title is not None

    def definition(self, better: "Better | None") -> "OutcomeDefinition":
        from refanchor_data.io.specs import validated
        from refanchor_data.project.outcome import OutcomeDefinition, find_outcome

        if (self.outcome is None) == (self.title is None):
            raise click.UsageError("Give either --outcome, or --title with --better.")
        if self.outcome is None:
            if better is None:
                raise click.UsageError("--title needs --better lower or --better higher.")
            keys = {"title": self.title, "better": better}
            return validated("The options", OutcomeDefinition, keys)
        definition = find_outcome(self.outcome)
        if better not in (None, definition.better):
            raise click.UsageError(
                f"--better {better} contradicts the definition, which says {definition.better}."
            )
        return definition

    def nct_ids(self) -> list[str] | None:
        """Return the trials named by --nct, or None if the options name a cohort."""
        from refanchor_data.project.decisions import tidy_nct_id

        if not self.nct:
            if not self.choice.names_a_cohort:
                raise click.UsageError(
                    "Name the trials with --condition, --any-condition, --cohort or --nct."
                )
            return None
        if self.choice.cohort or self.choice.keys:
            raise click.UsageError("Give --nct or a cohort's options, not both.")
        typed = [part for each in self.nct for part in re.split(r"[,;\s]+(?![\d\s])", each) if part]
        if wrong := [each for each in typed or [""] if tidy_nct_id(each) is None]:
            raise click.UsageError(f"--nct: '{wrong[0]}' is not an id in the form NCT01234567.")
        return list(dict.fromkeys(str(tidy_nct_id(each)) for each in typed))

    def read_decisions(self) -> "Decisions":
        from refanchor_data.project.decisions import read_decisions

        return read_decisions(self.decisions)


def extract_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the trial and outcome options, which a command receives as `posted: ExtractOptions`.

    --better and --measure are left to the command, since a table's options have them too.
    """

    @wraps(command)
    def collect(*arguments: Any, **given: Any) -> None:
        own = (given.pop(name) for name in ("choice", "outcome", "title", "nct", "decisions"))
        posted = ExtractOptions(*own)
        command(*arguments, posted=posted, **given)

    decorated = cohort_options(collect)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


@click.command()
@click.argument("source")
@extract_options
@click.option(
    "--better",
    type=click.Choice(["lower", "higher"]),
    help="Which direction of the outcome is good; lower if the event is bad.",
)
@click.option(
    "--measure",
    type=MeasureChoice(),
    help="Default: md, in the outcome's unit, or log_or if most trials count participants.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print the accepted contrasts as CSV.")
@click.option(
    "--out", type=FOLDER, help="Write contrasts.csv, the verdicts and the review page here."
)
@json_option
def extract(
    source: str,
    posted: ExtractOptions,
    better: "Better | None",
    measure: "MeasureName | None",
    as_csv: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Extract contrasts from the results that trials posted on ClinicalTrials.gov.

    Each trial is accepted, sent to review or refused, with reasons. SOURCE is as for `audit`.
    """
    if as_json and as_csv:
        raise click.UsageError("Give --json or --csv, not both.")
    outcome, nct_ids = posted.definition(better), posted.nct_ids()
    cohort = None if nct_ids else posted.choice.resolve(source).spec
    decisions = posted.read_decisions()

    from refanchor_data.registry.audit import cohort_nct_ids
    from refanchor_data.registry.posted import display
    from refanchor_data.registry.posted.extraction import extract_trials
    from refanchor_data.registry.posted.review import refuse_overwriting, write_review

    if out and posted.decisions:
        refuse_overwriting(posted.decisions, out)
    with posted.choice.open(source, results=True) as snapshot:
        asked = cohort_nct_ids(cohort, snapshot) if cohort else nct_ids or []
        results = extract_trials(snapshot, asked, outcome, decisions, measure, keep_units=True)
    page = write_review(results, out) if out else None
    if as_json:
        print_json(display.results_document(results))
    elif as_csv:
        click.echo(display.contrast_table(results).as_csv(), nl=False)
        click.echo(display.summary_line(results), err=True)
    else:
        click.echo(display.results_text(results))
        click.echo(f"\nReview page: {page}" if page else "\n--out DIR writes the review page.")
    if not asked:
        warn("The cohort has no trials. `refanchor audit` shows which rule removes them.")
    for warning in results.warnings:
        warn(warning)
