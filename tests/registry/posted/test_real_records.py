"""ClinicalTrials.gov records from the reference data. Their labels are model-labelled."""

import pytest

from benchmarks.posted_labels import TITLES, read_labels, score
from refanchor_data.project.outcome import OutcomeDefinition, find_outcome
from refanchor_data.registry.posted.extraction import extract_trials

# Records with a posting error, a doubtful design or no true control.
NEVER_ACCEPTED = {
    "hba1c": "00951912 01103414 01182493 00127192 00106704 01289119 01177813 02099838 01318070",
    "hamd": "01683019 00086190 00305578 01808651 00555997 00955955 00105989",
    "madrs": "01377194 00490542",
    "systolic_pressure": "00237692 01255436 00803634 01150357",
    "sleep_time": "00606593 01293006",
}


@pytest.fixture(scope="module")
def snapshot(snapshot_of, reference_data):
    return snapshot_of(reference_data / "registry/2016_posted_results.zip", results=True)


@pytest.mark.parametrize("titles", [{}, TITLES], ids=["definitions", "titles alone"])
def test_the_labelled_trials(snapshot, reference_data, titles):
    labels = read_labels(reference_data / "registry/posted_results_labels.csv")
    graded = score(snapshot, labels, titles)
    usable = [mark for mark, _, row in graded if row["design"] == "parallel"]
    assert len(graded) == 40
    assert [mark for mark, _, _ in graded].count("wrong") <= 1
    assert usable.count("missed") <= 0.1 * len(usable)
    assert usable.count("right") + usable.count("other") >= 0.6 * len(usable)


@pytest.mark.parametrize("name", NEVER_ACCEPTED)
def test_known_traps_are_not_accepted(snapshot, name):
    asked = [f"NCT{number}" for number in NEVER_ACCEPTED[name].split()]
    results = extract_trials(snapshot, asked, find_outcome(name))
    assert all(trial.record.tables for trial in results.trials)
    assert [trial.nct_id for trial in results.having("accepted")] == []


def test_every_record_in_todays_words_gets_a_verdict(snapshot_of, reference_data):
    snapshot = snapshot_of(reference_data / "registry/api_v2_posted_results.zip", results=True)
    with snapshot.open() as connection:
        asked = [row[0] for row in connection.execute("SELECT nct_id FROM studies").fetchall()]
    for title in ("madrs", "pain", "adverse event", "change"):
        results = extract_trials(snapshot, asked, OutcomeDefinition(title=title, better="lower"))
        assert len(results.trials) == 27
        assert all(trial.reasons or trial.contrasts for trial in results.trials)
        assert any(trial.contrasts for trial in results.trials)
