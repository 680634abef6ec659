"""`refanchor analyse`: from a table to a report, in a folder that is then an ordinary project."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.anchor_options import AnchorOptions, anchor_options, registry_counts
from pipelines.cli.common import FOLDER, json_option, print_json, warn
from pipelines.cli.fit import ratio_direction
from pipelines.cli.progress import progress_bar
from pipelines.cli.project import answer_document, print_answer
from pipelines.cli.registry import CohortChoice, cohort_options
from pipelines.cli.table_options import TableOptions, table_options
from refanchor_data.errors import InputError

if TYPE_CHECKING:
    from estimation.data import MeasureName
    from refanchor_data.analyses.result import Result
    from refanchor_data.anchors.recipe import Recipe
    from refanchor_data.project.file import Project
    from refanchor_data.project.literature import Outcome
    from refanchor_data.table_project import CohortAudit

_HOW_TO_COUNT = """\
There is no count of missing trials, so the report shows the estimate across rates. For one answer,
run this again with either of:
  --registry 65/100                        65 trials with a result, of 100 completed
  --registry DOWNLOAD --condition HEADING  counted in AACT or a ClinicalTrials.gov JSON download"""


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--out", "folder", metavar="DIR", type=FOLDER, help="The project. By default FILE_analysis."
)
@click.option(
    "--registry",
    metavar="COUNTS|SOURCE",
    help="RETRIEVABLE/REGISTERED, or a registry in which to count a cohort.",
)
@click.option("--citation", metavar="TEXT", help="Where the counts come from.")
@click.option("--anchor", "anchor_name", metavar="NAME", help="A shipped anchor, or one of DIR's.")
@anchor_options
@click.option("--outcome", metavar="NAME", help="What was measured. By default the anchor's.")
@click.option("--unit", metavar="UNIT", help="The table's unit. By default the anchor's.")
@click.option("--target", metavar="TEXT", help="The population that the anchor stands for.")
@click.option("--title", metavar="TEXT", help="The report's title.")
@click.option("--name", metavar="NAME", help="The analysis's name. By default FILE's.")
@click.option("--simulated", is_flag=True, help="Label the result as made from simulated data.")
@click.option("--seed", type=click.IntRange(0), help="Of the random draws.")
@click.option("--level", type=float, help="Of the interval.")
@table_options
@cohort_options
@json_option
def analyse(
    file: Path,
    folder: Path | None,
    registry: str | None,
    citation: str | None,
    anchor_name: str | None,
    anchor: AnchorOptions,
    outcome: str | None,
    unit: str | None,
    target: str | None,
    title: str | None,
    name: str | None,
    simulated: bool,
    seed: int | None,
    level: float | None,
    table: TableOptions,
    choice: CohortChoice,
    as_json: bool,
) -> None:
    """Make a report from one table, and a project that keeps it.

    Run it again to change the analysis or to add another table. Earlier results are kept.
    """
    from refanchor_data.project.file import load_project
    from refanchor_data.project.folders import Folders
    from refanchor_data.registry.history import refresh_project
    from refanchor_data.table_project import (
        CohortAudit,
        TableAnalysis,
        name_for,
        write_table_project,
    )
    from refanchor_data.trials.display import reading_line, warnings_of
    from refanchor_data.trials.load import read_literature_file

    if anchor_name and anchor.is_given:
        raise click.UsageError("Give --anchor NAME or the anchor's figures, not both.")
    name = name or name_for(file)
    folder = folder or Path(f"{name_for(file)}_analysis")
    rate = _rate(registry, citation, choice)
    named = _named_recipe(folder, anchor_name) if anchor_name else None
    better = anchor.better or (named.better if named else None)
    if better is None and (outcome or unit):
        raise click.UsageError("--outcome and --unit need --better lower or --better higher.")
    # Read before anything is written, so that a table that cannot be read leaves no project.
    reading = table.spec()
    found = read_literature_file(
        file, reading, better=better, needs_controls=False, needs_direction=True
    )
    click.echo("\n".join(filter(None, (reading_line(found), found.direction))), err=True)
    # Otherwise the summary gives the first few.
    if as_json or table.all_warnings:
        for message in warnings_of(found, every=table.all_warnings):
            warn(message)
    if (found.form, found.measure, reading.measure) == ("contrasts", "smd", None):
        click.echo("The effects are taken to be standardized; if not, give --measure.", err=True)
    better = better or ratio_direction(reading, found.measure)
    measured = _outcome(outcome, unit, better, named, found.measure)
    if named and unit is None:
        click.echo(f"The table is taken to be in {named.unit}; if not, give --unit.", err=True)
    covariates = list(found.arrays().covariates)
    settings = _given(
        seed=seed,
        level=level,
        specification={"outcome_covariates": covariates} if covariates else None,
    )
    wanted = TableAnalysis(
        name=name,
        table=file,
        literature={
            "outcome": measured.model_dump(exclude_none=True),
            **reading.model_dump(mode="json", exclude_defaults=True),
        },
        analysis=_given(
            title=title or file.stem, target_population=target, settings=settings or None
        ),
        anchor=anchor_name or anchor.recipe(measured, found.published),
        rate=rate,
        simulated=simulated,
    )
    earlier = load_project(folder).spec.registry if Folders(folder).spec_file.exists() else None
    project = write_table_project(folder, wanted)
    if isinstance(rate, CohortAudit) and isinstance(rate.source, str):
        # DIR's snapshot may be of another source, against which no rows can be called lost.
        refresh_project(project, accept_losses=project.spec.registry != earlier)
    result = _run(project, name)
    if as_json:
        print_json(answer_document(project, result) | {"project": str(project.folders.root)})
    else:
        print_answer(project, result)
    if result.calibration is None:
        click.echo(f"\n{_HOW_TO_COUNT}", err=True)


def _given(**keys: object) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _rate(
    registry: str | None, citation: str | None, choice: CohortChoice
) -> "CohortAudit | dict[str, Any]":
    """Tell counts from a source by the cohort, which only a source has."""
    if choice.names_a_cohort or choice.keys or choice.search or choice.snapshot_id:
        if citation or registry is None or re.fullmatch(r"[\d\s]+/[\d\s]+|none", registry, re.I):
            raise click.UsageError(
                "A cohort is counted in a registry: give --registry SOURCE, and no --citation."
            )
        return _audit(registry, choice)
    if registry and ("://" in registry or Path(registry).exists()):
        raise click.UsageError("Name the cohort with --condition, --any-condition or --cohort.")
    context = click.get_current_context()
    option = next(each for each in context.command.params if each.name == "registry")
    try:
        counts = registry_counts(context, option, registry)
    except click.BadParameter as error:
        error.param = option
        raise
    if counts is None:
        if citation:
            raise click.UsageError("--citation needs --registry RETRIEVABLE/REGISTERED.")
        return {"source": "none"}
    numbers = dict(zip(("retrievable", "registered"), counts, strict=True))
    if citation:
        return {"source": "cited", **numbers, "citation": citation}
    return {"source": "assumed", **numbers, "reason": "Given on the command line, with no source."}


def _audit(source: str, choice: CohortChoice) -> "CohortAudit":
    from refanchor_data.registry.one_off import project_at
    from refanchor_data.registry.snapshots import SNAPSHOT_SUFFIX
    from refanchor_data.table_project import CohortAudit

    cohort = choice.resolve(source)
    if project_at(source) or source.endswith(SNAPSHOT_SUFFIX) or choice.snapshot_id:
        with choice.open(source) as snapshot:
            return CohortAudit(cohort, snapshot)
    if "://" not in source and not Path(source).expanduser().exists():
        # The text is not repeated, since a mistyped URL could hold a password.
        raise InputError(
            "--registry: no such file or folder. Name an export, or a postgresql:// URL."
        )
    keys = _given(search=choice.search, lockout_minutes=choice.lockout_minutes or None)
    return CohortAudit(cohort, source, keys)


def _named_recipe(folder: Path, name: str) -> "Recipe":
    from refanchor_data.anchors import store
    from refanchor_data.project.folders import Folders

    places = (Folders(folder), store.shipped())
    for place in places:
        if name in store.anchor_names(place):
            return store.load_recipe(place, name)
    names = dict.fromkeys(each for place in places for each in store.anchor_names(place))
    raise InputError(f"--anchor: there is no anchor called {name}. Choose from {', '.join(names)}.")


def _outcome(
    name: str | None,
    unit: str | None,
    better: str | None,
    named: "Recipe | None",
    measure: "MeasureName",
) -> "Outcome":
    from estimation.measures import MEASURES
    from refanchor_data.io.specs import validated
    from refanchor_data.project.literature import Outcome

    default_unit = "risk" if MEASURES[measure].is_binary else "units"
    # Effects that come with no direction are positive for benefit, so higher is better.
    # The report knows these two names for stand-ins, and leaves them out of its sentences.
    unnamed = "Outcome" if better else "Benefit"
    keys = {
        "name": name or (named and (named.scale or named.title)) or unnamed,
        "unit": unit or (named.unit if named else default_unit),
        "better": better or "higher",
    }
    return validated("The options", Outcome, keys)


def _run(project: "Project", name: str) -> "Result":
    """Do what the project's assets would, without Dagster."""
    import warnings

    from refanchor_data.analyses.run import run_analysis
    from refanchor_data.project.failures import clear_failure
    from refanchor_data.report.publish import publish_report, publish_result

    with warnings.catch_warnings(record=True) as caught, progress_bar() as progress:
        result = run_analysis(project, name, progress)
    for warning in caught:
        warn(str(warning.message))
    if result.calibration and result.calibration.coverage:
        _write_audit(project, name, result.provenance.snapshot)
    publish_result(project, result)
    publish_report(project, name)
    for kind in ("trials", "anchor", "coverage", "estimate", "report"):
        clear_failure(project.folders, f"{kind}/{name}")
    return result


def _write_audit(project: "Project", name: str, snapshot_id: str | None) -> None:
    from refanchor_data.registry.audit import audit_in_project
    from refanchor_data.registry.display import audit_warnings, write_audit

    audit = audit_in_project(name, project.spec.cohorts[name], project.folders, snapshot_id)
    folder = project.folders.results / "coverage" / name
    write_audit(audit, folder)
    for message in audit_warnings(audit):
        warn(message)
    click.echo(f"The trials that were counted: {folder / 'ledger.csv'}", err=True)
