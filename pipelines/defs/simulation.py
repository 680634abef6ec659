"""The `simulation` job, configured from the launchpad."""

from typing import cast

import dagster as dg
from pydantic import Field

from estimation.data import MeasureName
from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project
from refanchor_data.simulation.findings import (
    Simulation,
    performance_table,
    save_findings,
    simulate,
)
from refanchor_data.simulation.plan import DEFAULT_DRAWS, Choices, analysis_plan, scenario_plan
from refanchor_data.simulation.run import Execution, checkpoint_folder, logged_progress


class SimulationConfig(dg.Config):
    scenario: str | None = Field(default=None, description="See `refanchor simulate --list`.")
    analysis: str | None = Field(
        default=None, description="Simulate data like this analysis's; remove `scenario`."
    )
    replicates: int = Field(default=200, description="The number of simulated literatures.")
    bootstrap: int = Field(
        default=DEFAULT_DRAWS, description="Draws for each interval; 0 skips the intervals."
    )
    seed: int = 0
    level: float | None = Field(default=None, description="By default 0.9, or the analysis's own.")
    methods: list[str] = Field(
        default=[], description="Models, comparators or groups (models, averaged, comparators)."
    )
    measure: str | None = Field(
        default=None, description="smd, md, log_or or log_rr; by default the scenario's own."
    )
    workers: int | None = Field(default=None, description="Local processes; by default one a core.")
    scheduler: str | None = Field(default=None, description="A Dask scheduler, as tcp://HOST:PORT.")


def simulation_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    @dg.op(name=keys.name("simulate"), description="A failed or cancelled run resumes when rerun.")
    def simulate_op(context: dg.OpExecutionContext, config: SimulationConfig) -> None:
        try:
            findings = _run(project, config, context)
        except (InputError, RunError) as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        path = save_findings(findings, project.folders)
        context.log.info(findings.as_text())
        context.log_event(
            dg.AssetMaterialization(
                asset_key=keys.asset(
                    "simulation", findings.scenario or f"matched_{findings.analysis}"
                ),
                description=findings.heading(),
                metadata={
                    "path": dg.MetadataValue.path(path),
                    "table": dg.MetadataValue.md(performance_table(findings.methods).as_markdown()),
                    "replicates": findings.replicates,
                    "declined": findings.declined,
                    **_figures(findings),
                },
            )
        )

    launchpad = {"scenario": "strong", "replicates": 200, "bootstrap": DEFAULT_DRAWS, "seed": 0}

    @dg.job(
        name=keys.name("simulation"),
        description="Bias, RMSE and coverage in a scenario, or on data like an analysis's.",
        config={"ops": {keys.name("simulate"): {"config": launchpad}}},
        executor_def=dg.in_process_executor,
    )
    def simulation() -> None:
        simulate_op()

    return dg.Definitions(jobs=[simulation])


def _run(project: Project, config: SimulationConfig, context: dg.OpExecutionContext) -> Simulation:
    choices = Choices(
        methods=config.methods,
        draws=config.bootstrap,
        seed=config.seed,
        level=config.level,
        measure=cast(MeasureName | None, config.measure),
    )
    if config.scenario is not None and config.analysis is None:
        plan = scenario_plan(config.scenario, choices)
    elif config.analysis is not None and config.scenario is None:
        plan = analysis_plan(project, config.analysis, choices)
    else:
        raise InputError("In the launchpad, set either `scenario` or `analysis`.")
    execution = Execution(
        checkpoints=checkpoint_folder(project.folders),
        workers=config.workers,
        scheduler=config.scheduler,
    )
    progress = logged_progress(config.replicates, context.log.info)
    return simulate(plan, config.replicates, execution, progress)


def _figures(findings: Simulation) -> dict[str, float]:
    return {
        f"{method} {figure}": value
        for method, performance in findings.methods.items()
        for figure in ("bias", "rmse", "coverage")
        if (value := getattr(performance, figure)) is not None
    }
