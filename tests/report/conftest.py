"""Real analyses of the simulated demo world, each run and written once."""

import csv
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser

import pytest
import yaml

from refanchor_data.analyses.run import run_analysis
from refanchor_data.project.file import load_project
from refanchor_data.report.write import write_report
from refanchor_data.scaffold import create_project

OUTCOME = {"name": "Symptom score", "unit": "points", "better": "lower"}
ANCHOR = {
    "title": "Invented anchor",
    "source": "Invented",
    "population": "Invented adults",
    "scale": "Symptom score",
    "unit": "points",
    "time_point": "endpoint",
    "better": "lower",
}
ANCHORS = {
    "own_arms": {"control_arms": {"literature": "few", "sd": 8}},
    "by_class": {
        "group_by": "drug_class",
        "cited": [{"group": "amine", "mean": 24, "sd": 8}, {"group": "azole", "mean": 25, "sd": 4}],
        "mcid": {"value": 1.5, "up_to": 1.6, "basis": "Invented"},
    },
}
ASSUMED = {"source": "assumed", "retrievable": 65, "registered": 100, "reason": "A guess"}
CITED = {"source": "cited", "retrievable": 60, "registered": 90, "citation": "Invented 2020"}
ANALYSES = {
    "audited": {"literature": "all", "true_effect": 0.3},
    "assumed": {"anchor": "own_arms", "calibration": ASSUMED | {"rate_range": [0.55, 0.8]}},
    "two_scales": {"anchor": "by_class", "calibration": CITED, "settings": {"draws": 0}},
    "selection_only": {"settings": {"draws": 40, "specification": {"selection_only": True}}},
    "no_rate": {"calibration": {"source": "none"}},
    "too_few": {"literature": "one"},
}


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    root = create_project(tmp_path_factory.mktemp("simulated"), "demo").folders.root
    spec = yaml.safe_load((root / "refanchor.yaml").read_text())
    with (root / "data" / "simulated_trials.csv").open() as file:
        rows = list(csv.DictReader(file))
    published = [row for row in rows if row["published"] == "True"]
    untidy = [published[0], published[1] | {"trial": "No mean", "control_mean": ""}]
    tables = {"all": rows, "few": published[:60] + untidy, "one": published[:1]}
    spec["literatures"] = {}
    for name, table in tables.items():
        with (root / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(table)
        spec["literatures"][name] = {
            "source": f"{name}.csv",
            "outcome": OUTCOME,
            "covariates": ["drug_class"],
        }
    for name, keys in ANCHORS.items():
        (root / "anchors" / name).mkdir()
        (root / "anchors" / name / "anchor.yaml").write_text(yaml.safe_dump(ANCHOR | keys))
    common = {key: spec["analyses"]["demo"][key] for key in ("anchor", "calibration")}
    common |= {"literature": "few", "settings": {"draws": 40}}
    spec["analyses"] = {name: common | keys for name, keys in ANALYSES.items()}
    (root / "refanchor.yaml").write_text(yaml.safe_dump(spec))
    project = load_project(root)
    return cache(lambda name: run_analysis(project, name))


@pytest.fixture(scope="session")
def written(analysed, tmp_path_factory):
    """The folder of an analysis's report."""
    return cache(lambda name: write_report(analysed(name), tmp_path_factory.mktemp(name)).parent)


@pytest.fixture(scope="session")
def altered():
    """A result with other figures, for wording that must follow them exactly."""

    def alter(result, **changes):
        repeated = {key: changes[key] for key in changes if key in type(result).model_fields}
        analysis = replace(result.analysis, **changes)
        return result.model_copy(update={**repeated, "analysis": analysis})

    return alter


class Page(HTMLParser):
    """What a browser would find in a file: its elements, and its text outside the style sheets."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.text, self._in_style = [], "", False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._in_style = tag == "style"

    def handle_data(self, data):
        if not self._in_style:
            self.text += f"{data} "

    def attribute(self, name):
        return [attributes[name] for _, attributes in self.elements if name in attributes]


@pytest.fixture(scope="session")
def page_of():
    return Page


@pytest.fixture(scope="session")
def rows_of():
    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return read
