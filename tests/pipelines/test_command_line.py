import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "pipelines.cli"]


def test_output_is_utf8_whatever_the_code_page():
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    listing = subprocess.check_output([*COMMAND, "simulate", "--list"], env=windows)
    assert "γ0" in listing.decode("utf-8")
