import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from pipelines.cli import main

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

_REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def reference_data():
    """Real data and expected values. They belong to others, so they live outside the repository."""
    if not _REFERENCE_DATA.is_dir():
        pytest.skip("the reference data folder is absent")
    return _REFERENCE_DATA


@pytest.fixture
def real_sources(reference_data, monkeypatch):
    """Pinned sources resolve to the local copies."""
    monkeypatch.setenv("REFANCHOR_DATA", str(reference_data / "sources"))
    return reference_data / "sources"


@pytest.fixture(scope="session")
def refanchor():
    """Run the command line in this process; a traceback fails the test."""

    def invoke(*arguments):
        return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)

    return invoke


@pytest.fixture(scope="session")
def chromium():
    """The browser's path."""
    return shutil.which("chromium") or pytest.skip("Chromium is not installed")
