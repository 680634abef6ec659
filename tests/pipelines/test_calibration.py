from collections import Counter

import pytest

from refanchor_data.api import InputError, load_project, run_analysis

CITED = {"source": "cited", "retrievable": 240, "registered": 300, "citation": "Simulated"}


@pytest.fixture
def analyse_with(world, edit_yaml):
    def analyse(change=None, **keys):
        def apply(spec):
            spec["analyses"]["demo"].update(keys)
            if change:
                change(spec)

        edit_yaml(world / "refanchor.yaml", apply)
        return run_analysis(load_project(world), "demo")

    return analyse


def test_a_cited_rate_is_not_replaced_by_the_audit_beside_it(analyse_with):
    audited = analyse_with()
    cited = analyse_with(calibration=CITED)
    assert (cited.calibration.source, cited.calibration.retrievable) == ("cited", 240)
    assert cited.calibration.coverage is cited.provenance.snapshot is None
    assert cited.estimate > audited.estimate


def test_an_audit_gives_the_rate_its_range_and_the_trials_their_strata(analyse_with):
    broad = {"source": "audited", "cohort": "simulated_condition", "numerator": "broad"}
    result = analyse_with(calibration=broad)
    rate, coverage = result.calibration, result.calibration.coverage
    assert rate.retrievable == coverage.retrievable_broad > coverage.retrievable
    assert rate.rate_range == (coverage.retrievable / coverage.registered, rate.rate)
    in_strata = Counter(rate.trial_strata[row.nct_id] for row in result.literature.published)
    assert {row.stratum: row.k for row in result.analysis.strata} == in_strata
    assert in_strata.keys() == {stratum.label for stratum in coverage.strata}


def test_a_small_cohort_calibrates_only_when_told_to(analyse_with):
    def shrink(spec):
        spec["cohorts"]["simulated_condition"]["registered_through"] = 2003

    with pytest.raises(InputError, match=r"analyses\.demo.*allow_unfit_snapshot"):
        analyse_with(shrink)
    allowed = {"source": "audited", "cohort": "simulated_condition", "allow_unfit_snapshot": True}
    result = analyse_with(calibration=allowed)
    assert result.calibration.coverage.obstacles[0] in result.warnings


def test_without_a_rate_only_the_relative_profile_is_given(analyse_with):
    result = analyse_with(calibration={"source": "none"})
    assert (result.status, result.estimate, result.calibration) == ("declined", None, None)
    assert result.analysis.selection_profile.relative


def test_a_simulated_input_marks_the_result_even_if_the_project_does_not(analyse_with):
    assert analyse_with(lambda spec: spec.update(simulated=False)).simulated


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"calibration": CITED | {"retrievable": 301}}, "impossible"),
        ({"calibration": CITED | {"rate_range": [0.9, 0.5]}}, "low, high"),
        ({"calibration": {"source": "assumed", "retrievable": 1, "registered": 2}}, "reason"),
        ({"calibration": {"source": "audited", "cohort": "other"}}, "no entry called other"),
        ({"literature": "other"}, "no entry called other"),
        ({"anchor": None}, "name an `anchor`"),
        ({"settings": {"drawz": 3}}, "drawz"),
        ({"settings": {"specification": {"outcome_covariates": ["age"]}}}, "age"),
    ],
)
def test_a_wrong_analysis_names_the_file_and_the_cause(keys, cause, analyse_with):
    with pytest.raises(InputError, match=r"refanchor\.yaml") as refusal:
        analyse_with(**keys)
    assert cause in str(refusal.value)
