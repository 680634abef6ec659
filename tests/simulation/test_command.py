import json
from pathlib import Path

import pytest

from estimation.estimators.conventional.panel import ESTIMATORS
from estimation.simulation.catalogue import SCENARIOS
from refanchor_data.analyses.store import latest_result
from refanchor_data.errors import InputError
from refanchor_data.simulation.plan import Choices, result_plan

FROZEN = Path(__file__).parents[1] / "stored_formats" / "v1" / "simulation" / "findings.json"


@pytest.fixture
def simulate(refanchor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: refanchor("simulate", *line.split(), *more)


def test_json_holds_every_model_and_comparator_and_every_key_of_format_1(simulate, tmp_path):
    run = simulate("--scenario strong --replicates 2 --bootstrap 19 --seed 4 --json")
    document, frozen = json.loads(run.stdout), json.loads(FROZEN.read_bytes())
    assert list(document["methods"]) == ["robust", "paper", "joint", "transport", *ESTIMATORS]
    assert (document["truth"], document["level"], document["seed"]) == (0.2, 0.9, 4)
    assert document.keys() >= frozen.keys()
    for figures in document["methods"].values():
        assert figures.keys() >= frozen["methods"]["joint"].keys()
    assert document["methods"]["joint"]["intervals"] == 2
    assert "2 of 2 replicates done" in run.stderr
    assert not list(tmp_path.iterdir())


def test_without_a_bootstrap_only_the_comparators_have_coverage(simulate):
    line = "--scenario none --replicates 3 --bootstrap 0 --method paper --method fixed --json"
    methods = json.loads(simulate(line).stdout)["methods"]
    assert methods["paper"]["coverage"] is None
    assert methods["fixed"]["intervals"] == 3


def test_the_text_accounts_for_declined_and_failed_fits_and_too_few_draws(simulate):
    text = simulate("--scenario grid-10-0.1 --replicates 4 --bootstrap 2 --method paper").stdout
    assert "would decline 4 of 4 before fitting (too few trials: 4)" in text
    assert "paper failed in" in text
    assert "needs at least 19 bootstrap draws" in text


def test_the_list_names_every_scenario(simulate):
    families = json.loads(simulate("--list --json").stdout)["families"]
    assert [name for family in families for name in family["scenarios"]] == list(SCENARIOS)
    assert set(SCENARIOS) <= set(simulate("--list").stdout.replace(",", " ").split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "either --scenario"),
        ("--scenario strong --analysis demo", "either --scenario"),
        ("--scenario strng", "Did you mean 'strong'"),
        ("--scenario strong --method robma", "no method 'robma'"),
        ("--scenario strong --replicates 0", "--replicates"),
        ("--scenario strong --level nan", "level"),
        ("--scenario strong --workers 2 --scheduler x", "not both"),
        ("--analysis demo", "refanchor init"),
    ],
)
def test_bad_input_exits_with_2(simulate, line, message):
    run = simulate(line)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def test_a_matched_run_has_the_analysis_k_level_and_estimate(simulate, analysed):
    line = "--analysis demo --replicates 2 --bootstrap 0 --json --project"
    document = json.loads(simulate(line, analysed.folders.root).stdout)
    result = latest_result(analysed.folders, "demo")
    assert (document["mean_k"], document["level"]) == (result.k, result.analysis.level)
    assert document["truth"] == pytest.approx(result.estimate, abs=1e-6)
    assert list(document["methods"]) == [result.model, *ESTIMATORS]
    assert result.provenance.id in document["notes"][0]


def test_a_declined_analysis_has_nothing_to_match(analysed):
    result = latest_result(analysed.folders, "demo")
    declined = result.model_copy(update={"status": "declined", "reason": "F is weak."})
    with pytest.raises(InputError, match=r"was declined.*F is weak"):
        result_plan(declined, Choices())
