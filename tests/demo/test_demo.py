import csv
import socket

import pytest

from refanchor_data.analyses.calibration import calibration_for
from refanchor_data.analyses.store import read_result
from refanchor_data.demo import world
from refanchor_data.project.file import load_project
from refanchor_data.report.blocks import Exhibit
from refanchor_data.report.figures.canvas import house_style
from refanchor_data.report.figures.flow import flow
from refanchor_data.report.missing import missing_blocks, missing_methods, missing_sentence


def refuse_connections(*arguments):
    raise AssertionError(f"the demo tried to connect to {arguments[1:]}")


@pytest.fixture(scope="module")
def demo(tmp_path_factory, refanchor):
    """The demo's folder, what it printed, and its result."""
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", refuse_connections)
        # The command sets this for its process, which is that of every other test.
        patch.setenv("DAGSTER_HOME", "")
        patch.delenv("DAGSTER_HOME")
        outcome = refanchor("demo", folder)
    assert outcome.exit_code == 0, outcome.output
    return folder, outcome.stdout, read_result(folder / "results" / "demo" / "estimate.json")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_demo_runs_the_default_model_offline_and_corrects_the_published_average(demo):
    folder, printed, result = demo
    assert "model" not in (folder / "refanchor.yaml").read_text(encoding="utf-8")
    assert (result.status, result.model, result.simulated) == ("reported", "robust", True)
    assert result.true_effect == world.TRUE_EFFECT
    published = result.analysis.naive.estimate
    assert abs(result.estimate - world.TRUE_EFFECT) < published - world.TRUE_EFFECT
    assert "SIMULATED" in printed and str(folder / "results" / "demo" / "report.html") in printed
    figure = result.anchor.figures[0]
    assert abs(figure.mean - world.UNTREATED_MEAN) < 3 * figure.se


def test_recovered_trials_have_the_effects_that_the_table_holds_out(demo):
    result = demo[2]
    held_out = {row.nct_id: row.effect for row in result.literature.unpublished}
    recovered = {row.nct_id: row.effect for row in result.calibration.recovered}
    assert recovered == pytest.approx({nct_id: held_out[nct_id] for nct_id in recovered})
    assert result.analysis.recovery.trials == len(recovered) > 10


def test_the_report_accounts_for_every_registered_trial(demo):
    folder, _, result = demo
    results = folder / "results" / "demo"
    trials = rows_of(results / "tables" / "missing_trials.csv")
    assert trials == rows_of(results / "missing" / "trials.csv")
    assert not rows_of(results / "missing" / "undecided.csv")

    table = rows_of(folder / "data" / "simulated_trials.csv")
    sizes = [(int(row["treated_n"]) + int(row["control_n"]), row["published"]) for row in table]
    share = sum(size for size, published in sizes if published == "False") / sum(
        n for n, _ in sizes
    )
    page = (results / "report.html").read_text(encoding="utf-8")
    assert f"lacks {share:.0%} of the" in page and "ROB-ME" in page

    published = sum(row["published"] == "True" for row in table)
    recovered = sum(row["recovered"] == "yes" for row in trials)
    with house_style():
        texts = {text.get_text() for text in flow(result).figure.axes[0].texts}
    assert texts >= {
        f"{len(trials)} registered",
        f"{len(trials) - len(table)} ineligible",
        f"{len(table) - published} not in the table",
        f"{published + recovered} analysed",
    }


def test_an_unfinished_ledger_is_reported_as_open_and_names_stay_text(demo):
    folder, _, result = demo
    first, *others = result.literature.published
    nameless = first.model_copy(update={"trial": "=<b>A", "nct_id": None, "identifiers": {}})
    table = result.literature.model_copy(update={"contrasts": (nameless, *others)})
    rate = result.spec.calibration.model_copy(update={"decisions": None})
    spec = result.spec.model_copy(update={"calibration": rate})
    calibration = calibration_for(load_project(folder), spec, table)
    unfinished = result.model_copy(update={"calibration": calibration})

    assert "lacks up to" in missing_sentence(unfinished)
    assert "was not assessed" in missing_methods(unfinished)
    exhibits = {each.name: each for each in missing_blocks(unfinished) if isinstance(each, Exhibit)}
    assert "recovered" not in exhibits and "'=<b>A" in exhibits["unmatched"].table.as_csv()
    with house_style():
        texts = {text.get_text() for text in flow(unfinished).figure.axes[0].texts}
    assert texts >= {"10 proposed by a rule", "1 in the table but not matched"}
    assert f"{len(result.literature.published)} analysed" in texts


def test_the_world_is_the_same_each_time(demo, tmp_path):
    world.write_demo_data(tmp_path)
    for path in (demo[0] / "data").iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_the_demo_leaves_another_project_alone(tmp_path, refanchor):
    refanchor("init", tmp_path)
    before = sorted(tmp_path.rglob("*"))
    outcome = refanchor("demo", tmp_path)
    assert outcome.exit_code == 2
    assert "not the demo" in outcome.stderr
    assert sorted(tmp_path.rglob("*")) == before
