"""Agreement with R. A tolerance of 5e-5 is the rounding of a figure printed to four places."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from estimation.estimators.conventional import pooling
from estimation.estimators.conventional.funnel import trim_and_fill
from estimation.estimators.conventional.panel import compare
from estimation.estimators.conventional.pooling import checked_effects
from estimation.estimators.conventional.selection import most_uniform_d, step_model

LITERATURES = ["antidepressants", "insomnia_cbt", "psychotherapy_bdi2", "psychotherapy_hdrs17"]
SIMULATED = Path(__file__).parents[2] / "reference" / "comparators"


@pytest.mark.parametrize("literature", ["moderate", "wide"])
def test_simulated_literatures_match_metafor(literature):
    def rows_of(name):
        rows = csv.DictReader((SIMULATED / name).read_text().splitlines())
        return [row for row in rows if row["literature"] == literature]

    trials, expected = rows_of("simulated_effects.csv"), rows_of("metafor.csv")
    results = compare([row["effect"] for row in trials], [row["se"] for row in trials])
    assert len({row["method"] for row in expected}) == 9
    for row in expected:
        # metafor finds a selection model's optimum and curvature by numerical differences.
        tolerance = 1e-4 if row["method"] in ("step_at_0.025", "hedges_vevea") else 1e-7
        ours = results[row["method"]].as_json()[row["figure"]]
        assert ours == pytest.approx(float(row["value"]), abs=tolerance), row


@pytest.mark.parametrize("literature", LITERATURES)
def test_real_literatures_match_metafor(reference_data, literature):
    expected = json.loads((reference_data / "expected" / "comparators.json").read_text())
    with (reference_data / "contrasts" / f"{literature}.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row.get("published") not in ("0", "false")]
    results = compare([row["effect"] for row in rows], [row["se"] for row in rows])
    assert len(rows) == expected[literature].pop("k")
    assert len(expected[literature]) == 7
    for method, figures in expected[literature].items():
        ours = {name: results[method].as_json()[name] for name in figures}
        tolerance = 1e-5 if method == "step_at_0.025" else 1e-7
        assert ours == pytest.approx(figures, abs=tolerance), method


def test_maximum_likelihood_matches_metafor(published_example):
    pooled = pooling.maximum_likelihood(*published_example("hackshaw1998")[:2])
    ours = (pooled.estimate, pooled.se, pooled.tau2)
    assert ours == pytest.approx((0.2171, 0.0486, 0.0204), abs=5e-5)


def test_three_steps_match_metafor(published_example):
    fit = step_model(checked_effects(*published_example("hackshaw1998")), (0.025, 0.10, 0.50))
    ours = (fit.estimate, fit.se, fit.details["tau2"], fit.details["likelihood_ratio"])
    assert ours == pytest.approx((0.0020, 0.0889, 0.0096, 6.4020), abs=5e-5)
    assert fit.details["weights"] == pytest.approx((1, 0.4946, 0.2136, 0.0618), abs=5e-5)


@pytest.mark.parametrize(
    ("pooler", "filled", "estimate", "se"),
    [(pooling.pool, 4, -0.2910, 0.0383), (pooling.reml, 1, -0.6571, 0.1785)],
)
def test_trim_and_fill_on_the_right_matches_metafor(
    published_example, pooler, filled, estimate, se
):
    effect, errors, _ = published_example("bcg")
    fit = trim_and_fill(checked_effects(-effect, errors), pooler)
    assert fit.details["filled"] == filled
    assert (-fit.estimate, fit.se) == pytest.approx((estimate, se), abs=5e-5)


def test_egger_matches_metafor(published_example):
    results = compare(*published_example("egger2001_no_isis4"))
    assert results["egger"].details["df"] == 13
    ours = (results["egger"].details["t"], results["pet"].estimate)
    assert ours == pytest.approx((-3.1783, -0.1512), abs=5e-5)


def test_p_curve_matches_dmetar(published_example):
    result = compare(*published_example("thirdwave"))["p_curve"]
    assert result.details["significant"] == 11
    assert result.estimate == pytest.approx(0.4841, abs=5e-5)


def test_p_curve_from_wald_statistics(published_example):
    effect, se, total_n = published_example("thirdwave")
    keep = effect / se > 1.96
    assert most_uniform_d((effect / se)[keep], total_n[keep]) == pytest.approx(0.4993, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "estimate", "tau2", "interval"),
    [
        ("hackshaw1998", 0.19225, 0.01549, (0.0576, 0.3872)),
        ("thirdwave", 0.63482, 0.02332, (0.4277, 0.8690)),
    ],
)
def test_p_uniform_star_matches_puniform(published_example, name, estimate, tau2, interval):
    result = compare(*published_example(name))["p_uniform_star"]
    assert (result.estimate, result.details["tau2"]) == pytest.approx((estimate, tau2), abs=5e-6)
    # R finds a root to about 1e-4 by default; our upper limit for hackshaw1998 is 0.387254.
    assert result.interval == pytest.approx(interval, abs=1e-4)


def test_maive_matches_its_r_package(published_example):
    result = compare(*published_example("egger2001_no_isis4"))["maive"]
    expected = {"selected": "pet", "first_stage_f": 14.457}
    expected |= {"pet": -0.479, "pet_se": 0.452, "peese": -0.800, "peese_se": 0.308}
    assert result.details == pytest.approx(expected, abs=5e-4)
    assert (result.estimate, result.caution) == (result.details["pet"], None)


def test_maive_warns_of_a_weak_instrument(published_example):
    result = compare(*published_example("thirdwave"))["maive"]
    assert result.details["first_stage_f"] == pytest.approx(0.254, abs=5e-4)
    assert "weak instrument" in result.caution


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("altmeta_slf", {"fixed_skewness": 1.10840, "skewness": 0.90872, "p_value": 0.00550}),
        ("altmeta_ha", {"fixed_skewness": -0.79825, "skewness": -0.73582, "p_value": 0.00171}),
        ("altmeta_lcj", {"fixed_skewness": 0.00566, "skewness": -0.08037}),
    ],
)
def test_skewness_matches_altmeta(published_example, name, expected):
    result = compare(*published_example(name))["skewness"]
    assert {key: result.details[key] for key in expected} == pytest.approx(expected, abs=5e-6)
    assert (result.status, result.estimate) == ("diagnostic", None)


def test_fixed_effect_skewness_p_value_matches_altmeta(published_example):
    details = compare(*published_example("altmeta_lcj"))["skewness"].details
    assert np.round(details["fixed_p_value"], 3) == 0.989
