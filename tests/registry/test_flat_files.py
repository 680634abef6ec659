import zipfile
from dataclasses import replace
from datetime import date

import pytest

from refanchor_data.errors import InputError
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry import database
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.display import audit_warnings
from refanchor_data.registry.simulated import Reference, write_export
from tests.registry.records import COHORT, edit_column, edit_lines, trial, trials

TRIALS = [trial(0, posted=True), trial(1, references=(Reference(),)), trial(2)]


@pytest.fixture
def folder(tmp_path):
    return write_export(tmp_path / "export [1]*", TRIALS)


@pytest.fixture(scope="module")
def expected_id(snapshot_of):
    return snapshot_of(TRIALS).id


def zipped(folder, inside="", **extra):
    path = folder.parent / "export.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, inside + file.name)
        for name, text in extra.items():
            archive.writestr(name, text)
    return path


def test_columns_are_found_by_name(folder, snapshot_of, expected_id):
    for path in folder.iterdir():
        edit_lines(path, lambda lines: ["|".join(["new", *ln.split("|")[::-1]]) for ln in lines])
    assert snapshot_of(folder).id == expected_id


def test_an_old_export_without_mesh_type_or_name_tables(folder, snapshot_of, expected_id):
    for table in ("conditions", "interventions"):
        edit_column(folder / f"browse_{table}.txt", "mesh_type", None)
        (folder / f"{table}.txt").unlink()
    assert snapshot_of(folder).id == expected_id


def test_an_export_of_late_2021_has_mesh_type_but_never_fills_it(folder, snapshot_of):
    for table in ("conditions", "interventions"):
        edit_column(folder / f"browse_{table}.txt", "mesh_type", "")
        found = audit_cohort("mine", CohortSpec(**COHORT), snapshot_of(folder))
        assert (found.coverage.registered, found.coverage.retrievable) == (3, 2)
        assert not found.near_misses.rows


def test_a_partly_empty_mesh_type_is_still_unknown(folder, snapshot_of):
    path = folder / "browse_conditions.txt"
    path.write_text(path.read_text().replace("mesh-list", "", 1))
    found = audit_cohort("mine", CohortSpec(**COHORT), snapshot_of(folder))
    assert (found.coverage.registered, found.coverage.undecided) == (2, 1)


def test_an_export_of_2017_has_an_old_name_and_starts_months_on_the_first(tmp_path, snapshot_of):
    folder = write_export(tmp_path, [trial(0, start=date(2010, 3, 1), start_is_month_only=True)])
    text = (folder / "studies.txt").read_text()
    text = text.replace("study_first_submitted_date", "first_received_date")
    (folder / "studies.txt").write_text(text.replace("2010-03-31", "2010-03-01"))
    (stratum,) = audit_cohort("mine", CohortSpec(**COHORT), snapshot_of(folder)).coverage.strata
    assert stratum.label == "2008-2016/prospective"


def test_a_missing_value_that_decides_no_trial_gives_no_warning(snapshot_of):
    withheld = trial(40, study_type=None, status="WITHHELD", phase=None, posted=None, start=None)
    records = [*trials(40, posted=10), withheld, trial(41, study_type="OBSERVATIONAL", phase="V")]
    assert audit_warnings(audit_cohort("mine", CohortSpec(**COHORT), snapshot_of(records))) == []


def test_files_saved_on_windows_and_zipped_again(folder, snapshot_of, expected_id):
    for path in folder.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert snapshot_of(zipped(folder, inside="aact/")).id == expected_id


def test_unused_tables_are_never_unpacked(folder, snapshot_of, expected_id):
    path = zipped(folder, **{"outcomes.txt": "never read"})
    path.write_bytes(path.read_bytes().replace(b"never read", b"wrong sum!"))
    assert snapshot_of(path).id == expected_id


def test_awkward_text_stays_in_its_cell(snapshot_of):
    title = '"Quoted" | piped\\\r\n  Sjögren \\N'
    snapshot = snapshot_of([trial(0, title=title, description='ends in "'), trial(1)])
    ledger = audit_cohort("mine", CohortSpec(**COHORT), snapshot).ledger
    assert ledger.rows[0][-1] == "[Simulated] Quoted | piped\\\r~ Sjögren \\N"
    assert len(ledger.rows) == 2


def test_any_change_to_a_record_changes_the_snapshot(snapshot_of, expected_id):
    changes = [{"posted": True}, {"start": None}, {"drugs": ("Simulamine",) * 2}, {"title": "New"}]
    ids = {snapshot_of([*TRIALS[:2], replace(TRIALS[2], **change)]).id for change in changes}
    assert len(ids | {expected_id}) == len(changes) + 1


def test_a_damaged_member_is_refused(folder, snapshot_of):
    edit_column(folder / "studies.txt", "acronym", "x" * 9000)
    path = zipped(folder)
    before, _, after = path.read_bytes().rpartition(b"COMPLETED")
    path.write_bytes(before + b"WITHDRAWN" + after)
    with pytest.raises(InputError, match="not a complete zip"):
        snapshot_of(path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200] + b"\n"), r"studies\.txt.*Line: 4"),
        (lambda path: edit_column(path, "start_date", "03/04/2010"), r"studies\.txt.*start_date"),
        (lambda path: path.write_text(path.read_text(), "utf-16"), "not a UTF-8 header"),
        (lambda path: path.unlink(), r"holds no studies\.txt"),
        (lambda path: path.rename(path.with_name("postgres.dmp")), "PostgreSQL dump"),
    ],
)
def test_bad_files_are_named(folder, snapshot_of, damage, message):
    damage(folder / "studies.txt")
    with pytest.raises(InputError, match=message):
        snapshot_of(folder)


def test_a_large_file_cut_inside_its_last_column_is_refused(folder, snapshot_of):
    path = folder / "study_references.txt"
    edit_lines(path, lambda lines: [lines[0], *[lines[1]] * 15_000])
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="cut short"):
        snapshot_of(folder)


def test_progress_goes_to_standard_error(folder, snapshot_of, monkeypatch, capsys):
    monkeypatch.setattr(database, "QUIET_SECONDS", 0)
    snapshot_of(zipped(folder))
    printed = capsys.readouterr()
    assert "Loading export.zip: 100%" in printed.err
    assert not printed.out
