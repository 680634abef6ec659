import json
from pathlib import Path

import dagster as dg
import pytest

from pipelines.defs.simulation import simulation_definitions

QUICK = {"replicates": 3, "bootstrap": 0, "methods": ["paper", "pet"], "workers": 1}


def launch(project, **config):
    definitions = simulation_definitions(project)
    dg.Definitions.validate_loadable(definitions)
    job = definitions.resolve_job_def("simulation")
    run_config = {"ops": {"simulate": {"config": QUICK | config}}}
    return job.execute_in_process(run_config, raise_on_error=False)


@pytest.mark.parametrize(("key", "name"), [("scenario", "exclusion+0.2"), ("analysis", "demo")])
def test_the_job_stores_what_the_command_prints(analysed, refanchor, key, name):
    run = launch(analysed, **{key: name})
    (event,) = run.get_asset_materialization_events()
    metadata = event.materialization.metadata
    stored = json.loads(Path(metadata["path"].value).read_bytes())
    printed = refanchor(
        *("simulate", f"--{key}", name, "--project", analysed.folders.root, "--json"),
        *("--replicates", 3, "--bootstrap", 0, "--method", "paper", "--method", "pet"),
    )
    assert stored == json.loads(printed.stdout)
    assert metadata["paper rmse"].value == stored["methods"]["paper"]["rmse"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "either `scenario` or `analysis`"),
        ({"scenario": "strong", "replicates": 0}, "at least 1"),
    ],
)
def test_a_wrong_launchpad_entry_fails_with_its_remedy(analysed, config, message):
    failure = launch(analysed, **config).failure_data_for_node("simulate")
    assert message in failure.user_failure_data.description


def test_the_launchpad_opens_with_a_valid_configuration(analysed):
    job = simulation_definitions(analysed).resolve_job_def("simulation")
    assert dg.validate_run_config(job, job.run_config)["ops"]["simulate"]["config"]["scenario"]
