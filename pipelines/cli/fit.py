"""`refanchor fit`."""

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import json_option, print_json, warn
from pipelines.cli.table_options import TableOptions, table_options, table_summary
from refanchor_data.errors import InputError

if TYPE_CHECKING:
    from estimation.data import Anchor, Better
    from estimation.settings import Model, Selection
    from refanchor_data.trials.literature import Contrast

Figure = float | dict[str, float]
_SELECTIONS = ("probit", "quadratic", "logistic", "step", "spline", "none", "averaged")


def _figure(_: click.Context, __: click.Parameter, words: tuple[str, ...]) -> Figure | None:
    pairs = [word.rpartition("=") for word in words]
    try:
        figures = {scale.strip(): float(number) for scale, _, number in pairs}
    except ValueError:
        raise click.BadParameter("write a number with a decimal point, such as 14.9") from None
    if len(figures) < len(words) or ("" in figures and len(figures) > 1):
        raise click.BadParameter("give one number, or SCALE=NUMBER once for each scale")
    return figures.get("", figures or None)


def _counts(_: click.Context, __: click.Parameter, text: str) -> tuple[int, int] | None:
    if text.lower() == "none":
        return None
    if counts := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text):
        return int(counts[1]), int(counts[2])
    raise click.BadParameter("write two counts, such as 190/241; the fit needs both")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--anchor-mean",
    "mean",
    metavar="[SCALE=]M",
    required=True,
    multiple=True,
    callback=_figure,
    help="The untreated outcome's mean, in the table's unit. Repeat it for several scales.",
)
@click.option(
    "--anchor-sd",
    "sd",
    metavar="[SCALE=]S",
    required=True,
    multiple=True,
    callback=_figure,
    help="Its SD between people.",
)
@click.option(
    "--anchor-se",
    "se",
    metavar="[SCALE=]SE",
    multiple=True,
    callback=_figure,
    help="The mean's SE, for a second interval that includes it.",
)
@click.option(
    "--registry",
    "counts",
    metavar="RETRIEVABLE/REGISTERED",
    required=True,
    callback=_counts,
    help="Registered trials with a retrievable result, or `none` for the relative profile alone.",
)
@click.option(
    "--better",
    type=click.Choice(["lower", "higher"]),
    required=True,
    help="Which direction of the outcome is good.",
)
@click.option(
    "--model",
    type=click.Choice(["paper", "joint", "transport"]),
    default="paper",
    show_default=True,
)
@click.option("--selection", type=click.Choice(_SELECTIONS), default="probit", show_default=True)
@click.option(
    "--bootstrap",
    "draws",
    type=click.IntRange(0),
    default=2000,
    show_default=True,
    help="Draws; 0 skips the interval.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--level", type=float, default=0.95, show_default=True, help="Of the interval.")
@table_options
@json_option
def fit(
    file: Path,
    mean: Figure,
    sd: Figure,
    se: Figure | None,
    counts: tuple[int, int] | None,
    better: "Better",
    model: "Model",
    selection: "Selection",
    draws: int,
    seed: int,
    level: float,
    table: TableOptions,
    as_json: bool,
) -> None:
    """Fit one table against one anchor, without a project."""
    from estimation.analysis import estimate, holdout
    from estimation.data import Anchor, InvalidInput, Registry
    from estimation.settings import Settings, Specification
    from pipelines.cli.summary import estimate_facts, fact_lines
    from refanchor_data.trials.literature import as_arrays

    extraction = table.read(file, better=better)
    scales = [row.scale or "" for row in extraction.published]
    by_scale = _is_by_scale(file, scales, [mean, sd, se])
    try:
        anchor = Anchor(mean=mean, sd=sd, se=se, better=better)
        _require_same_measure(file, extraction.published, anchor)
        contrasts = replace(extraction.arrays(), anchor_group=scales if by_scale else None)
        specification = Specification(
            model=model, selection=selection, outcome_covariates=tuple(contrasts.covariates)
        )
        result = estimate(
            contrasts,
            anchor,
            Registry(*counts) if counts else None,
            Settings(specification=specification, draws=draws, seed=seed, level=level),
        )
    except InvalidInput as error:
        raise InputError(f"{file}: {error}") from error
    hidden = extraction.unpublished
    benchmark = holdout(result, contrasts, as_arrays(hidden)) if hidden and result.k else None
    for message in result.warnings:
        warn(message)
    if as_json:
        extras = {"holdout": benchmark and asdict(benchmark), "input": table_summary(extraction)}
        print_json(asdict(result) | extras)
        return
    facts = estimate_facts(result, benchmark, "native units")
    click.echo(fact_lines([("Declined", result.reason), *facts] if result.reason else facts))


def _is_by_scale(file: Path, scales: list[str], figures: list[Figure | None]) -> bool:
    present = sorted(set(scales))
    by_scale = [figure for figure in figures if isinstance(figure, dict)]
    if by_scale and "" in present:
        raise InputError(
            f"{file}: the anchor is given by scale, and some rows have no `scale`. Fill that "
            "column, or give one number."
        )
    for figure in by_scale:
        if absent := [scale for scale in present if scale not in figure]:
            raise InputError(
                f"{file}: the anchor has no figure for the scale {absent[0]}. Add one, as in "
                f"{absent[0]}=15, or keep the other scales with --keep."
            )
    if len(present) > 1 and not isinstance(figures[0], dict):
        warn(
            f"one anchor mean serves {len(present)} scales ({', '.join(present)}). If they "
            "differ, give --anchor-mean SCALE=M for each."
        )
    return bool(by_scale)


def _require_same_measure(file: Path, rows: "Sequence[Contrast]", anchor: "Anchor") -> None:
    """Flags declare no unit, so only size can show hours given against minutes."""
    from estimation.sample import on_scale
    from refanchor_data.anchors.matching import is_out_of_scale

    odd = [
        level
        for row in rows
        if (level := row.control_mean) is not None
        and is_out_of_scale(
            level, *(on_scale(f, row.scale or "") for f in (anchor.mean, anchor.sd))
        )
    ]
    if len(odd) > len(rows) / 2:
        raise InputError(
            f"{file}: the control means are typically {median(odd):.4g}, which is out of scale "
            "with the anchor. Give --anchor-mean and --anchor-sd in the table's unit, and check "
            "that the means are not changes from baseline."
        )
