import dagster as dg
import pytest

from pipelines.defs.keys import UNPREFIXED as KEYS
from pipelines.defs.trials import trials_definitions
from refanchor_data.project.file import load_project

PROJECT = """
    literatures:
      sound: {source: trials.csv, outcome: &outcome {name: Score, unit: points, better: lower}}
      broken: {source: absent.csv, outcome: *outcome}
"""
TRIALS = "trial,effect,se,control_mean,control_n\n<b>A</b>,0.3,0.2,15,50\nB,0.1,,14,50\n"


@pytest.fixture
def materialize(saved):
    project = load_project(saved(PROJECT, "refanchor.yaml").parent)

    def run(text):
        saved(text)
        return dg.materialize(list(trials_definitions(project).assets), raise_on_error=False)

    return run


def materialization(result):
    (event,) = result.get_asset_materialization_events()
    assert event.asset_key == KEYS.trials("sound")
    return event.materialization


def test_a_broken_literature_fails_alone_and_the_other_is_described(materialize):
    result = materialize(TRIALS)
    (failure,) = result.get_step_failure_events()
    assert "absent.csv: file not found" in failure.event_specific_data.user_failure_data.description
    metadata = materialization(result).metadata
    assert (metadata["published contrasts"].value, metadata["rows left out"].value) == (1, 1)
    assert r"\<b\>A" in metadata["contrasts"].value
    assert [check.passed for check in result.get_asset_check_evaluations()] == [True]


def test_a_slip_warns_without_blocking_and_the_data_version_follows_the_file(materialize):
    results = [materialize(text) for text in (TRIALS, TRIALS, TRIALS + "C,0.3,0.2,15,50")]
    first, again, changed = (materialization(r).tags["dagster/data_version"] for r in results)
    assert first == again != changed
    (check,) = results[2].get_asset_check_evaluations()
    assert (check.passed, check.severity) == (False, dg.AssetCheckSeverity.WARN)
