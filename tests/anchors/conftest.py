import csv
import json

import numpy as np
import pytest
import yaml

from refanchor_data.anchors.build import build_anchor
from refanchor_data.errors import InputError
from refanchor_data.project.file import load_project
from refanchor_data.project.folders import Folders
from refanchor_data.trials.load import load_literature

DESCRIPTION = {
    "title": "A simulated anchor",
    "source": "Simulated for a test",
    "population": "Simulated adults",
    "scale": "Score",
    "unit": "points",
    "time_point": "endpoint",
    "better": "lower",
}
DESIGN = {"outcome": "score", "weight": "weight", "strata": "stratum", "psu": "psu"}


class Workspace:
    """A project folder that a test fills with simulated data. A key set to None is left out."""

    def __init__(self, root):
        self.root, self.folders = root, Folders(root)
        self.spec = {"literatures": {}, "analyses": {}}
        self.write("refanchor.yaml", yaml.safe_dump(self.spec))

    @property
    def project(self):
        return load_project(self.root)

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        return path

    def table(self, name, columns):
        path = self.write(name, "")
        with path.open("w", newline="") as stream:
            rows = zip(*columns.values(), strict=True)
            csv.writer(stream, lineterminator="\n").writerows([list(columns), *rows])
        return path

    def recipe(self, name="ours", **keys):
        keys = _given({**DESCRIPTION, **keys})
        return self.write(f"anchors/{name}/anchor.yaml", yaml.safe_dump(keys))

    def build(self, name="ours", **keys):
        if keys:
            self.recipe(name, **keys)
        return build_anchor(name, self.project)

    def survey_keys(self, people, **keys):
        self.table("data/survey.csv", people)
        return _given({"files": ["data/survey.csv"], **DESIGN, **keys})

    def survey(self, people, **keys):
        return self.build(survey=self.survey_keys(people, **keys))

    def literature(self, columns, covariates=(), measure=None, **outcome):
        self.table("data/trials.csv", columns)
        self.spec["literatures"]["trials"] = {
            "source": "data/trials.csv",
            "outcome": {"name": "Score", "unit": "points", "better": "lower", **outcome},
            "covariates": list(covariates),
            **_given({"measure": measure}),
        }
        self.write("refanchor.yaml", yaml.safe_dump(self.spec))
        return load_literature("trials", self.project.spec.literatures["trials"], self.folders)

    def analysis(self, name, anchor="ours"):
        rate = {"source": "assumed", "retrievable": 70, "registered": 100, "reason": "A test"}
        keys = {"literature": "trials", "anchor": anchor, "calibration": rate}
        self.spec["analyses"][name] = keys
        self.write("refanchor.yaml", yaml.safe_dump(self.spec))

    def edit_release(self, name, version, edit):
        path = self.root / "anchors" / name / f"v{version}.json"
        document = json.loads(path.read_text(encoding="utf-8"))
        edit(document)
        path.write_text(json.dumps(document))


def _given(keys):
    return {key: value for key, value in keys.items() if value is not None}


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.delenv("REFANCHOR_DATA", raising=False)
    return Workspace(tmp_path / "project")


@pytest.fixture
def refusal():
    """The message with which a call is refused as bad input."""

    def message(call, *arguments, **keys):
        with pytest.raises(InputError) as caught:
            call(*arguments, **keys)
        return str(caught.value)

    return message


@pytest.fixture
def people():
    """A simulated survey of 240 people in 10 strata of 2 PSUs."""
    random, size = np.random.default_rng(1), 240
    age, sex = random.integers(10, 80, size), random.choice(["female", "male"], size)
    return {
        "id": list(range(1, size + 1)),
        "stratum": [row // 24 for row in range(size)],
        "psu": [row % 2 for row in range(size)],
        "weight": random.uniform(50, 150, size).round(1).tolist(),
        "age": age.tolist(),
        "sex": sex.tolist(),
        "score": (random.normal(15, 4, size) + age / 10 + 3 * (sex == "male")).round(1).tolist(),
    }


@pytest.fixture
def trials():
    """Forty simulated contrasts whose effect rises with the control mean."""
    random, size = np.random.default_rng(2), 40
    control = random.normal(20, 3, size).round(2)
    return {
        "trial": [f"Trial {row}" for row in range(size)],
        "effect": (0.4 + 0.08 * (control - 20) + random.normal(0, 0.15, size)).round(3).tolist(),
        "se": random.uniform(0.13, 0.17, size).round(3).tolist(),
        "control_mean": control.tolist(),
        "control_sd": random.uniform(5, 7, size).round(2).tolist(),
        "control_n": random.integers(70, 120, size).tolist(),
    }
