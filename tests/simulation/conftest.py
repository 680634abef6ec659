from dataclasses import replace

import pytest

from estimation.simulation.catalogue import SCENARIOS
from refanchor_data.analyses.run import run_analysis
from refanchor_data.analyses.store import result_path
from refanchor_data.io.files import csv_text, write_text
from refanchor_data.project.file import load_project

ANCHOR = """
title: Simulated score
source: Simulated
population: Simulated people
modality: Simulated
scale: Score
unit: points
time_point: endpoint
better: higher
citation: Simulated
licence: None
cited: [{mean: 50, sd: 10}]
"""
PROJECT = """
simulated: true
literatures:
  trials: {source: trials.csv, outcome: {name: Score, unit: points, better: higher}}
analyses:
  demo:
    literature: trials
    anchor: score
    target_population: Simulated people
    calibration: {source: assumed, retrievable: 23, registered: 60, reason: Simulated}
    settings: {draws: 0}
"""


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    """A small simulated project, with a stored result for its analysis `demo`."""
    folder = tmp_path_factory.mktemp("analysed")
    trials = replace(SCENARIOS["strong"], completed=60, effect_sd=0.6).draw(seed=1).contrasts
    columns = (trials.trial, trials.effect, trials.se, 50 + 10 * trials.control_mean)
    rows = zip(*columns, trials.control_n.round(), strict=True)
    header = ("trial", "effect", "se", "control_mean", "control_n")
    write_text(folder / "trials.csv", csv_text(header, rows))
    write_text(folder / "anchors" / "score" / "anchor.yaml", ANCHOR)
    write_text(folder / "refanchor.yaml", PROJECT)
    project = load_project(folder)
    result = run_analysis(project, "demo")
    write_text(result_path(project.folders, "demo"), result.model_dump_json())
    return project
