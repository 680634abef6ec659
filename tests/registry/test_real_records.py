"""Real ClinicalTrials.gov records, against counts that were made without this package."""

import json

import pytest

from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort


@pytest.fixture(scope="module")
def posted_by_2016(reference_data, snapshot_of):
    return snapshot_of(reference_data / "registry" / "2016_results_only.zip")


def audit(snapshot, name, **keys):
    return audit_cohort(name, CohortSpec(extends=name, **keys), snapshot)


@pytest.mark.parametrize(
    ("name", "by_mesh", "with_names"),
    [("insomnia", 7, 10), ("depression", 93, 96), ("diabetes", 380, 407)],
)
def test_the_papers_cohorts(posted_by_2016, name, by_mesh, with_names):
    assert audit(posted_by_2016, name).coverage.registered == by_mesh
    named = audit(posted_by_2016, name, match_intervention_names=True)
    assert named.coverage.registered == with_names


@pytest.mark.parametrize(("rule", "expected"), [("start_date", 284), ("strict", 142)])
def test_prospective_diabetes_trials(posted_by_2016, rule, expected):
    strata = audit(posted_by_2016, "diabetes", prospective_rule=rule).coverage.strata
    assert sum(s.registered for s in strata if s.registration == "prospective") == expected


def test_a_set_chosen_by_its_results_must_not_calibrate(posted_by_2016):
    assert posted_by_2016.studies == 16_467
    obstacles = " ".join(audit(posted_by_2016, "diabetes").coverage.obstacles)
    assert "partial" in obstacles
    assert "selected by outcome" in obstacles


def test_insomnia_leads_to_its_heading(posted_by_2016):
    found = audit_cohort("mine", CohortSpec(conditions="insomnia"), posted_by_2016)
    assert "Sleep Initiation and Maintenance Disorders" in found.nearest_headings


def test_early_trials(reference_data, refanchor):
    export = reference_data / "registry" / "2023_early_trials.zip"
    found = json.loads(refanchor("audit", export, "--any-condition", "--json").stdout)
    assert found["snapshot"]["studies"] == 6_785
    assert (found["registered"], found["posted"], found["retrievable"]) == (2_700, 290, 909)
    assert found["retrievable_broad"] is None


def test_todays_vocabulary(reference_data, snapshot_of):
    snapshot = snapshot_of(reference_data / "registry" / "2024_diabetes_api_v2.zip")
    found = audit_cohort("all", CohortSpec(conditions="any"), snapshot)
    assert snapshot.studies == 100
    assert found.coverage.retrievable_broad > found.coverage.retrievable > 0
    assert "unknown value" not in [kind for kind, _, _ in found.near_misses.rows]
