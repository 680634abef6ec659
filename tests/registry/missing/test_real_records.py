"""Cipriani et al.'s antidepressant trials against the results posted by April 2016."""

import csv

import pytest
import yaml

from refanchor_data.project.literature import TableSpec
from refanchor_data.project.outcome import find_outcome
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.missing.display import ledger_document
from refanchor_data.registry.missing.reconcile import Review, reconcile
from refanchor_data.trials.load import read_literature_file

TABLE = """
table: {sheet: DATA, header_row: 3, missing: "*"}
columns: {trial: StudyID, arm: Drug, scale: Scale, published: Year_Published,
          baseline_mean: Mean#1, mean: Mean#2, sd: SD, n: N comp+imputed#2}
unpublished_marks: unpublished
pairing: {control: placebo}
filters: [{column: Scale, keep: [HAMD17, HAMD21]}]
change_scores: {rows: negative, action: add_baseline}
"""


@pytest.fixture(scope="module")
def ledger(reference_data, snapshot_of):
    table = read_literature_file(
        reference_data / "sources" / "cipriani2018.xlsx",
        TableSpec.model_validate(yaml.safe_load(TABLE)),
        better="lower",
    )
    snapshot = snapshot_of(reference_data / "registry" / "2016_posted_results.zip", results=True)
    cohort = CohortSpec(conditions="any", phases=("1", "1/2", "2", "2/3", "3", "4", "none"))
    audit = audit_cohort("all", cohort, snapshot)
    return reconcile(Review(table, find_outcome("hamd")), snapshot, audit)


def test_the_published_trials_match_and_the_unpublished_do_not(ledger, reference_data):
    trials = {trial.nct_id: trial for trial in ledger.trials}
    with (reference_data / "registry" / "cipriani_links.csv").open(encoding="utf-8") as file:
        links = list(csv.DictReader(file))
    assert len(links) == 40
    for link in links:
        trial = trials[link["nct_id"]]
        if link["year_published_cipriani"] == "unpublished":
            assert trial.state == "posted" or (trial.state == "ineligible" and trial.reason)
        else:
            assert trial.state == "in_review"


def test_a_source_of_posted_trials_gives_no_rate(ledger):
    assert ledger.only_results and ledger_document(ledger)["rate"] is None
