"""Writes the demo project's three data files."""

from pathlib import Path

import numpy as np

from refanchor_data.demo.registry import registry_records
from refanchor_data.demo.survey import simulated_survey
from refanchor_data.demo.trials import completed_trials, trial_table
from refanchor_data.demo.world import SEED
from refanchor_data.registry.simulated.export import write_export
from refanchor_data.storage import write_text


def write_demo_data(folder: Path, seed: int = SEED) -> None:
    for_trials, for_survey, for_registry = np.random.default_rng(seed).spawn(3)
    trials = completed_trials(for_trials)
    write_text(folder / "simulated_trials.csv", trial_table(trials).as_csv())
    write_text(folder / "simulated_survey.csv", simulated_survey(for_survey).as_csv())
    write_export(folder / "aact.zip", registry_records(trials, for_registry))
