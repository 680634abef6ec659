import csv
import json

import numpy as np
import openpyxl
import pytest

from estimation.analysis import analyse, estimate, holdout
from estimation.data import Anchor, Contrasts, Registry, pool_control_means
from estimation.settings import Declarations, Settings

NUMBERS = ("effect", "se", "control_mean", "control_sd", "control_n")
NO_INTERVAL = Settings(draws=0)


def read(folder, name, published="true"):
    with (folder / "contrasts" / f"{name}.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row.get("published", "true") == published]
    return Contrasts(
        trial=[row["trial"] for row in rows],
        anchor_group=[row["scale"] for row in rows] if "scale" in rows[0] else None,
        **{column: [float(row[column]) for row in rows] for column in NUMBERS},
    )


def internal_anchor(contrasts):
    return Anchor(mean=pool_control_means(contrasts), sd=8, better="lower", pooled_by="contrasts")


@pytest.fixture(scope="module")
def antidepressants(reference_data):
    contrasts = read(reference_data, "antidepressants")
    declarations = Declarations(rate_source="cited", rate_range=(141 / 241, 190 / 241))
    inputs = (contrasts, internal_anchor(contrasts), Registry(190, 241))
    return analyse(*inputs, Settings(draws=400), declarations)


def test_antidepressants_are_reported(antidepressants):
    result = antidepressants
    assert (result.status, result.k, result.trials) == ("reported", 70, 52)
    assert result.naive.estimate == pytest.approx(0.313, abs=5e-4)
    assert result.first_stage_f == pytest.approx(60.5, abs=0.05)
    assert result.estimate == pytest.approx(0.252, abs=5e-4)
    assert result.interval == pytest.approx((0.17, 0.34), abs=0.025)
    assert result.native[0].estimate == 8 * result.estimate
    assert [each.estimate for each in result.models] == pytest.approx(
        [0.25166, 0.27664, 0.27729], abs=1e-3
    )


def test_the_registry_rate_moves_the_antidepressant_estimate(antidepressants):
    curve = next(each for each in antidepressants.curves if each.name == "registry_rate")
    at = {round(241 * point.value, 6): point.estimate for point in curve.points}
    assert (at[141], at[190]) == pytest.approx((0.194, 0.252), abs=1e-3)


def test_an_internal_anchor_is_never_taken_as_confirmed(antidepressants):
    assert antidepressants.anchored_residuals.mean == pytest.approx(0, abs=1e-12)
    assert antidepressants.check("anchored_residuals").verdict == "not_testable"
    assert antidepressants.check("anchor_test").verdict == "not_testable"
    assert antidepressants.check("credible_anchor").verdict == "warn"
    assert "joint" not in antidepressants.check("model_agreement").explanation


def test_the_interval_holds_the_all_trials_benchmark(antidepressants, reference_data):
    published, hidden = (
        read(reference_data, "antidepressants", flag) for flag in ("true", "false")
    )
    found = holdout(antidepressants, published, hidden)
    assert (found.benchmark.k, found.unpublished.k) == (98, 28)
    assert found.benchmark.estimate == pytest.approx(0.269, abs=5e-4)
    assert found.unpublished.estimate < antidepressants.estimate < antidepressants.naive.estimate
    assert found.interval_holds_benchmark is True


@pytest.mark.parametrize("name", ["psychotherapy_bdi2", "psychotherapy_hdrs17", "insomnia_cbt"])
def test_first_stage_and_estimate_match_the_reference_fits(reference_data, name):
    expected = json.loads((reference_data / "expected" / "fits.json").read_text())[name]
    anchor = Anchor(
        mean=expected["anchor_mean"], sd=expected["anchor_sd"], better=expected["better"]
    )
    registry = Registry(expected["retrievable"], expected["registered"])
    result = estimate(read(reference_data, name), anchor, registry, NO_INTERVAL)
    assert result.first_stage_f == pytest.approx(expected["first_stage_f"], abs=1e-3)
    assert result.estimate == pytest.approx(expected["paper"]["delta"], abs=1e-3)


def published_madrs(path):
    """Hedges' g of each drug against placebo, with baseline plus change as an endpoint."""
    book = openpyxl.load_workbook(path, read_only=True)
    header, *rows = book["DATA"].iter_rows(min_row=3, values_only=True)
    book.close()
    baseline, mean = (at for at, name in enumerate(header) if name == "Mean")
    size = [at for at, name in enumerate(header) if name == "N comp+imputed"][1]
    sd = header.index("SD", mean)
    study, year, drug, scale = map(header.index, ("StudyID", "Year_Published", "Drug", "Scale"))
    placebo, active = {}, []
    for row in rows:
        if row[scale] != "MADRS" or str(row[year]).lower() == "unpublished":
            continue
        try:
            level = float(row[mean]) + (float(row[baseline]) if float(row[mean]) < 0 else 0)
            arm = (level, float(row[sd]), float(row[size]))
        except ValueError:
            continue
        if row[drug].lower() == "placebo":
            placebo[row[study]] = arm
        else:
            active.append((row[study], arm))
    pairs = [(trial, *arm, *placebo[trial]) for trial, arm in active if trial in placebo]
    trial, m1, s1, n1, m0, s0, n0 = map(np.array, zip(*pairs, strict=True))
    df = n1 + n0 - 2
    g = (m0 - m1) / np.sqrt(((n1 - 1) * s1**2 + (n0 - 1) * s0**2) / df) * (1 - 3 / (4 * df - 1))
    se = np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0)))
    return Contrasts(trial=trial, effect=g, se=se, control_mean=m0, control_sd=s0, control_n=n0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_madrs_is_declined(reference_data):
    contrasts = published_madrs(reference_data / "sources" / "cipriani2018.xlsx")
    result = analyse(contrasts, internal_anchor(contrasts), Registry(190, 241))
    assert (result.status, result.refusal, result.k) == ("declined", "weak_first_stage", 41)
    assert "F = 2.9" in result.reason
    assert (result.estimate, result.interval, result.parameters) == (None, None, {})
