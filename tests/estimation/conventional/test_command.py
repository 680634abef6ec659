import json

import pytest

from estimation.estimators.conventional.panel import LABELS, compare

EFFECT = [0.62, 0.48, 0.15, 0.71, 0.21, -0.05, 0.39, 0.27]
SE = [0.26, 0.22, 0.10, 0.30, 0.13, 0.18, 0.17, 0.15]
ARM = [30, 42, 200, 24, 120, 60, 70, 90]


@pytest.fixture
def table(tmp_path):
    def write(header, rows):
        path = tmp_path / "made_up.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    return write


def test_json_is_one_object_a_method_from_published_rows(refanchor, table):
    rows = [*zip("ABCDEFGH", EFFECT, SE, ARM, ARM, [1] * 8, strict=True), ("I", -1, 0.1, 9, 9, 0)]
    path = table("trial,effect,se,treated_n,control_n,published", rows)
    run = refanchor("compare", path, "--json", "--level", 0.9)
    expected = compare(EFFECT, SE, [2 * n for n in ARM], 0.9)
    assert json.loads(run.stdout) == json.loads(
        json.dumps({name: result.as_json() for name, result in expected.items()})
    )
    assert "npublished" in run.stderr


def test_metafor_columns_and_a_negative_favoured_sign(refanchor, table):
    path = table(
        "study,yi,vi", zip("ABCDEFGH", [-y for y in EFFECT], [s**2 for s in SE], strict=True)
    )
    results = json.loads(refanchor("compare", path, "--favoured", "negative", "--json").stdout)
    expected = compare(EFFECT, SE)["trim_and_fill"].estimate
    assert results["trim_and_fill"]["estimate"] == pytest.approx(-expected)
    assert results["maive"]["status"] == "not_applicable"


def test_arms_are_signed_by_the_better_direction(refanchor, table):
    rows = [(name, 10, 4, 50, 12 + at, 4, 50) for at, name in enumerate("ABC")]
    path = table("study,m1i,sd1i,n1i,m2i,sd2i,n2i", rows)
    lower, higher = (
        json.loads(refanchor("compare", path, "--better", better, "--json").stdout)["fixed"]
        for better in ("lower", "higher")
    )
    assert 0 < lower["estimate"] == -higher["estimate"]
    assert refanchor("compare", path).exit_code == 2


def test_the_text_names_every_method_and_why_one_has_no_estimate(refanchor, table):
    run = refanchor("compare", table("trial,effect,se", zip("AACDEFGH", EFFECT, SE, strict=True)))
    assert [label for label in LABELS.values() if label not in run.stdout] == []
    assert "8 contrasts from 7 trials" in run.stdout and "treated as independent" in run.stdout
    assert "MAIVE: No estimate. It needs the total sample size" in run.stdout


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("A", 0.1, 0, 1), ("B", 0.2, 0.1, 1)], "se"),
        ([("A", 0.1, 1e-9, 1), ("B", 0.2, 0.1, 1)], "units"),
        ([("A", 0.1, 0.1, 0)], "published"),
    ],
)
def test_a_bad_table_exits_2_and_names_the_file(refanchor, table, rows, message):
    run = refanchor("compare", table("trial,effect,se,published", rows), "--json")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "made_up.csv" in run.stderr and message in run.stderr


def test_a_real_table_matches_metafor(refanchor, reference_data):
    expected = json.loads((reference_data / "expected" / "comparators.json").read_text())
    run = refanchor("compare", reference_data / "contrasts" / "antidepressants.csv", "--json")
    results = json.loads(run.stdout)
    del expected["antidepressants"]["k"]
    for method, figures in expected["antidepressants"].items():
        assert {key: results[method][key] for key in figures} == pytest.approx(figures, abs=1e-6)
