import shutil

import pytest

from refanchor_data.scaffold import create_project

FEW_DRAWS = 40
AUDITED_WORLD = f"""
format: 1
title: A simulated world
simulated: true
registry: {{path: data/aact.zip}}
cohorts:
  simulated_condition:
    title: Simulated drugs for the simulated condition
    conditions: [Simulated Condition]
    drugs: [Simulamine, Fictamine, Exemplazole]
literatures:
  simulated_trials:
    title: Simulated placebo-controlled trials
    source: data/simulated_trials.csv
    outcome: {{name: Symptom score, unit: points, better: lower}}
    covariates: [drug_class]
analyses:
  demo:
    title: Simulated drugs against placebo
    literature: simulated_trials
    anchor: simulated_survey
    target_population: Untreated adults with the simulated condition
    calibration: {{source: audited, cohort: simulated_condition}}
    true_effect: 0.3
    settings: {{class_covariate: drug_class, draws: {FEW_DRAWS}, specification: {{model: joint}}}}
"""


@pytest.fixture(scope="session")
def unrun_world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    create_project(folder, "demo")
    (folder / "refanchor.yaml").write_text(AUDITED_WORLD, encoding="utf-8")
    return folder


@pytest.fixture
def world(unrun_world, tmp_path):
    """The demo's data, not yet run, with an audited rate and a model that is quick to fit."""
    return shutil.copytree(unrun_world, tmp_path / "world")
