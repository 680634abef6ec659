"""Simulated trials against R's metafor. tests/reference/metafor/make.R made the values."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from estimation.estimators.conventional.panel import compare
from refanchor_data.project.literature import TableSpec
from refanchor_data.trials.load import read_literature_file

FOLDER = Path(__file__).parents[1] / "reference" / "metafor"
SETS = ["smd", "md", "log_or", "log_rr", "log_or_drop00", "log_rr_drop00"]


def recorded(file, name):
    with (FOLDER / file).open() as stream:
        return [row for row in csv.DictReader(stream) if row["set"] == name]


@cache
def extraction(name):
    double_zero = "leave_out" if name.endswith("drop00") else "keep"
    spec = TableSpec(measure=name.removesuffix("_drop00"), double_zero=double_zero)
    return read_literature_file(FOLDER / "trials.csv", spec, better="higher")


@pytest.mark.parametrize("name", SETS)
def test_effects_and_variances_are_those_of_escalc(name):
    rows, arrays = recorded("effects.csv", name), extraction(name).arrays()
    assert arrays.trial == [row["study"] for row in rows]
    assert arrays.measure == name.removesuffix("_drop00")
    assert arrays.effect == pytest.approx([float(row["yi"]) for row in rows], abs=1e-9)
    assert np.square(arrays.se) == pytest.approx([float(row["vi"]) for row in rows], abs=1e-9)


@pytest.mark.parametrize("name", SETS)
def test_the_comparators_are_those_of_metafor(name):
    rows, arrays = recorded("pooled.csv", name), extraction(name).arrays()
    results = compare(arrays.effect, arrays.se, methods=[row["method"] for row in rows])
    assert len(rows) == 8
    for row in rows:
        result = results[row["method"]]
        ours = {"estimate": result.estimate, "se": result.se, "tau2": result.details.get("tau2")}
        if row["method"] == "egger":
            ours["estimate"] = result.details["t"]
        for key in (key for key in ours if row[key]):
            # Relative too, since the τ² of mean differences is about 10.
            expected = pytest.approx(float(row[key]), abs=1e-6, rel=1e-6)
            assert ours[key] == expected, (row["method"], key)


def test_the_approximate_small_sample_factor_is_close_to_metafors_exact_one():
    exact = np.array([float(row["yi"]) for row in recorded("effects.csv", "smd_exact")])
    arrays = extraction("smd").arrays()
    freedom = np.add(arrays.treated_n, arrays.control_n) - 2
    excess = np.array(arrays.effect)[exact != 0] / exact[exact != 0] - 1
    assert np.all((excess > 0) & (excess < 0.035 / freedom[exact != 0] ** 2))


def test_zero_cells_are_stated_and_counted():
    kept, dropped = extraction("log_or"), extraction("log_or_drop00")
    with (FOLDER / "trials.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    sparse = sum(row["ai"] in ("0", row["n1i"]) or row["ci"] in ("0", row["n2i"]) for row in rows)
    assert f"0.5 was added to all four cells of {sparse} contrasts" in " ".join(kept.notes)
    assert "In 2 of them" in " ".join(kept.notes)
    assert f"of {sparse - 2} contrasts" in " ".join(dropped.notes)
    assert list(dropped.left_out_counts.values()) == [2]
    assert kept.contrasts[1].control_mean == 0
