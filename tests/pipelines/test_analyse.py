"""`refanchor analyse`, on simulated tables. In CI the command comes from the installed wheel."""

import json
import os
import subprocess

import numpy as np
import pytest

from refanchor_data.io.files import csv_text
from refanchor_data.project.file import load_project
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import Reference, write_export
from refanchor_data.registry.snapshots import current_snapshot
from refanchor_data.table_project import name_for
from tests.conftest import COMMAND
from tests.registry.records import HEADING, trial, trials, write_project

COUNTS = ("--registry", "65/100")
FIGURES = ("--anchor-mean", 25, "--anchor-sd", 10, "--better", "lower")


def write_table(path, kind="effects", seed=0):
    chance, rows = np.random.default_rng(seed), []
    for number in range(12):
        n, level, effect = int(chance.integers(60, 150)), chance.normal(25, 4), 0.5
        effect += chance.normal(0, 0.15)
        cells = {
            "effects": [effect, (2 / n) ** 0.5],
            "continuous": [level - 10 * effect, 10, n, level, 10, n],
            "binary": [chance.binomial(n, 0.18), n, chance.binomial(n, 0.3), n],
        }
        rows.append([f"Simulated {number}", *cells[kind]])
    header = {
        "effects": "trial effect se",
        "continuous": "study m1i sd1i n1i m2i sd2i n2i",
        "binary": "study ai n1i ci n2i",
    }
    path.parent.mkdir(exist_ok=True)
    path.write_text(csv_text(header[kind].split(), rows), encoding="utf-8")
    return path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "trials.csv")


@pytest.fixture
def analyse(refanchor, out):
    return lambda file, *flags: refanchor("analyse", file, "--out", out, *flags)


@pytest.fixture
def write_only(analyse, monkeypatch):
    """For tests of the folder alone: the anchor is built, and the fit and report are left out."""
    from refanchor_data.anchors.build import update_anchor

    class Written(Exception):
        pass

    def stop(project, name):
        if anchor := project.spec.analyses[name].anchor:
            update_anchor(anchor.name, project)
        raise Written

    def write(file, *flags):
        with monkeypatch.context() as patch:
            patch.setattr("pipelines.cli.analyse._run", stop)
            try:
                return analyse(file, *flags).stderr
            except Written:
                return "written"

    return write


@pytest.mark.parametrize(
    ("kind", "flags", "measure"),
    [
        ("continuous", ["--anchor", "paper_bdi2"], "smd"),
        ("binary", ["--better", "lower", "--anchor-risk", "0.3"], "log_or"),
        ("effects", [], "smd"),
    ],
)
def test_a_table_becomes_a_report_without_dagster(tmp_path, stored, kind, flags, measure):
    write_table(tmp_path / "trials.csv", kind)
    run = subprocess.run(
        [COMMAND, "analyse", "trials.csv", *COUNTS, "--out", "out", *flags],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr[-2000:]
    assert " numpy" in run.stderr
    assert " dagster" not in run.stderr
    report = (tmp_path / "out" / "results" / "trials" / "report.html").resolve()
    assert run.stdout.endswith(f"Report: {report}\n")
    assert "credible interval" in report.read_text(encoding="utf-8")
    result = stored(tmp_path / "out", "trials")
    assert (result["status"], result["model"], result["measure"]) == ("reported", "robust", measure)
    assert 0 < result["all_trials"]["estimate"] < result["analysis"]["naive"]["estimate"] + 0.05
    assert (result["anchor"] is not None) == bool(flags)
    assert ("if not, give --measure" in run.stderr) == (kind == "effects")


def test_run_and_fit_give_the_same_answer(tmp_path, analyse, refanchor, out, stored):
    file = write_table(tmp_path / "trials.csv", "continuous")
    answer = json.loads(analyse(file, *COUNTS, *FIGURES, "--seed", 3, "--json").stdout)
    made = stored(out, "trials")
    assert refanchor("status", out).exit_code == 0
    assert refanchor("run", out).exit_code == 0
    assert stored(out, "trials") == made
    fit = refanchor("fit", file, *COUNTS, *FIGURES, "--seed", 3, "--model", "robust", "--json")
    assert json.loads(fit.stdout)["interval"] == pytest.approx(answer["interval"])


def test_without_a_count_it_shows_the_rates_and_a_later_count_adds_to_the_history(
    table, analyse, out, stored
):
    outcome = analyse(table)
    assert outcome.exit_code == 0
    assert "--registry 65/100" in outcome.stderr
    first = stored(out, "trials")
    assert first["status"] == "declined"
    assert any(curve["name"] == "registry_rate" for curve in first["analysis"]["curves"])

    unrelated = {"headings": ("Other",), "references": (Reference(),)}
    others = [trial(number, **unrelated) for number in range(60, 300)]
    export = write_export(table.with_name("aact.zip"), [*trials(60, posted=40), *others])
    outcome = analyse(table, "--registry", export, "--condition", HEADING)
    assert outcome.exit_code == 0, outcome.stderr
    rate = stored(out, "trials")["calibration"]
    assert (rate["source"], rate["retrievable"], rate["registered"]) == ("audited", 40, 60)
    assert (out / "results" / "coverage" / "trials" / "ledger.csv").is_file()
    assert (out / "results" / "trials" / "history" / first["provenance"]["id"]).is_dir()


def test_another_projects_snapshot_is_copied_and_pinned(table, write_only, tmp_path, out):
    snapshot = refresh_project(write_project(tmp_path / "other", trials(60, posted=40))).snapshot
    assert write_only(table, "--registry", tmp_path / "other", "--cohort", "mine") == "written"
    project = load_project(out)
    assert project.spec.analyses["trials"].calibration.snapshot == snapshot.id
    assert project.spec.cohorts["trials"] == load_project(tmp_path / "other").spec.cohorts["mine"]
    assert (project.folders.snapshots / snapshot.path.name).is_file()


def test_another_registry_replaces_the_snapshot_of_the_first(table, write_only, out):
    for count in (60, 20):
        export = write_export(table.with_name(f"{count}.zip"), trials(count))
        assert write_only(table, "--registry", export, "--condition", HEADING) == "written"
        assert current_snapshot(load_project(out).folders).studies == count


def test_no_file_in_the_folder_is_replaced(table, write_only, out):
    theirs = write_table(out.parent / "theirs.csv", seed=1).read_bytes()
    (out / "data").mkdir(parents=True)
    (out / "data" / "trials.csv").write_bytes(theirs)
    (out / ".gitignore").write_text("*.bak")
    first = table.read_bytes()
    assert [write_only(table, *COUNTS), write_only(table, *COUNTS)] == ["written"] * 2
    second = write_table(table, seed=2).read_bytes()
    assert write_only(table, *COUNTS) == "written"
    assert sorted(path.read_bytes() for path in out.glob("data/*")) == sorted(
        [theirs, first, second]
    )
    assert (out / load_project(out).spec.literatures["trials"].source.path).read_bytes() == second
    assert (out / ".gitignore").read_text().startswith("*.bak\n")


def test_a_second_table_is_added_beside_the_first(table, write_only, out):
    write_only(table, *COUNTS)
    write_only(write_table(table.with_name("Müller 2020.csv")), "--registry", "5/10")
    analyses = load_project(out).spec.analyses
    assert {name: each.calibration.registered for name, each in analyses.items()} == {
        "trials": 100,
        "muller_2020": 10,
    }
    assert name_for(table.with_name("試験.csv")) != name_for(table.with_name("結果.csv"))


@pytest.mark.parametrize("edited", ["refanchor.yaml", "anchors/trials/anchor.yaml"])
def test_what_the_user_edited_is_left_as_it_is(tmp_path, write_only, out, edited):
    file = write_table(tmp_path / "trials.csv", "continuous")
    other = ("--registry", "50/100", "--anchor-mean", 22, *FIGURES[2:])
    assert [write_only(file, *other), write_only(file, *COUNTS, *FIGURES)] == ["written"] * 2
    with (out / edited).open("a") as stream:
        stream.write("# My note\n")
    before = {path: path.read_bytes() for path in out.rglob("*.yaml")}
    assert write_only(file, *COUNTS, *FIGURES) == "written"
    assert "was left as it is" in write_only(file, *other)
    assert {path: path.read_bytes() for path in out.rglob("*.yaml")} == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--registry", "120/100"], "120"),
        (["--registry", "65%"], "write two counts"),
        (["--registry", "."], "Name the cohort"),
        ([*COUNTS, "--condition", "Gout"], "give --registry SOURCE"),
        (["--registry", "absent.zip", "--condition", "Gout"], "no such file"),
        (["--registry", "postgresql://me:hunter2@127.0.0.1/x", "--any-condition"], "password"),
        (["--anchor", "bdi"], "paper_bdi2"),
        (["--anchor", "paper_bdi2", *FIGURES], "not both"),
        (["--name", "My trials"], "lower-case"),
        (["--column", "effect=absent"], "absent"),
    ],
)
def test_bad_options_say_why_and_leave_no_folder(table, analyse, out, flags, message):
    outcome = analyse(table, *flags)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert "hunter2" not in outcome.stderr
    assert not out.exists()
