"""`refanchor compare`: the conventional estimators on one table."""

from pathlib import Path
from typing import Literal

import click

from pipelines.cli.common import json_option, print_json
from pipelines.cli.table_options import TableOptions, table_options, table_summary
from refanchor_data.errors import InputError


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--better",
    type=click.Choice(["lower", "higher"]),
    help="Which direction of the outcome is good. A table of arms needs it.",
)
@click.option(
    "--favoured",
    type=click.Choice(["positive", "negative"]),
    default="positive",
    show_default=True,
    help="The sign of effect that publication is taken to favour.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="Confidence level of the intervals.",
)
@json_option
@table_options
def compare(
    file: Path,
    better: Literal["lower", "higher"] | None,
    favoured: Literal["positive", "negative"],
    level: float,
    as_json: bool,
    table: TableOptions,
) -> None:
    """Run the conventional estimators and bias corrections on a table."""
    from estimation.data import InvalidInput
    from estimation.estimators.conventional import panel
    from refanchor_data.report.comparators import comparator_summary
    from refanchor_data.trials.literature import numbers_of

    extraction = table.read(file, better=better, needs_controls=False)
    published = extraction.published
    try:
        results = panel.compare(
            [contrast.effect for contrast in published],
            [contrast.se for contrast in published],
            numbers_of(published, "total_n"),
            level,
            favoured=favoured,
            measure=extraction.measure,
        )
    except InvalidInput as error:
        raise InputError(f"{file}: {error}") from error
    if as_json:
        methods = {name: result.as_json() for name, result in results.items()}
        # Callers take every key for a method, so the table's is there only on request.
        print_json(methods | ({"table": table_summary(extraction)} if table.all_warnings else {}))
    else:
        is_signed = not any(slip.kind == "direction" for slip in extraction.slips)
        direction = better if is_signed else None
        click.echo(comparator_summary(results, published, level, extraction.measure, direction))
