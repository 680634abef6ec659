import csv
import socket

import numpy as np

from refanchor_data.api import (
    Anchor,
    Registry,
    Settings,
    Specification,
    estimate,
    read_literature_file,
)
from refanchor_data.demo import world as truth
from refanchor_data.demo.world import completed_trials, trial_table


def refuse_connections(*arguments):
    raise AssertionError(f"the demo tried to connect to {arguments[1:]}")


def test_the_demo_runs_offline_and_recovers_its_true_effect(
    tmp_path, refanchor, stored, monkeypatch
):
    monkeypatch.setattr(socket.socket, "connect", refuse_connections)
    outcome = refanchor("demo", tmp_path)
    assert outcome.exit_code == 0, outcome.output
    result = stored(tmp_path, "demo")
    report = tmp_path / "results" / "demo" / "report.html"

    low, high = result["interval"]
    assert result["status"] == "reported"
    assert low < truth.TRUE_EFFECT < high < result["analysis"]["naive"]["estimate"]
    assert result["true_effect"] == truth.TRUE_EFFECT
    for expected in (f"{result['estimate']:.3f}", "Registry calibration", str(report), "SIMULATED"):
        assert expected in outcome.stdout
    assert result["simulated"]
    for page in (report, tmp_path / "results" / "index.html"):
        assert "simulated" in page.read_text(encoding="utf-8").lower()

    with (tmp_path / "data" / "simulated_trials.csv").open(encoding="utf-8") as table:
        published = [row["published"] == "True" for row in csv.DictReader(table)]
    rate = result["calibration"]
    assert rate["source"] == "audited"
    assert (rate["retrievable"], rate["registered"]) == (sum(published), len(published))
    verdicts = {check["name"]: check["verdict"] for check in result["analysis"]["checks"]}
    assert verdicts["registry_falsification"] != "not_testable"

    figure = result["anchor"]["figures"][0]
    assert abs(figure["mean"] - truth.UNTREATED_MEAN) < 3 * figure["se"]


def test_the_correction_removes_most_of_the_bias_whatever_the_seed(tmp_path):
    anchor = Anchor(mean=truth.UNTREATED_MEAN, sd=truth.UNTREATED_SD, better="lower")
    corrected, naive = [], []
    for seed in range(100, 112):
        trials = completed_trials(np.random.default_rng(seed))
        (tmp_path / "simulated.csv").write_text(trial_table(trials).as_csv(), encoding="utf-8")
        contrasts = read_literature_file(tmp_path / "simulated.csv", better="lower").arrays()
        counts = Registry(len(contrasts.effect), len(trials))
        fit = estimate(
            contrasts, anchor, counts, Settings(specification=Specification(model="joint"), draws=0)
        )
        corrected.append(fit.estimate - truth.TRUE_EFFECT)
        naive.append(fit.naive.estimate - truth.TRUE_EFFECT)
    assert abs(np.mean(corrected)) < np.mean(naive) / 4


def test_the_demo_leaves_another_project_alone(tmp_path, refanchor):
    refanchor("init", tmp_path)
    before = sorted(tmp_path.rglob("*"))
    outcome = refanchor("demo", tmp_path)
    assert outcome.exit_code == 2
    assert "not the demo" in outcome.stderr
    assert sorted(tmp_path.rglob("*")) == before


def test_the_world_is_the_same_each_time(unrun_world, tmp_path, refanchor):
    refanchor("init", tmp_path, "--example", "demo")
    for name in ("aact.zip", "simulated_survey.csv", "simulated_trials.csv"):
        assert (tmp_path / "data" / name).read_bytes() == (unrun_world / "data" / name).read_bytes()
