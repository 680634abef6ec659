import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import settings

from pipelines.cli import main

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# CI names the command of an installed wheel here.
COMMAND = os.environ.get("REFANCHOR_COMMAND") or Path(sys.executable).with_name("refanchor")
_REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keeps the record of verified snapshots out of the developer's home."""
    with pytest.MonkeyPatch.context() as patch:
        # Matplotlib would otherwise rebuild its list of fonts there.
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        patch.setenv("MPLCONFIGDIR", os.environ.get("MPLCONFIGDIR") or str(cache / "matplotlib"))
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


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
    """The browser's path. CI installs it, so there its absence is a failure."""
    absent = pytest.fail if os.environ.get("CI") else pytest.skip
    return shutil.which("chromium") or absent("Chromium is not installed")


@pytest.fixture(autouse=True)
def own_dagster_home(monkeypatch):
    """`run` sets DAGSTER_HOME for its process, which here is the process of every other test."""
    monkeypatch.setenv("DAGSTER_HOME", "")
    monkeypatch.delenv("DAGSTER_HOME")


@pytest.fixture(scope="session")
def edit_yaml():
    def edit(path, change):
        document = yaml.safe_load(path.read_text(encoding="utf-8"))
        change(document)
        path.write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")

    return edit


@pytest.fixture(scope="session")
def stored():
    def read(folder, analysis):
        return json.loads((folder / "results" / analysis / "estimate.json").read_bytes())

    return read
