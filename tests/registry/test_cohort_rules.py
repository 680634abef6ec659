"""Each rule of a cohort, on trials written to sit on either side of it."""

from datetime import date

import pytest
from pydantic import ValidationError

from refanchor_data.errors import InputError
from refanchor_data.project.registry import CohortSpec, RegistrySpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.database import records
from refanchor_data.registry.display import audit_warnings
from refanchor_data.registry.simulated import Reference
from tests.registry.records import COHORT, HEADING, nct, trial, trials


def audit(snapshot, **keys):
    return audit_cohort("mine", CohortSpec.model_validate(COHORT | keys), snapshot)


def ledger(found):
    return {int(row["nct_id"][4:]): row for row in records(found.ledger)}


def misses(found, kind):
    return {subject: detail for each, subject, detail in found.near_misses.rows if each == kind}


@pytest.fixture(scope="module")
def borderline(snapshot_of):
    return snapshot_of(
        [
            trial(0),
            trial(1, drugs=("Simulamine Hydrochloride", "Simulamine"), phase="PHASE2/PHASE3"),
            trial(2, study_type="OBSERVATIONAL", phase=None),
            trial(3, status="TERMINATED"),
            trial(4, phase="PHASE1/PHASE2"),
            trial(5, submitted=date(2016, 12, 31)),
            trial(6, submitted=date(2017, 1, 1)),
            trial(7, headings=(f"{HEADING}, Severe",)),
            trial(8, headings=(), heading_ancestors=(HEADING,)),
            trial(9, headings=("Other",), condition_names=("Chronic simulated condition",)),
            trial(10, drugs=(), intervention_names=("SIMULAMINE 10 mg",)),
            trial(11, drugs=("Other",), drug_ancestors=("Simulamines",)),
            trial(12, drugs=("SX 123",)),
            trial(13, drugs=("Simulamine-Like Factor",)),
            trial(14, headings=("Condition, Simulated",)),
        ]
    )


USUAL = {0, 1, 5, 6, 13}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, USUAL),
        ({"conditions": HEADING.upper()}, USUAL),
        ({"conditions": "Simulated"}, set()),
        ({"conditions": "Simulated%"}, set()),
        ({"conditions": "x') OR true --"}, set()),
        ({"conditions": [HEADING, "Condition, Simulated"]}, USUAL | {14}),
        ({"conditions": "any"}, USUAL | {7, 8, 9, 14}),
        ({"drugs": []}, USUAL | {10, 11, 12}),
        ({"drugs": ["s_mulamine", "sim.*"]}, set()),
        ({"drugs": {"simulamine": ["sx 123"]}}, USUAL | {12}),
        ({"ignore_drug_terms": ["simulamine-like"]}, USUAL - {13}),
        ({"match_ancestors": True}, USUAL | {8, 11}),
        ({"match_condition_names": True}, USUAL | {9}),
        ({"match_intervention_names": True}, USUAL | {10}),
        ({"phases": ["1/2", 3]}, USUAL - {1} | {4}),
        ({"statuses": ["completed", "terminated"]}, USUAL | {3}),
        ({"registered_through": 2016}, USUAL - {6}),
        ({"registered_from": 2017}, {6}),
    ],
)
def test_membership(borderline, keys, expected):
    found = audit(borderline, **keys)
    assert set(ledger(found)) == expected
    assert found.coverage.registered == len(expected) == found.attrition.rows[-1][1]
    assert sum(stratum.registered for stratum in found.coverage.strata) == len(expected)


def test_attrition_charges_each_study_to_its_first_failed_rule(borderline):
    rows = audit(borderline, registered_through=2016).attrition.rows
    assert [row[1] for row in rows] == [15, 14, 13, 12, 11, 7, 4, 4]
    assert [row[2] for row in rows] == [None, 1, 1, 1, 1, 4, 3, 0]


def test_near_misses_name_what_another_reading_would_count(borderline):
    found = audit(borderline, drugs=["simulamine", "absentol"])
    assert list(misses(found, "drug matched nothing")) == ["absentol"]
    assert list(misses(found, "drug matched by name only")) == [nct(10)]
    assert list(misses(found, "drug matched by ancestor only")) == [nct(11)]
    assert list(misses(found, "condition matched by name only")) == [nct(9)]
    assert list(misses(found, "condition matched by ancestor only")) == [nct(8)]
    assert "'Condition, Simulated' looks like another name" in audit_warnings(found)[0]
    assert ("simulamine", "Simulamine-Like Factor", "MeSH", 1) in found.matched_terms.rows
    assert ledger(found)[1]["drugs"] == "Simulamine (MeSH); Simulamine Hydrochloride (MeSH)"


def test_a_reworded_heading_is_not_taken_for_a_match(snapshot_of):
    found = audit(snapshot_of([trial(0, headings=("Condition, Simulated",))]))
    assert list(misses(found, "heading matched nothing")) == [HEADING]
    assert found.nearest_headings == ("Condition, Simulated",)


def test_an_empty_cohort_names_the_rule_that_emptied_it(borderline):
    misspelt = audit(borderline, conditions="Simulated Conditoin")
    assert HEADING in misspelt.nearest_headings
    assert "; ".join(misspelt.nearest_headings) in audit_warnings(misspelt)[0]
    wrong_drug = audit(borderline, drugs=["absentol"])
    assert audit_warnings(wrong_drug)[0] == "The cohort is empty after the rule 'Drug: absentol'."


@pytest.fixture(scope="module")
def dated(snapshot_of):
    return snapshot_of(
        [
            trial(0, submitted=date(2007, 12, 31), start=date(2007, 12, 31)),
            trial(1, submitted=date(2008, 1, 1), start=date(2007, 12, 31)),
            trial(2, start=date(2010, 3, 1), start_is_month_only=True),
            trial(3, start=date(2010, 4, 1), start_is_month_only=True),
            trial(4, submitted=date(2017, 1, 1), start=None),
        ]
    )


def test_strata(dated):
    found = audit(dated)
    assert [row["stratum"] for row in ledger(found).values()] == [
        "<=2007/prospective",
        "2008-2016/retrospective",
        "2008-2016/prospective",
        "2008-2016/prospective",
        "2017+/unknown",
    ]
    assert list(misses(found, "registered in its start month")) == [nct(2)]


def test_the_strict_rule_and_other_eras(dated):
    found = audit(dated, prospective_rule="strict", era_starts=[2010])
    assert [row["stratum"] for row in ledger(found).values()] == [
        "<=2009/prospective",
        "<=2009/retrospective",
        "2010+/retrospective",
        "2010+/prospective",
        "2010+/unknown",
    ]


def test_numerators_count_a_trial_once_and_never_a_background_paper(snapshot_of):
    result, derived = Reference(pmid="0011"), Reference(kind="DERIVED", pmid="22")
    found = audit(
        snapshot_of(
            [
                trial(0, posted=True, references=(result, result, derived)),
                trial(1, references=(Reference(text="No identifier"),)),
                trial(2, references=(derived,)),
                trial(3, references=(Reference(kind="BACKGROUND", pmid="33"),)),
                trial(4, references=(Reference(pmid="44", year=2003),)),
            ]
        )
    )
    coverage, rows = found.coverage, ledger(found)
    assert (coverage.registered, coverage.posted) == (5, 1)
    assert coverage.numerators() == {"conservative": 3, "broad": 4}
    assert (rows[0]["result_references"], rows[0]["derived_references"]) == ("PMID 0011", "PMID 22")
    assert rows[1]["result_references"].startswith("No identifier")
    assert misses(found, "result reference older than the trial") == {
        nct(4): "started 2010; PMID 44 (2003); its only evidence"
    }


@pytest.mark.parametrize(
    ("kind", "status", "phases", "paper_kinds", "broad"),
    [
        ("Interventional", "Completed", ["Phase 2/Phase 3", "N/A"], ["results_reference"], None),
        ("Interventional", "Completed", ["Phase 4", "Not Applicable"], ["result", "derived"], 2),
        ("INTERVENTIONAL", "COMPLETED", ["PHASE2", "NA"], ["RESULT", "DERIVED"], 2),
    ],
)
def test_three_vocabularies(snapshot_of, kind, status, phases, paper_kinds, broad):
    coded = {"study_type": kind, "status": status}
    rows = [trial(0, **coded, phase=phases[0]), trial(1, **coded, phase=phases[1])]
    for number, paper in enumerate(paper_kinds, start=2):
        rows.append(trial(number, **coded, phase=phases[0], references=(Reference(kind=paper),)))
    found = audit(snapshot_of(rows))
    assert found.coverage.registered == len(rows) - 1
    assert (found.coverage.retrievable, found.coverage.retrievable_broad) == (1, broad)
    assert not misses(found, "unknown value")
    if broad is None:
        with pytest.raises(InputError, match="no automatically linked"):
            found.coverage.counts("broad")


def test_an_unknown_value_is_reported_and_never_counted_as_no(snapshot_of):
    strange = (Reference(kind="PRIMARY_RESULT"),)
    found = audit(
        snapshot_of(
            [
                trial(0),
                trial(1, status="FINISHED"),
                trial(2, phase="PHASE_III"),
                trial(3, posted=None),
                trial(4, references=strange),
                trial(5, references=strange, posted=True),
                trial(6, status="FINISHED", headings=("Other",)),
            ]
        )
    )
    assert set(ledger(found)) == {0, 5}
    assert misses(found, "set aside for an unknown value") == {
        nct(1): "overall_status",
        nct(2): "phase",
        nct(3): "were_results_reported",
        nct(4): "reference_type",
    }
    assert found.coverage.undecided == 4
    assert any("4 of the candidate trials undecided" in each for each in found.coverage.obstacles)
    assert "overall_status has an unknown value: FINISHED in 2 rows." in audit_warnings(found)
    assert [row[3] for row in found.attrition.rows[1:]] == [0, 2, 1, 0, 0, 0, 2]


@pytest.mark.parametrize(
    ("rows", "keys", "obstacle"),
    [
        (trials(30, posted=10), {}, None),
        (trials(29, posted=10), {}, "too small"),
        (trials(30, posted=30), {}, "selected by outcome"),
        (trials(30, posted=10), {"registered_through": 2016}, "window closes"),
        (trials(30, posted=10), {"match_ancestors": True}, "lists none"),
        ([*trials(30), trial(30, posted=True, drugs=())], {}, "No trial of the cohort"),
    ],
)
def test_obstacles_to_calibrating(snapshot_of, rows, keys, obstacle):
    obstacles = audit(snapshot_of(rows), **keys).coverage.obstacles
    assert [obstacle in each for each in obstacles] == ([True] if obstacle else [])


def test_an_option_that_the_source_cannot_honour_is_refused(dated):
    with pytest.raises(InputError, match=r"needs interventions\.name"):
        audit(dated, match_intervention_names=True)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (CohortSpec, {"extends": "asthma"}, "choose depression"),
        (CohortSpec, COHORT | {"era_starts": [2017, 2008]}, "must rise"),
        (CohortSpec, COHORT | {"registered_from": 2012, "registered_through": 2011}, "later"),
        (CohortSpec, COHORT | {"drugs": [" "]}, "at least 1 character"),
        (CohortSpec, COHORT | {"drugs": None}, "drugs"),
        (RegistrySpec, {}, "exactly one"),
        (RegistrySpec, {"path": "a.zip", "watch": "b"}, "exactly one"),
        (RegistrySpec, {"path": "postgresql://127.0.0.1/aact"}, "goes under postgres"),
        (RegistrySpec, {"postgres": "postgresql://me:pw@127.0.0.1/aact"}, "holds a password"),
    ],
)
def test_bad_specs(model, keys, message):
    with pytest.raises(ValidationError, match=message):
        model.model_validate(keys)


def test_a_drug_may_have_one_alias_without_a_list():
    cohort = CohortSpec.model_validate(COHORT | {"drugs": {"simulamine": "SX 123"}})
    assert cohort.drugs == {"simulamine": ("SX 123",)}


def test_other_conditions_do_not_inherit_the_shipped_condition_names():
    cohort = CohortSpec.model_validate({"extends": "depression", "conditions": HEADING})
    assert (cohort.condition_names, cohort.title) == ((), None)
    assert "sertraline" in cohort.drugs
