"""The example projects, analysed with the `paper` model, with a matched simulation of some."""

import tempfile
from pathlib import Path

from pydantic import BaseModel

from benchmarks.paper_models.protocol import MATCHED, QUICK_DRAWS, REPLICATES, SEED
from estimation.data import Interval
from estimation.simulation.study import Summary, summarize
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.run import compute_result
from refanchor_data.anchors.build import update_anchor
from refanchor_data.project.analysis import Overrides
from refanchor_data.report.view import curve_named, view_of
from refanchor_data.scaffold import create_project
from refanchor_data.simulation.plan import Choices, result_plan
from refanchor_data.simulation.run import Execution, run_study, terminal_progress

EXAMPLES = ("antidepressants", "psychotherapy", "insomnia_cbt", "exercise_hba1c")


class Application(BaseModel):
    """Summary figures only, since the trial data belong to others.

    `over_rates` is the span of the estimate over the analysis's plausible `rate_range`.
    """

    title: str
    k: int
    first_stage_f: float | None
    naive: float | None
    estimate: float | None
    interval: Interval | None
    at_published_composition: float | None
    rate: float | None
    rate_source: str | None
    rate_range: Interval | None
    over_rates: Interval | None
    benchmark: float | None
    comparators: dict[str, float | None]


class Applications(BaseModel):
    analyses: dict[str, Application]
    matched: dict[str, Summary]


def run_applications(execution: Execution) -> Applications:
    analyses, matched = {}, {}
    for example in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            project = create_project(Path(folder), example)
            for name, spec in project.spec.analyses.items():
                if spec.anchor is None:
                    continue
                update_anchor(spec.anchor.name, project)
                result = compute_result(project, name, Overrides(model="paper"))
                analyses[name] = figures_of(result)
                if name in MATCHED:
                    matched[name] = _matched_simulation(result, execution)
    return Applications(analyses=analyses, matched=matched)


def figures_of(result: Result) -> Application:
    analysis, calibration, holdout = result.analysis, result.calibration, result.holdout
    rate_range = calibration.rate_range if calibration else None
    curve = curve_named(result, "registry_rate") if rate_range else None
    parts = analysis.decomposition
    return Application(
        title=result.title,
        k=result.k,
        first_stage_f=result.first_stage_f,
        naive=analysis.naive.estimate if analysis.naive else None,
        estimate=result.estimate,
        interval=result.interval,
        at_published_composition=parts.at_published_composition if parts else None,
        rate=calibration.rate if calibration else None,
        rate_source=calibration.source if calibration else None,
        rate_range=rate_range,
        over_rates=view_of(result).extremes(curve) if curve else None,
        benchmark=holdout.benchmark.estimate if holdout else None,
        comparators={name: each.estimate for name, each in result.comparators.items()},
    )


def _matched_simulation(result: Result, execution: Execution) -> Summary:
    study = result_plan(result, Choices(methods=[result.model], draws=QUICK_DRAWS, seed=SEED)).study
    with terminal_progress(REPLICATES, result.name) as progress:
        return summarize(study, run_study(study, REPLICATES, execution, progress))
