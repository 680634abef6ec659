import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "pipelines.cli"]


def test_output_is_utf8_whatever_the_code_page():
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    listing = subprocess.check_output([*COMMAND, "simulate", "--list"], env=windows)
    assert "γ0" in listing.decode("utf-8")


def test_help_imports_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"dagster", "duckdb", "numpy", "polars", "pydantic", "scipy"}
