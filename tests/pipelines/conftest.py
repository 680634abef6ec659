import json
import shutil

import pytest
import yaml

from refanchor_data.scaffold import create_project

FEW_DRAWS = 40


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


@pytest.fixture(scope="session")
def unrun_world(tmp_path_factory, edit_yaml):
    folder = tmp_path_factory.mktemp("world")
    create_project(folder, "demo")
    edit_yaml(
        folder / "refanchor.yaml",
        lambda spec: spec["analyses"]["demo"]["settings"].update(draws=FEW_DRAWS),
    )
    return folder


@pytest.fixture
def world(unrun_world, tmp_path):
    """The simulated project, not yet run, with a short bootstrap."""
    return shutil.copytree(unrun_world, tmp_path / "world")
