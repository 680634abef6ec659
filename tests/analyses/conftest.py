import shutil

import pytest

from refanchor_data.scaffold import create_project

FORMAT_1_ANALYSIS = {
    "anchor": "simulated_survey",
    "target_population": "Simulated adults",
    "settings": {"draws": 40, "specification": {"model": "joint"}},
}


@pytest.fixture(scope="session")
def unrun_world(tmp_path_factory, edit_yaml):
    """The demo's data, under an audited rate and a model that is quick to fit."""

    def simplify(spec):
        demo = spec["analyses"]["demo"]
        rate = {"source": "audited", "cohort": next(iter(spec["cohorts"]))}
        keys = {"literature": demo["literature"], "calibration": rate, **FORMAT_1_ANALYSIS}
        spec.update(format=1, analyses={"demo": keys})

    folder = tmp_path_factory.mktemp("world")
    create_project(folder, "demo")
    edit_yaml(folder / "refanchor.yaml", simplify)
    return folder


@pytest.fixture
def world(unrun_world, tmp_path):
    return shutil.copytree(unrun_world, tmp_path / "world")
