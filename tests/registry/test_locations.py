"""What a path is taken for, and which file of a watched folder is read."""

import gzip
import os
import socket
import zipfile
from datetime import date

import pytest

from refanchor_data.errors import InputError
from refanchor_data.registry.checks import SnapshotRejected
from refanchor_data.registry.history import refresh_project
from refanchor_data.registry.simulated import write_export
from refanchor_data.registry.sources.locations import file_source, newest_source
from refanchor_data.registry.tables import TABLES
from tests.registry.records import trials, write_project

SITE_CSV = b"\xef\xbb\xbfNCT Number,Study Title,Study URL\nNCT80000001,Simulated,\n"


def write_zip(path, *names):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, "simulated")
    return path


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SITE_CSV, "CSV download.*choose JSON"),
        (b"PGDMP\x01\x0e\x00", "PostgreSQL dump"),
        (b"--\n-- PostgreSQL database dump\n", "PostgreSQL dump"),
        (b"id|nct_id|mesh_term\n", "one table of an AACT export"),
        (b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        (b"<?xml version='1.0'?>", "XML"),
        (gzip.compress(b"[]", mtime=0), "gzip"),
        ("[]".encode("utf-16"), "UTF-16"),
        (b"TY  - JOUR\n", "neither a zip nor JSON"),
        (["postgres.dmp", "schema.png"], "PostgreSQL dump"),
        (["ctg-studies.csv"], "CSV download.*choose JSON"),
        (["NCT8000xxxx/NCT80000001.xml"], "XML records"),
        (["holiday.png"], r"holds no studies\.txt"),
    ],
)
def test_a_whole_file_of_the_wrong_kind_is_named_for_what_it_is(tmp_path, content, message):
    path = tmp_path / "download.zip"
    write_zip(path, *content) if isinstance(content, list) else path.write_bytes(content)
    with pytest.raises(InputError, match=message) as error:
        file_source(path, TABLES)
    assert "cut short" not in str(error.value)


def test_a_missing_file_is_named_even_in_a_folder_that_looks_like_an_account(tmp_path):
    (tmp_path / "ada@work").mkdir()
    with pytest.raises(InputError, match=r"ada@work/export\.zip: not found"):
        file_source(tmp_path / "ada@work" / "export.zip", TABLES)


def test_a_huge_csv_is_refused_by_its_first_bytes(tmp_path):
    path = tmp_path / "ctg-studies.csv"
    path.write_bytes(SITE_CSV)
    os.truncate(path, 10**12)
    with pytest.raises(InputError, match="choose JSON"):
        file_source(path, TABLES)


def test_the_newest_export_goes_by_the_date_in_its_name(tmp_path):
    for age, name in enumerate(["20260201_export_ctgov.zip", "2026-01-15.zip", ".partial.zip"]):
        os.utime(write_export(tmp_path / name, trials(1)), (age, age))
    assert newest_source(tmp_path, TABLES).label == "20260201_export_ctgov.zip"
    write_export(tmp_path / "undated.zip", trials(1))
    assert newest_source(tmp_path, TABLES).label == "undated.zip"


def test_a_watched_folder_passes_over_other_kinds_but_not_a_cut_zip(tmp_path):
    write_zip(tmp_path / "20260301_clinical_trials_ctgov.zip", "postgres.dmp")
    with pytest.raises(InputError, match=r"no export here yet.*PostgreSQL dump"):
        newest_source(tmp_path, TABLES)

    export = write_export(tmp_path / "20260201_export_ctgov.zip", trials(1))
    write_export(tmp_path / "20260101_export_ctgov.zip", trials(1))
    write_zip(tmp_path / "photos.zip", "holiday.png")
    (tmp_path / "ctg-studies.json").write_text("[]")
    assert newest_source(tmp_path, TABLES).label == export.name
    assert newest_source(tmp_path, TABLES, "gout").label == "ctg-studies.json"

    (tmp_path / "20260401_export_ctgov.zip").write_bytes(export.read_bytes()[:-50])
    with pytest.raises(InputError, match=r"20260401.*not a complete zip"):
        newest_source(tmp_path, TABLES)


def test_the_registrys_date_never_goes_back_unannounced(tmp_path, caplog):
    project = write_project(tmp_path, registry={"watch": "exports"})
    newer = write_export(tmp_path / "exports" / "20260101.zip", trials(20, posted=9))
    os.utime(newer, (0, 0))
    current = refresh_project(project).snapshot

    write_export(tmp_path / "exports" / "old.zip", trials(20, posted=5), date(2025, 10, 1))
    with pytest.raises(SnapshotRejected, match=f"2025-10-01, and those of {current.id} from 2026"):
        refresh_project(project)
    assert refresh_project(project, accept_losses=True).changed
    assert "gone back from 2026-01-01 to 2025-10-01" in caplog.text


@pytest.mark.parametrize(
    "source",
    [
        "ada:s3cret@127.0.0.1/aact",
        "postgres:/ada:s3cret@127.0.0.1/aact",
        "host=127.0.0.1 password=s3cret",
        "postgresql://127.0.0.1:{port}/aact&password=s3cret",
        "postgresql://127.0.0.1:{port}/aact;pwd=s3cret",
        "postgresql://127.0.0.1:{port}/aact password=s3cret",
        "postgresql://127.0.0.1:{port}/ada:s3cret",
        "postgresql://127.0.0.1:{port}/aact?sslmode=require,s3cret",
        "postgresql://127.0.0.1:s3cret/aact",
    ],
)
def test_a_password_in_a_mistyped_url_is_not_echoed(refanchor, source):
    # The port is one that this test holds, and on which nothing listens.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        done = refanchor("audit", source.format(port=held.getsockname()[1]), "--any-condition")
    assert done.exit_code == 2
    assert "s3cret" not in done.output
