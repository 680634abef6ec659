"""Runs the protocol, and keeps the figures from which the page is written."""

import platform
from collections.abc import Mapping
from importlib.metadata import version

from pydantic import BaseModel

from benchmarks.paper_models.protocol import REPLICATES, SCENARIOS, study_of
from estimation.estimators.interface import Attempt
from estimation.simulation.catalogue import MAIN_SCENARIOS
from estimation.simulation.study import Summary, summarize
from refanchor_data.simulation.run import Execution, run_study, terminal_progress

SLICE = 3
Summaries = Mapping[str, Summary]


class Simulations(BaseModel):
    """`first_replicates` lets a test tell that the code still gives these figures."""

    software: str
    summaries: dict[str, Summary]
    first_replicates: dict[str, list[dict[str, Attempt]]]


def run_simulations(execution: Execution) -> Simulations:
    summaries, first_replicates = {}, {}
    for name in SCENARIOS:
        study = study_of(name)
        with terminal_progress(REPLICATES, name) as progress:
            outcomes = run_study(study, REPLICATES, execution, progress)
        summaries[name] = summarize(study, outcomes)
        if name in MAIN_SCENARIOS:
            first_replicates[name] = [outcome.attempts for outcome in outcomes[:SLICE]]
    software = (
        f"Python {platform.python_version()}, NumPy {version('numpy')} and SciPy "
        f"{version('scipy')} on {platform.system()} {platform.machine()}"
    )
    return Simulations(software=software, summaries=summaries, first_replicates=first_replicates)
