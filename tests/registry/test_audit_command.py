import csv
import io
import json
import subprocess
import sys

import pytest

from estimation.data import Counts
from refanchor_data.io.files import file_sha256
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import Reference, write_export
from tests.registry.records import COHORT, HEADING, nct, trial, write_project

DEPRESSION = {"drugs": ("Sertraline",)}
TRIALS = [
    trial(0, posted=True),
    trial(1, references=(Reference(kind="DERIVED", pmid="7"),)),
    trial(2, references=(Reference(text="=1+1"),)),
    trial(3),
    trial(4, drugs=("Other",)),
    trial(5, headings=("Depressive Disorder, Major",), posted=True, **DEPRESSION),
    trial(6, headings=("Major Depressive Disorder",), **DEPRESSION),
]
MINE = ("--condition", HEADING.lower(), "--drug", "SIMULAMINE")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("project"), TRIALS, export="aact.zip")


@pytest.fixture(scope="module")
def snapshot(project):
    return refresh_project(project).snapshot


@pytest.fixture
def audit(refanchor, snapshot):
    return lambda *options: refanchor("audit", snapshot.path, *options)


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_json_is_alone_on_standard_output_and_needs_no_dagster(project):
    command = [sys.executable, "-X", "importtime", "-m", "pipelines.cli", "audit"]
    done = subprocess.run(
        [*command, project.folders.root / "aact.zip", *MINE, "--json"],
        capture_output=True,
        text=True,
        check=True,
    )
    found = json.loads(done.stdout)
    assert (found["registered"], found["retrievable"], found["retrievable_broad"]) == (4, 2, 3)
    expected = {"era": "2008-2016", "registration": "prospective", "registered": 4}
    assert (expected | {"retrievable": 2}).items() <= found["strata"][0].items()
    assert found["rates"]["conservative"]["interval"] == pytest.approx([0.15, 0.85], abs=1e-3)
    assert "Warning: The cohort is too small" in done.stderr
    assert " dagster" not in done.stderr


def test_without_a_drug_there_is_no_drug_filter(audit):
    shown = audit("--condition", HEADING).stdout
    assert "2, 0.40 (0.12-0.77)" in shown
    assert "aact.zip (simulated)" in shown


def test_an_empty_cohort_is_an_answer_with_suggestions(audit):
    done = audit("--condition", "Simulated Conditon", "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["registered"], found["strata"], found["rates"]) == (0, 0, [], {})
    assert f"The nearest headings are: {HEADING}" in done.stderr


def test_the_papers_figures_stand_beside_ours(audit):
    assert "141-178/241 (0.59-0.74)" in audit("--paper").stdout
    rows = {(r["cohort"], r["stratum"]): r for r in csv_rows(audit("--paper", "--csv").stdout)}
    depression = rows["depression", "all"]
    assert (depression["registered"], depression["paper_registered"]) == ("2", "241")
    assert rows["insomnia", "2017+/prospective"]["paper_retrievable"] == "16"
    cohorts = json.loads(audit("--paper", "--json").stdout)["cohorts"]
    assert cohorts["diabetes"]["paper"]["retrievable_broad"] == 703
    ledger = csv_rows(audit("--paper", "--show", "ledger", "--csv").stdout)
    assert [(row["cohort"], row["nct_id"]) for row in ledger][-1] == ("depression", nct(6))


@pytest.mark.parametrize("change", [("--registered-through", 2020), ("--drug", "sertraline")])
def test_another_cohort_is_not_set_beside_the_papers(audit, change):
    found = json.loads(audit("--cohort", "depression", *change, "--json").stdout)
    assert (found["registered"], found["paper"]) == (2, None)


def test_every_table_is_written_and_text_stays_text(audit, tmp_path):
    audit(*MINE, "--out", tmp_path)
    names = {"table_m4", "attrition", "ledger", "near_misses", "matched_terms", "coverage"}
    assert {path.stem for path in tmp_path.iterdir()} == names
    assert csv_rows((tmp_path / "ledger.csv").read_text())[2]["result_references"][:5] == "'=1+1"
    stored = Coverage.model_validate_json((tmp_path / "coverage.json").read_bytes())
    assert stored.sealed() == stored
    assert stored.counts("broad").strata == {"2008-2016/prospective": Counts(3, 4)}


def test_a_projects_own_cohort_and_snapshot(refanchor, project, snapshot):
    options = ("--cohort", "mine", "--snapshot", snapshot.id, "--json")
    found = json.loads(refanchor("audit", project.folders.root, *options).stdout)
    assert (found["name"], found["registered"]) == ("mine", 4)


def test_further_evidence_gives_a_third_numerator(audit, tmp_path):
    table = tmp_path / "reviews.csv"
    table.write_text(
        f"NCT ID;Source;Reference\n{nct(3).lower()};FDA review;NDA 1\n{nct(3)};EPAR;\n"
        f"{nct(0)};FDA review;NDA 1\n{nct(4)};Search;\n"
    )
    cohort = tmp_path / "reviewed.yaml"
    cohort.write_text(json.dumps(COHORT | {"evidence": {"path": table.name, "citation": "Ours"}}))
    found = json.loads(audit("--cohort", cohort, "--json").stdout)
    assert (found["retrievable"], found["retrievable_broad"]) == (2, 3)
    assert found["retrievable_extended"] == 4
    assert found["evidence"] == {
        "path": "reviews.csv",
        "sha256": file_sha256(table),
        "citation": "Ours",
        "trials_listed": 3,
        "trials_added": 1,
    }
    assert found["ledger"][3]["further_evidence"] == "EPAR; FDA review: NDA 1"
    outside = {"kind": "evidence for a trial outside the cohort", "subject": nct(4)}
    assert outside | {"detail": "Search"} in found["near_misses"]


def test_bad_evidence_is_refused_row_by_row(audit, tmp_path):
    table = tmp_path / "reviews.csv"
    table.write_text(f"nct_id,source\nNCT123,FDA review\n{nct(3)},\n")
    done = audit(*MINE, "--evidence", table)
    assert done.exit_code == 2
    assert "reviews.csv" in done.stderr
    assert "is not an id" in done.stderr
    assert "must say where" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "Name the cohort"),
        (("--condition", " "), "conditions"),
        ((*MINE, "--any-condition"), "not both"),
        ((*MINE, "--paper"), "names its own"),
        ((*MINE, "--json", "--csv"), "holds every table"),
        ((*MINE, "--snapshot", "snap-0"), "Name a project folder"),
        ((*MINE, "--registered-from", 2020, "--registered-through", 2010), "is later than"),
        (("--cohort", "asthma"), "one of depression"),
    ],
)
def test_bad_options(audit, options, message):
    done = audit(*options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_missing_source(refanchor, tmp_path):
    done = refanchor("audit", tmp_path / "absent.zip", *MINE)
    assert (done.exit_code, "absent.zip: not found" in done.stderr) == (2, True)


def test_the_search_sheet_is_a_seeded_sample_of_trials_with_no_linked_paper(refanchor, tmp_path):
    export = write_export(
        tmp_path / "aact", [trial(n, references=(Reference(),) * (n < 10)) for n in range(40)]
    )

    def drawn(name, seed):
        options = ("--search-sheet", tmp_path / name, "--sample", 8, "--seed", seed, "--json")
        assert json.loads(refanchor("audit", export, "--condition", HEADING, *options).stdout)
        with (tmp_path / name).open(encoding="utf-8-sig") as sheet:
            return {row["nct_id"] for row in csv.DictReader(sheet)}

    first = drawn("a.csv", 1)
    assert len(first) == 8
    assert first <= set(map(nct, range(10, 40)))
    assert drawn("b.csv", 1) == first != drawn("c.csv", 2)
