"""Snapshots hold posted results only when asked, and say so when they do not."""

import hashlib
from dataclasses import replace

import pytest

from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.registry import tables
from refanchor_data.registry.checks import SnapshotRejected
from refanchor_data.registry.history import has_unread_export, refresh_project, uses_results
from refanchor_data.registry.simulated import Reference, write_export
from refanchor_data.registry.snapshots import find_snapshot
from tests.registry.records import (
    POSTED,
    edit_column,
    edit_lines,
    nct,
    trial,
    trials,
    write_project,
)

WITH_RESULTS = {"path": "aact", "posted_results": True}


def test_posted_tables_arrive_typed_and_joined(snapshot_of):
    snapshot = snapshot_of([trial(0), POSTED], results=True)
    snapshot.require_results()
    assert all(table.rows for table in snapshot.manifest.tables.values())
    with snapshot.open() as connection:
        cells = connection.sql(
            """SELECT result_groups.title, count, param_value, dispersion_lower_limit
            FROM outcome_measurements AS cells
            JOIN outcome_counts USING (outcome_id, ctgov_group_code)
            JOIN result_groups ON result_groups.id = cells.result_group_id
            WHERE classification = 'Week 24' ORDER BY cells.id"""
        ).fetchall()
        registered = connection.sql(
            "SELECT enrollment, acronym FROM studies ORDER BY nct_id"
        ).fetchall()
    assert cells == [("Simulamine", 60, "1,665.90", 1600.5), ("Placebo", 58, "NA", None)]
    assert registered == [(None, None), (120, "SIM-ONE")]


def test_the_id_does_not_depend_on_the_order_of_rows(tmp_path, snapshot_of):
    folder = write_export(tmp_path / "aact", [*trials(3), POSTED])
    forward = snapshot_of(folder, results=True)
    for path in folder.iterdir():
        edit_lines(path, lambda lines: [lines[0], *reversed(lines[1:])])
    assert snapshot_of(folder, results=True).id == forward.id


def test_the_hash_can_be_computed_without_duckdb(snapshot_of):
    """Cited ids would be lost if a new DuckDB hashed, or wrote a value, in another way."""
    snapshot = snapshot_of([trial(0), POSTED], results=True)
    with snapshot.open() as connection:
        for name, stated in snapshot.manifest.tables.items():
            columns = ", ".join(column for column in stated.filled if column != "updated_at")
            high = low = 0
            for row in connection.sql(f"SELECT {columns} FROM {name}").fetchall():
                text = "\x1f".join("" if cell is None else str(cell) for cell in row)
                digest = int.from_bytes(hashlib.md5(text.encode()).digest(), "little")
                high, low = high + (digest >> 64), low + digest % 2**64
            counts = {"row_count": stated.rows, **stated.filled}
            assert stated.sha256 == content_sha256([counts, [high, low]]), name


def test_a_project_that_uses_no_results_never_reads_them(tmp_path):
    project = write_project(tmp_path, [POSTED])
    (tmp_path / "aact" / "outcomes.txt").write_bytes(b"\xff")
    snapshot = refresh_project(project).snapshot
    assert list(snapshot.manifest.tables) == [table.name for table in tables.TABLES]
    assert snapshot.manifest.format == 1
    with pytest.raises(InputError, match=f"{snapshot.id} was made without.*posted_results: true"):
        snapshot.require_results()


def test_a_posted_literature_or_a_reconciled_rate_asks_for_results(tmp_path):
    outcome = {"name": "Score", "unit": "points", "better": "lower"}
    table = {"source": "trials.csv", "outcome": outcome}
    posted = {"source": {"cohort": "mine", "outcome": "hba1c"}}
    reconciled = {"literature": "a", "calibration": {"source": "reconciled", "cohort": "mine"}}
    projects = [
        write_project(tmp_path, format=2, literatures={"a": table}),
        write_project(tmp_path, format=2, literatures={"a": posted}),
        write_project(tmp_path, format=2, literatures={"a": table}, analyses={"a": reconciled}),
    ]
    assert [uses_results(project) for project in projects] == [False, True, True]


def test_results_can_be_turned_on_and_off_with_the_export_unchanged(tmp_path):
    derived = (Reference(kind="DERIVED"),)
    records = [POSTED, *(trial(number, references=derived) for number in range(120))]
    plain = refresh_project(write_project(tmp_path, records)).snapshot
    project = write_project(tmp_path, registry=WITH_RESULTS)
    assert has_unread_export(project)
    full = refresh_project(project).snapshot
    assert not has_unread_export(project)
    assert (full.has_results, full.manifest.format) == (True, 2)
    assert not find_snapshot(project.folders, plain.id).has_results
    assert refresh_project(write_project(tmp_path)).snapshot.id == plain.id


def test_a_change_to_what_is_loaded_reads_the_export_again(tmp_path, monkeypatch):
    project = write_project(tmp_path, [POSTED], registry=WITH_RESULTS)
    before = refresh_project(project).snapshot
    first, *others = tables.RESULT_TABLES
    shouting = replace(
        first, columns={**first.columns, "title": tables.Column(stored_as="upper({})")}
    )
    added = tables.AactTable("sponsors", "", {"nct_id": tables.CODE, "name": tables.TEXT})
    ids = {before.id}
    for declared in ((shouting, *others), (shouting, *others, added)):
        monkeypatch.setattr(tables, "RESULT_TABLES", declared)
        ids.add(refresh_project(project).snapshot.id)
    assert len(ids) == 3


def test_a_source_without_results_says_what_it_lacks(snapshot_of):
    snapshot = snapshot_of(trials(2, posted=1), results=True)
    snapshot.require_results(numbers=False)
    with pytest.raises(InputError, match="lacks outcomes, outcome_measurements"):
        snapshot.require_results()


def test_result_tables_are_checked_like_the_others(tmp_path, snapshot_of):
    folder = write_export(tmp_path / "aact", [POSTED])
    edit_column(folder / "result_groups.txt", "outcome_id", None)
    assert snapshot_of(folder, results=True).has_posted_numbers
    edit_lines(
        folder / "outcomes.txt", lambda rows: [*rows, rows[1].replace(POSTED.nct_id, nct(9))]
    )
    with pytest.raises(SnapshotRejected, match=f"outcomes has rows for ids .*{nct(9)}"):
        snapshot_of(folder, results=True)
    edit_column(folder / "outcome_counts.txt", "count", None)
    with pytest.raises(SnapshotRejected, match=r"missing: outcome_counts\.count"):
        snapshot_of(folder, results=True)
