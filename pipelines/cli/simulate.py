"""`refanchor simulate`: how the estimators fare where the answer is known."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import FOLDER, json_option, print_json
from pipelines.cli.table_options import MeasureChoice

if TYPE_CHECKING:
    from estimation.data import MeasureName

_COUNT = click.IntRange(min=1)


@click.command(short_help="Measure bias, RMSE and coverage by simulation.")
@click.option("--scenario", metavar="NAME", help="A built-in design; see --list.")
@click.option("--analysis", metavar="NAME", help="Simulate data like this analysis's instead.")
@click.option("--project", type=FOLDER, default=".", help="The project folder.  [default: .]")
@click.option("--list", "show_list", is_flag=True, help="List the scenarios and stop.")
@click.option("--replicates", type=_COUNT, default=200, show_default=True, help="Literatures.")
@click.option(
    "--bootstrap",
    type=click.IntRange(min=0),
    default=200,
    show_default=True,
    help="Draws for each interval; 0 skips those of the paper's models.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Fixes every draw."
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Of the intervals.  [default: 0.9, or the analysis's own]",
)
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="robust, another model, a comparator or a group (models, averaged, comparators); may be "
    "repeated.  [default: every model that fits the measure, and the comparators]",
)
@click.option(
    "--measure",
    type=MeasureChoice(),
    help="Put the scenario on this effect measure.  [default: the scenario's own]",
)
@click.option("--workers", type=_COUNT, help="Local processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--checkpoints", type=FOLDER, help="Save progress here, and keep it afterwards.")
@json_option
def simulate(
    scenario: str | None,
    analysis: str | None,
    project: Path,
    show_list: bool,
    replicates: int,
    bootstrap: int,
    seed: int,
    level: float | None,
    methods: tuple[str, ...],
    measure: "MeasureName | None",
    workers: int | None,
    scheduler: str | None,
    checkpoints: Path | None,
    as_json: bool,
) -> None:
    """Measure bias, RMSE and coverage on simulated literatures with a known effect.

    An interrupted run resumes when the same command is run again.
    """
    if show_list:
        _list_scenarios(as_json)
        return
    if (scenario is None) == (analysis is None):
        raise click.UsageError("Give either --scenario NAME or --analysis NAME; see also --list.")

    from refanchor_data.project.folders import Folders
    from refanchor_data.simulation import findings, plan, run
    from refanchor_data.simulation.run import terminal_progress

    execution = run.Execution(
        checkpoints=checkpoints or run.checkpoint_folder(Folders(project)),
        keep_checkpoints=checkpoints is not None,
        workers=workers,
        scheduler=scheduler,
    )
    choices = plan.Choices(
        methods=methods, draws=bootstrap, seed=seed, level=level, measure=measure
    )
    if analysis is None:
        chosen = plan.scenario_plan(str(scenario), choices)
    else:
        from refanchor_data.project.file import load_project
        from refanchor_data.simulation.plan import analysis_plan

        chosen = analysis_plan(load_project(project), analysis, choices)
    with terminal_progress(replicates) as progress:
        found = findings.simulate(chosen, replicates, execution, progress)
    if as_json:
        print_json(found.as_json())
    else:
        click.echo(found.as_text())


def _list_scenarios(as_json: bool) -> None:
    import textwrap

    from estimation.simulation.catalogue import FAMILIES

    if as_json:
        families = [
            {"title": each.title, "assumed": each.assumed, "scenarios": list(each.scenarios)}
            for each in FAMILIES.values()
        ]
        print_json({"families": families})
        return
    for family in FAMILIES.values():
        click.secho(family.title + (family.source and f" (the paper's {family.source})"), bold=True)
        for paragraph in (", ".join(family.scenarios), family.assumed):
            lines = textwrap.wrap(paragraph, width=96, break_on_hyphens=False)
            click.echo("\n".join(f"  {line}" for line in lines))
        click.echo()
