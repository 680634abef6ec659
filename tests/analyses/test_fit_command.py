import json
import subprocess
import sys
from pathlib import Path

import pytest

from refanchor_data.api import TableSpec
from refanchor_data.scaffold import create_project

LITERATURES = ["antidepressants", "psychotherapy_bdi2", "psychotherapy_hdrs17", "insomnia_cbt"]
ANCHOR = ["--anchor-mean", 24, "--anchor-sd", 8, "--better", "lower"]


@pytest.fixture
def table(unrun_world):
    return unrun_world / "data" / "simulated_trials.csv"


@pytest.mark.parametrize("model", ["paper", "joint", "transport"])
@pytest.mark.parametrize("literature", LITERATURES)
def test_fit_matches_the_reference_values(literature, model, reference_data, refanchor):
    expected = json.loads((reference_data / "expected" / "fits.json").read_bytes())[literature]
    mean = expected["anchor_mean"]
    means = [f"{scale}={x}" for scale, x in mean.items()] if isinstance(mean, dict) else [mean]
    outcome = refanchor(
        *("fit", reference_data / "contrasts" / f"{literature}.csv", "--json"),
        *(word for each in means for word in ("--anchor-mean", each)),
        *("--anchor-sd", expected["anchor_sd"], "--better", expected["better"]),
        *("--registry", f"{expected['retrievable']}/{expected['registered']}"),
        *("--model", model, "--bootstrap", 0),
    )
    fit = json.loads(outcome.stdout)
    assert (fit["status"], fit["model"], fit["k"]) == ("reported", model, expected["k"])
    assert fit["first_stage_f"] == pytest.approx(expected["first_stage_f"], abs=1e-3)
    assert fit["parameters"] == pytest.approx(expected[model], abs=1e-3)
    assert fit["estimate"] == pytest.approx(expected[model]["delta"], abs=1e-3)
    assert fit["interval"] is None


def test_one_mean_for_two_scales_is_pointed_out(reference_data, refanchor):
    arguments = ["fit", reference_data / "contrasts" / "antidepressants.csv", "--bootstrap", 0]
    arguments += ["--anchor-sd", 8, "--better", "lower", "--registry", "190/241"]
    assert "2 scales" in refanchor(*arguments, "--anchor-mean", 15).stderr
    incomplete = refanchor(*arguments, "--anchor-mean", "HAMD17=15")
    assert incomplete.exit_code == 2
    assert "no figure for the scale HAMD21" in incomplete.stderr


def test_an_anchor_in_another_unit_is_refused(table, refanchor):
    in_hours = ["--anchor-mean", 0.4, "--anchor-sd", 0.13, "--better", "lower"]
    outcome = refanchor("fit", table, *in_hours, "--registry", "150/300")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "both are in one unit" in outcome.stderr


def test_the_seed_alone_decides_the_interval(table, refanchor):
    def interval(seed):
        arguments = ["--registry", "150/300", "--bootstrap", 50, "--seed", seed, "--json"]
        return json.loads(refanchor("fit", table, *ANCHOR, *arguments).stdout)["interval"]

    assert interval(1) == interval(1) != interval(2)


def test_without_a_rate_the_answer_is_a_refusal(table, refanchor):
    outcome = refanchor("fit", table, *ANCHOR, "--registry", "none", "--json")
    fit = json.loads(outcome.stdout)
    assert outcome.exit_code == 0
    assert (fit["status"], fit["estimate"], fit["interval"]) == ("declined", None, None)
    assert fit["selection_profile"]["probability"] is None
    assert "Declined" in refanchor("fit", table, *ANCHOR, "--registry", "none").stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (["--registry", "0.79"], "two counts"),
        (["--registry", "300/200"], "impossible"),
        (["--registry", "0/200"], "no retrievable trial"),
        (["--anchor-se", "-1"], "cannot be negative"),
        (["--anchor-se", "nan"], "finite"),
        (["--anchor-se", "0,5"], "decimal point"),
        (["--anchor-mean", "25"], "one number"),
        (["--anchor-se", "HAMD17=1"], "no `scale`"),
        (["--anchor-risk", "0.2"], "--anchor-risk, or --anchor-mean"),
        (["--anchor-risk", "20"], "proportion"),
        (["--anchor-horizon", "1 year"], "needs --anchor-risk"),
        (["--level", "95"], "between 0 and 1"),
    ],
)
def test_a_bad_option_exits_with_2_and_its_cause(change, cause, table, refanchor):
    outcome = refanchor("fit", table, *ANCHOR, "--registry", "150/300", "--json", *change)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--model", "joint", "--better", "lower"], "needs --anchor-mean"),
        (["--anchor-mean", 24, "--anchor-sd", 8], "needs --better"),
        (["--anchor-mean", 24, "--better", "lower"], "go together"),
        (["--anchor-risk", 0.2, "--better", "lower"], "the anchor is a risk"),
    ],
)
def test_an_incomplete_or_unsuitable_anchor_exits_with_2(words, cause, table, refanchor):
    outcome = refanchor("fit", table, "--registry", "150/300", *words)
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_effects_alone_are_fitted_by_robust(tmp_path, refanchor):
    rows = [f"Simulated {n},{0.2 + n % 4 / 10},{0.1 + n % 3 / 20}" for n in range(8)]
    (tmp_path / "bare.csv").write_text("\n".join(["trial,effect,se", *rows]))
    outcome = refanchor("fit", tmp_path / "bare.csv", "--registry", "65/100", "--json")
    fit = json.loads(outcome.stdout)
    assert (fit["status"], fit["model"], fit["k"]) == ("reported", "robust", 8)
    assert fit["interval"] == fit["all_trials"]["interval"]
    assert fit["interval"][0] < fit["estimate"] < fit["interval"][1] < 0.6


def test_a_ratio_is_never_inverted_in_silence(tmp_path, refanchor):
    def fitted(column, sign, *flags):
        rows = [f"Simulated {n},{sign * (0.4 + n % 4 / 10)},{0.1 + n % 3 / 20}" for n in range(8)]
        table = tmp_path / "ratios.csv"
        table.write_text("\n".join([f"trial,{column},se", *rows]))
        return refanchor("fit", table, "--registry", "65/100", "--measure", "log_or", *flags)

    assert "odds ratio 0." in fitted("yi", -1, "--positive-effect", "harm").stdout
    undeclared = fitted("effect", 1)
    assert "odds ratio 1." in undeclared.stdout and "--better lower" in undeclared.stderr


def test_each_scale_is_held_to_its_own_anchor(refanchor):
    table = Path(__file__).parents[1] / "stored_formats" / "v1_faults" / "data" / "trials.csv"
    words = ["fit", table, "--registry", "80/100", "--better", "lower", "--bootstrap", 0]
    words += ["--anchor-mean", "a=20", "--anchor-sd", "A=6"]
    wrong = refanchor(*words, "--anchor-mean", "B=1200", "--anchor-sd", "B=360")
    assert wrong.exit_code == 2 and "the anchor for B" in wrong.stderr
    variance = refanchor(*words, "--anchor-mean", "B=20", "--anchor-sd", "B=36")
    assert variance.exit_code == 0 and variance.stderr.count("SDs are typically 6") == 1


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "pipelines.cli", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_help_loads_no_heavy_library():
    loaded = modules_loaded_by("--help")
    assert "click" in loaded
    assert not loaded & {"dagster", "numpy", "pydantic", "polars", "duckdb", "scipy"}


def test_fit_does_not_load_dagster(table):
    loaded = modules_loaded_by("fit", table, *ANCHOR, "--registry", "150/300", "--bootstrap", 0)
    assert "numpy" in loaded
    assert not loaded & {"dagster", "matplotlib"}


def test_the_madrs_literature_is_declined_without_a_number(real_sources, refanchor, tmp_path):
    literature = create_project(tmp_path, "antidepressants").spec.literatures["madrs"]
    reading = literature.model_dump_json(include=set(TableSpec.model_fields), exclude_unset=True)
    (tmp_path / "madrs.yaml").write_text(reading)
    outcome = refanchor(
        *("fit", real_sources / "cipriani2018.xlsx", "--table-spec", tmp_path / "madrs.yaml"),
        *("--anchor-mean", 18, "--anchor-sd", 10, "--registry", "190/241", "--better", "lower"),
        "--json",
    )
    fit = json.loads(outcome.stdout)
    assert outcome.exit_code == 0
    assert (fit["status"], fit["k"], round(fit["first_stage_f"], 1)) == ("declined", 41, 2.9)
    assert "weak" in fit["reason"]
    assert (fit["estimate"], fit["interval"], fit["parameters"]) == (None, None, {})
