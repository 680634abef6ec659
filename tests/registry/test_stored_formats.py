"""Files that the first release wrote, from simulated records."""

import gzip
import json
import shutil
from pathlib import Path

import duckdb
import pytest

from refanchor_data.errors import InputError
from refanchor_data.project.folders import Folders
from refanchor_data.registry.audit import cohort_coverage
from refanchor_data.registry.coverage import Coverage
from refanchor_data.registry.snapshots import find_snapshot

FROZEN = Path(__file__).parents[1] / "stored_formats" / "v1"


@pytest.fixture
def folders(tmp_path):
    folders = Folders(tmp_path)
    shutil.copytree(FROZEN / "snapshot", folders.snapshots)
    (packed,) = folders.snapshots.glob("*.gz")
    packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    return folders


def test_a_stored_snapshot_still_gives_its_stored_coverage(folders):
    stored = Coverage.model_validate_json((FROZEN / "coverage" / "coverage.json").read_bytes())
    now = cohort_coverage(stored.name, stored.cohort, folders)
    assert stored.numerators() == {"conservative": 2, "broad": 3}
    assert (now.strata, now.snapshot) == (stored.strata, stored.snapshot)


def test_the_same_export_still_gives_the_same_id(folders, snapshot_of):
    assert snapshot_of(FROZEN / "snapshot" / "simulated.zip").id == find_snapshot(folders).id


def test_a_stored_snapshot_becomes_read_only_and_is_verified(folders):
    snapshot = find_snapshot(folders)
    assert snapshot.path.stat().st_mode & 0o222 == 0
    with pytest.raises(InputError, match="made without the tables of posted results"):
        snapshot.require_results()
    snapshot.path.chmod(0o644)
    with duckdb.connect(snapshot.path) as connection:
        connection.execute("DELETE FROM study_references")
    with pytest.raises(InputError, match="no longer holds"):
        find_snapshot(folders)


def test_a_stored_coverage_keeps_its_hash_and_its_keys():
    document = json.loads((FROZEN / "coverage" / "coverage.json").read_bytes())
    assert Coverage.model_validate(document).sealed().model_dump(mode="json") == document


def test_newer_formats_are_refused(folders):
    snapshot = find_snapshot(folders)
    snapshot.path.chmod(0o644)
    with duckdb.connect(snapshot.path) as connection:
        connection.execute("""UPDATE manifest SET document = '{"format": 3}'""")
    (folders.snapshots / "current.json").write_text('{"format": 3}')
    for snapshot_id in (None, snapshot.id):
        with pytest.raises(InputError, match="format 3, which is newer"):
            find_snapshot(folders, snapshot_id)
