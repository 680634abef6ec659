"""Results that the first release stored, and what counts as a difference in a rebuild."""

import json
import shutil
from pathlib import Path

import pytest

from refanchor_data.analyses.rebuild import rebuild_result
from refanchor_data.analyses.result import result_id
from refanchor_data.api import load_project, read_result, run_analysis, write_report
from refanchor_data.io.files import file_sha256
from refanchor_data.project.folders import Folders

STORED = Path(__file__).parents[1] / "stored_formats"


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(STORED / "v1" / "project", tmp_path / "project")


@pytest.fixture
def faulty(tmp_path):
    return shutil.copytree(STORED / "v1_faults", tmp_path / "faulty")


def leaves(value, place=()):
    if not isinstance(value, dict | list):
        return {(place, value)}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {leaf for key, part in parts for leaf in leaves(part, (*place, key))}


def edited(path, change, *, reseal=False):
    document = json.loads(path.read_bytes())
    change(document)
    if reseal:
        document["provenance"]["id"] = result_id(document)
    path.write_text(json.dumps(document))
    return rebuild_result(path, Folders(path.parent))


@pytest.mark.parametrize("name", ["reported", "declined"])
def test_a_project_and_result_of_format_1_open_whole_and_rebuild(name, project, refanchor):
    path = project / f"{name}.json"
    result, document = read_result(path), json.loads(path.read_bytes())
    assert (result.status, result.format) == (name, 1)
    assert leaves(document) <= leaves(result.model_dump(mode="json"))
    assert load_project(project).spec.analyses[name] == result.spec
    assert result.title in write_report(result, project / "out").read_text(encoding="utf-8")
    refanchor("snapshot", "refresh", "--project", project)
    outcome = refanchor("rebuild", path, "--json")
    rebuilt = json.loads(outcome.stdout)
    assert (outcome.exit_code, rebuilt["differences"]) == (0, [])
    assert rebuilt["estimate"] == pytest.approx(result.estimate, abs=1e-6)
    assert rebuilt["interval"] == pytest.approx(document["interval"], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "corrections"),
    [
        ("scales", ["drawn once", "judged once", "holds the fitted rate", "counted once"]),
        ("no_selection", ["flat curves", "two weightings"]),
        ("selection_only", ["gives 34 contrasts against 32"]),
    ],
)
def test_a_corrected_fault_is_named_and_is_no_failure(name, corrections, faulty, refanchor):
    outcome = refanchor("rebuild", faulty / f"{name}.json")
    assert outcome.exit_code == 0, outcome.output
    named = [line for line in outcome.stdout.splitlines() if line.startswith("Corrected since")]
    assert [words for words in corrections if words not in " ".join(named)] == []
    assert "every other figure" in outcome.stdout


def test_a_project_with_no_format_runs_paper_on_the_same_rows(faulty):
    before, now = read_result(faulty / "scales.json"), run_analysis(load_project(faulty), "scales")
    assert (now.format, now.model, now.k, now.anchor) == (2, "paper", 32, before.anchor)
    assert (now.estimate, *now.interval) == pytest.approx((before.estimate, *before.interval))
    assert now.provenance.fitted_rows_sha256 == before.provenance.fitted_rows_sha256
    assert now.literature.left_out_counts == before.literature.left_out_counts


def test_a_table_that_is_now_refused_rebuilds_from_the_stored_contrasts(faulty):
    table = faulty / "data" / "trials.csv"
    table.write_text(table.read_text() + "Simulated 19,A,0.1,-0.2,20,6,50\n")
    rebuilt = edited(
        faulty / "selection_only.json",
        lambda result: result["literature"].update(source_sha256=file_sha256(table)),
        reseal=True,
    )
    assert not rebuilt.differences and "now refused" in rebuilt.corrections[0]


def test_an_edit_does_not_pass_for_a_correction(faulty):
    rebuilt = edited(
        faulty / "selection_only.json",
        lambda result: result["analysis"]["curves"][0].update(plausible_range=[0.1, 0.2]),
    )
    assert not rebuilt.corrections
    assert any("curves[registry_rate].plausible_range" in text for text in rebuilt.differences)


@pytest.mark.parametrize(
    ("key", "value", "differs"),
    [
        ("refusal", "weak_first_stage", True),
        ("model", "joint", True),
        ("reason", None, True),
        ("reason", "Other words.", False),
    ],
)
def test_a_changed_code_is_a_difference_and_changed_wording_is_not(key, value, differs, project):
    path = project / "declined.json"
    rebuilt = edited(path, lambda result: result["analysis"].update({key: value}), reseal=True)
    assert [text.split(":")[0] for text in rebuilt.differences] == [f"analysis.{key}"] * differs
