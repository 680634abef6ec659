"""The shipped NHANES recipes, against R's survey package."""

import json

import pytest
import yaml

from refanchor_data.anchors import store
from refanchor_data.anchors.build import update_anchor

# Each case of the R script: a shipped recipe, and one of its other definitions if not the main.
CASES = {
    "a_hba1c": ("nhanes_hba1c", None),
    "b_insomnia": ("nhanes_sleep_time", None),
    "b2_insomnia_diagnosed": ("nhanes_sleep_time", "Diagnosed insomnia, treated or not"),
    "b3_insomnia_any_medication": ("nhanes_sleep_time", "With or without medication"),
    "b4_insomnia_broad": ("nhanes_sleep_time", "Night symptoms 5 or more times a month"),
    "c_sbp": ("nhanes_systolic_pressure", None),
    "c2_sbp_no_upper_limit": ("nhanes_systolic_pressure", "No upper limit"),
}
BANDS = {
    "sex": "'male' if RIAGENDR == 1 else 'female'",
    "age_band": "'18-44' if RIDAGEYR < 45 else '45-64' if RIDAGEYR < 65 else '65+'",
}


@pytest.fixture(scope="module")
def expected(reference_data):
    return json.loads((reference_data / "expected" / "nhanes.json").read_text())


def test_every_case_is_covered(expected):
    assert set(CASES) == set(expected["cases"])


@pytest.mark.parametrize("weights", ["design", "raked"])
@pytest.mark.parametrize("case", CASES)
def test_figures_match_r(case, weights, expected, workspace, real_sources):
    name, definition = CASES[case]
    recipe = yaml.safe_load(store.recipe_path(store.shipped(), name).read_text(encoding="utf-8"))
    survey, reference = recipe["survey"], expected["cases"][case]
    survey["criteria"] = survey.pop("alternatives").get(definition, survey["criteria"])
    if weights == "raked":
        survey["derive"] = survey.get("derive", {}) | BANDS
        survey["rake"] = {"margins": reference["raked"]["margins"], "citation": "Test inputs"}

    (figure,) = workspace.build(**recipe).figures

    ours = {"mean": figure.mean, "sd": figure.sd, "se": figure.se, "kish_n_eff": figure.effective_n}
    if raking := figure.survey.raking:
        ours |= {"min_factor": raking.lowest_factor, "max_factor": raking.highest_factor}
    assert ours == pytest.approx({key: reference[weights][key] for key in ours}, abs=1e-8, rel=0)
    assert figure.n == reference["n"]
    assert figure.survey.psus_with_members == reference["n_psu_with_members"]
    assert figure.survey.degrees_of_freedom == reference["degf_domain"]
    assert figure.survey.attrition[0].remaining == expected["data"]["n_rows"]
    assert figure.survey.population_size == pytest.approx(reference[weights]["sum_weights"])


@pytest.mark.parametrize("name", sorted({name for name, _ in CASES.values()}))
def test_a_shipped_release_rebuilds_unchanged(name, workspace, real_sources):
    store.copy_shipped(name, workspace.folders)
    assert update_anchor(name, workspace.project).outcome == "unchanged"
