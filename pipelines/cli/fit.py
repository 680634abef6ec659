"""`refanchor fit`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.anchor_options import AnchorOptions, anchor_options, registry_counts
from pipelines.cli.common import json_option, print_json, warn
from pipelines.cli.progress import progress_bar
from pipelines.cli.table_options import TableOptions, table_options, table_summary
from refanchor_data.errors import InputError

if TYPE_CHECKING:
    from estimation.data import Anchor, Better, MeasureName
    from estimation.settings import Model, Selection, Specification
    from refanchor_data.project.literature import TableSpec
    from refanchor_data.trials.literature import Extraction

_SELECTIONS = ("probit", "quadratic", "logistic", "step", "spline", "none", "averaged")
_UNIT = "native units"


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--registry",
    "counts",
    metavar="RETRIEVABLE/REGISTERED",
    required=True,
    callback=registry_counts,
    help="Trials with a retrievable result, of those registered; or `none`.",
)
@anchor_options
@click.option(
    "--model",
    type=click.Choice(["paper", "joint", "transport", "robust"]),
    help="By default paper with --anchor-mean, and otherwise robust.",
)
@click.option(
    "--selection",
    type=click.Choice(_SELECTIONS),
    default="probit",
    show_default=True,
    help="The shape of selection in the paper's models.",
)
@click.option(
    "--bootstrap",
    "draws",
    type=click.IntRange(0),
    default=2000,
    show_default=True,
    help="Draws for the paper's models. With 0 the JSON's `interval` is null under any model; "
    "robust still prints its own, and keeps them in `all_trials` and `target`.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the random draws."
)
@click.option("--level", type=float, default=0.95, show_default=True, help="Of the interval.")
@table_options
@json_option
def fit(
    file: Path,
    counts: tuple[int, int] | None,
    anchor: AnchorOptions,
    model: "Model | None",
    selection: "Selection",
    draws: int,
    seed: int,
    level: float,
    table: TableOptions,
    as_json: bool,
) -> None:
    """Fit one table, with or without an anchor. It needs no project."""
    from estimation.analysis import estimate, holdout
    from estimation.data import InvalidInput, Registry
    from estimation.settings import Declarations, Settings, Specification
    from pipelines.cli.summary import estimate_facts, fact_lines
    from refanchor_data.trials.literature import as_arrays

    # The paper's models decline binary outcomes, so a risk does not make `paper` the default.
    model = model or ("robust" if anchor.mean is None else "paper")
    if model != "robust" and not anchor.is_given:
        raise click.UsageError(
            f"--model {model} needs --anchor-mean and --anchor-sd. Leave it out to fit `robust`."
        )
    specification = Specification(model=model, selection=selection)
    extraction = table.read(
        file, better=anchor.better, needs_controls=model != "robust", needs_direction=True
    )
    better = anchor.better or ratio_direction(table.spec(), extraction.measure)
    try:
        matched, groups, doubts = _matched(anchor, extraction, specification)
        contrasts = replace(extraction.arrays(), anchor_group=groups)
        specification = replace(specification, outcome_covariates=tuple(contrasts.covariates))
        with progress_bar() as progress:
            result = estimate(
                contrasts,
                matched,
                Registry(*counts) if counts else None,
                Settings(specification=specification, draws=draws, seed=seed, level=level),
                declarations=Declarations(better=better, unit=_UNIT),
                progress=progress,
            )
    except (InputError, InvalidInput) as error:
        raise InputError(f"{file}: {error}") from error
    hidden = as_arrays(extraction.unpublished, extraction.measure)
    benchmark = holdout(result, contrasts, hidden) if extraction.unpublished and result.k else None
    for message in dict.fromkeys([*doubts, *result.warnings]):
        warn(message)
    if as_json:
        extras = {"holdout": benchmark and asdict(benchmark), "input": table_summary(extraction)}
        print_json(asdict(result) | extras)
        return
    facts = estimate_facts(result, benchmark, _UNIT, better, matched)
    click.echo(fact_lines([("Declined", result.reason), *facts] if result.reason else facts))


def ratio_direction(spec: "TableSpec", measure: "MeasureName") -> "Better | None":
    """Without --better, return the direction that keeps ratios the way up that the table has."""
    from estimation.measures import MEASURES

    if not MEASURES[measure].is_binary:
        return None
    if spec.positive_effect == "harm":
        return "lower"
    warn(
        "ratios are shown so that above 1 is benefit. If the event is a bad one, they are the "
        "inverse of treated over control: give --better lower."
    )
    return None


def _matched(
    options: AnchorOptions, extraction: "Extraction", specification: "Specification"
) -> "tuple[Anchor | None, list[str] | None, tuple[str, ...]]":
    """Build and match the flags' anchor as a project would: the anchor, groups and warnings."""
    from refanchor_data.anchors.agreement import MismatchError
    from refanchor_data.anchors.build import unsaved_release
    from refanchor_data.anchors.matching import match
    from refanchor_data.project.literature import Outcome

    if options.better is None:
        return None, None, ()
    outcome = Outcome(name="the outcome", unit=_UNIT, better=options.better)
    rows = extraction.published
    recipe = options.recipe(outcome, rows)
    if recipe is None:
        return None, None, ()
    try:
        release = unsaved_release("given", recipe)
        matched, groups = match(release, outcome, rows, extraction.measure, specification)
    except MismatchError as error:
        raise InputError(str(error)) from None
    anchor = matched.anchor
    if isinstance(options.sd, float):
        # One SD for all scales gives one effect in native units, not the same one for each.
        anchor = replace(anchor, sd=options.sd)
    return anchor, groups, matched.doubts
