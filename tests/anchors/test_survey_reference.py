"""Means, SDs and SEs against R's survey package, on a simulated survey."""

import csv
from pathlib import Path

import pytest

from refanchor_data.anchors.checks import verify_anchor

REFERENCE = Path(__file__).parents[1] / "reference" / "survey"
ADULTS = [{"label": "Adults", "keep": "age >= 18"}]
MARGINS = {"sex": {"female": 0.6, "male": 0.4}, "band": {"young": 0.55, "old": 0.45}}
EXTRA_KEYS = {"fay": {"fay": 0.3}, "jkn": {"multipliers": [0.5, 0.75] * 8}}


def rows_of(name):
    with (REFERENCE / f"{name}.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


EXPECTED = rows_of("expected")


def simulated(method="", *, as_factors=False):
    """The survey's columns, with one method's replicates as rep1, rep2 and so on."""
    people, factors = rows_of("people"), rows_of("factors")
    columns = {name: [person[name] for person in people] for name in people[0]}
    for name in factors[0]:
        stem, _, number = name.rpartition("_")
        if stem == method:
            columns[f"rep{number}"] = [
                float(factors[int(each["psu"]) - 1][name])
                * (1 if as_factors else float(each["weight"]))
                for each in people
            ]
    return columns


def replicated(columns, method, **keys):
    count = sum(name.startswith("rep") for name in columns)
    spec = {"columns": f"rep1..rep{count}", "method": method, **EXTRA_KEYS.get(method, {}), **keys}
    return {"strata": None, "psu": None, "replicate_weights": spec}


def test_the_reference_covers_every_method_plain_and_raked():
    assert len({(row["method"], row["raked"], row["outcome"]) for row in EXPECTED}) == 8 * 2 * 2


@pytest.mark.parametrize(
    "row", EXPECTED, ids=lambda row: "-".join(list(row.values())[:4]).replace("--", "-")
)
def test_a_domain_agrees_with_r(row, workspace):
    columns, is_risk = simulated(row["method"]), row["outcome"] == "event"
    keys = {"criteria": ADULTS, "outcome": "event == 1" if is_risk else "score"}
    if row["method"] != "taylor":
        keys |= replicated(columns, row["method"], centre=row["centre"])
    if row["raked"] == "TRUE":
        keys["rake"] = {"margins": MARGINS, "citation": "Simulated"}
    survey = workspace.survey_keys(columns, **keys)
    (value,) = workspace.build(survey=survey, horizon="1 year" if is_risk else None).figures
    mean = float(row["mean"])
    sd = (mean * (1 - mean)) ** 0.5 if is_risk else float(row["sd"])
    assert (value.mean, value.sd, value.se) == pytest.approx((mean, sd, float(row["se"])), rel=1e-8)
    # R keeps the whole survey's degrees of freedom for a subset of replicate weights.
    assert 0 <= int(row["df"]) - value.survey.degrees_of_freedom <= (row["method"] != "taylor")


def test_factors_give_what_whole_weights_give_and_must_be_declared(workspace, refusal):
    whole, factors = simulated("brr"), simulated("brr", as_factors=True)
    expected = workspace.survey(whole, **replicated(whole, "brr"))
    assert (expected.format, expected.remarks) == (2, ())
    assert "factors: true" in refusal(workspace.survey, factors, **replicated(factors, "brr"))
    release = workspace.survey(factors, **replicated(factors, "brr", factors=True))
    assert release.figures[0].se == pytest.approx(expected.figures[0].se)
    assert verify_anchor("ours", workspace.project)[-1].status == "rebuilt"


def test_fay_weights_called_brr_are_pointed_out(workspace):
    columns = simulated("fay")
    (remark,) = workspace.survey(columns, **replicated(columns, "brr")).remarks
    assert "do not look like `brr`" in remark


@pytest.mark.parametrize(
    ("spec", "keys", "expected"),
    [
        (["rep1", "rep2"], {}, "method: M"),
        ({"method": "fay"}, {}, "fay: 0.5"),
        ({"method": "jkn"}, {}, "needs `multipliers`"),
        ({"method": "jkn", "multipliers": [0.5, 0.5]}, {}, "one for each column"),
        ({"columns": "rep1"}, {}, "from 2 to"),
        ({"columns": "rep1..rep13"}, {}, "rep13 is not derived"),
        ({}, {"psu": "psu"}, "replaces `strata` and `psu`"),
        ({}, {"criteria": [{"label": "One", "keep": "psu == 1"}]}, "gives no weight to these"),
        (
            {},
            {
                "derive": {"rare": "psu == 1"},
                "rake": {"margins": {"rare": {"true": 0.1, "false": 0.9}}, "citation": "None"},
            },
            "a replicate gives no weight to rare = true",
        ),
    ],
)
def test_faulty_replicates_get_a_clear_message(spec, keys, expected, workspace, refusal):
    if isinstance(spec, dict):
        spec = {"columns": "rep1..rep12", "method": "brr", **spec}
    keys = {"strata": None, "psu": None, "replicate_weights": spec, **keys}
    assert expected in refusal(workspace.survey, simulated("brr"), **keys)


def test_a_blank_replicate_weight_is_not_taken_for_zero(workspace, refusal):
    columns = simulated("brr")
    columns["rep3"][7] = ""
    assert "no value in rep3" in refusal(workspace.survey, columns, **replicated(columns, "brr"))
