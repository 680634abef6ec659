"""Real analyses of simulated trials, each run and written once."""

import csv
import shutil
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import yaml

from estimation.results import Posterior, PosteriorEffect
from refanchor_data.analyses.run import run_analysis
from refanchor_data.analyses.store import read_result
from refanchor_data.project.file import load_project
from refanchor_data.report.write import write_report

FORMAT_1 = Path(__file__).parents[1] / "stored_formats" / "v1" / "project"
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
    "wide": {
        "cited": [{"mean": 24, "sd": 10}],
        "mcid": {"value": 1, "up_to": 4, "basis": "Invented"},
    },
    "risk": {
        "scale": "Relapse",
        "unit": "risk",
        "horizon": "8 weeks",
        "cited": [{"risk": 0.3, "n": 2000}],
        "mcid": {"value": 0.05, "basis": "Invented"},
    },
    "own_arms": {"control_arms": {"literature": "arms", "sd": 8}},
    "by_class": {
        "group_by": "drug_class",
        "cited": [{"group": "amine", "mean": 24, "sd": 8}, {"group": "azole", "mean": 25, "sd": 6}],
    },
}
ASSUMED = {"source": "assumed", "retrievable": 65, "registered": 100, "reason": "A guess"}
CITED = {"source": "cited", "retrievable": 60, "registered": 90, "citation": "Invented 2020"}
ROBUST = {"settings": {"specification": {"model": "robust"}}}
ANALYSES = {
    "cited": {},
    "assumed": {"anchor": "own_arms", "calibration": ASSUMED | {"rate_range": [0.55, 0.8]}},
    "two_scales": {"anchor": "by_class", "settings": {"draws": 0}},
    "selection_only": {"settings": {"draws": 40, "specification": {"selection_only": True}}},
    "no_selection": {
        "settings": {"draws": 0, "specification": {"model": "joint", "selection": "none"}}
    },
    "no_rate": {"calibration": {"source": "none"}},
    "too_few": {"literature": "one"},
    "robust": ROBUST,
    "md": ROBUST | {"literature": "differences"},
    "binary": ROBUST | {"literature": "events", "anchor": "risk"},
    "five": ROBUST | {"literature": "five", "anchor": None},
    "no_count": ROBUST | {"literature": "bare", "anchor": None, "calibration": {"source": "none"}},
}


def simulated_arms(trials=36):
    """Continuous arms with an SD of 8, whose benefit grows with the control level."""
    random = np.random.default_rng(1)
    for number in range(trials):
        level, size = random.normal(25, 4), int(random.integers(40, 160))
        errors = random.normal(0, 8 / np.sqrt(size), 2)
        benefit = 3 + 0.35 * (level - 24) + random.normal(0, 0.6)
        yield {
            "trial": f"Simulated {number}",
            "drug_class": ("amine", "azole")[number % 2],
            **{"treated_mean": level - benefit + errors[0], "treated_sd": 8, "treated_n": size},
            **{"control_mean": level + errors[1], "control_sd": 8, "control_n": size},
        }


def simulated_events(trials=24):
    """Relapses, which treatment cuts by a third. The first trial has a zero cell."""
    random = np.random.default_rng(2)
    for number in range(trials):
        risk, size = random.uniform(0.15, 0.45), int(random.integers(40, 160))
        treated, control = random.binomial(size, [risk * 2 / 3 if number else 0, risk])
        yield {
            "trial": f"Simulated {number}",
            **{"treated_events": treated, "treated_n": size},
            **{"control_events": control, "control_n": size},
        }


def literatures():
    arms = list(simulated_arms())
    untidy = [arms[0], arms[1] | {"trial": "No mean", "control_mean": ""}]
    continuous = {"outcome": OUTCOME, "covariates": ["drug_class"]}
    effects = [
        {
            "trial": arm["trial"],
            "effect": (arm["control_mean"] - arm["treated_mean"]) / 8,
            "se": np.sqrt(2 / arm["control_n"]),
        }
        for arm in arms
    ]
    relapse = {"name": "Relapse", "better": "lower"}
    return {
        "arms": (arms + untidy, continuous),
        "one": (arms[:1], continuous),
        "differences": (arms, {"outcome": OUTCOME, "measure": "md"}),
        "events": (list(simulated_events()), {"outcome": relapse, "measure": "log_or"}),
        "bare": (effects, {"outcome": OUTCOME}),
        "five": (effects[:5], {"outcome": OUTCOME}),
    }


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """The stored project of format 1, with more tables, anchors and analyses."""
    root = shutil.copytree(FORMAT_1, tmp_path_factory.mktemp("simulated") / "project")
    spec = yaml.safe_load((root / "refanchor.yaml").read_text())
    for name, (rows, keys) in literatures().items():
        with (root / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        spec["literatures"][name] = {"source": f"{name}.csv", **keys}
    for name, keys in ANCHORS.items():
        (root / "anchors" / name).mkdir()
        (root / "anchors" / name / "anchor.yaml").write_text(yaml.safe_dump(ANCHOR | keys))
    common = {"literature": "arms", "anchor": "wide", "calibration": CITED}
    common |= {"settings": {"draws": 40}}
    spec["analyses"] |= {name: common | keys for name, keys in ANALYSES.items()}
    (root / "refanchor.yaml").write_text(yaml.safe_dump(spec))
    return load_project(root)


@pytest.fixture(scope="session")
def analysed(project):
    """The result of an analysis by name. `format_1` is one that the first release stored."""

    @cache
    def result(name):
        if name == "format_1":
            return read_result(FORMAT_1 / "reported.json")
        return run_analysis(project, name)

    return result


@pytest.fixture(scope="session")
def posterior_effect():
    def make(estimate, interval, **changes):
        figures = {
            "sd": 0.05,
            "probability_of_benefit": 0.97,
            "prediction_interval": (interval[0] - 0.2, interval[1] + 0.2),
            "monte_carlo_error": 0.002,
        }
        return PosteriorEffect(estimate=estimate, interval=interval, **figures | changes)

    return make


@pytest.fixture(scope="session")
def as_robust(altered, posterior_effect):
    """A result with round figures in the robust model's fields, for exact tests of wording."""

    def make(result, target=None, **changes):
        all_trials = changes.pop("all_trials", posterior_effect(0.3, (0.2, 0.4)))
        lead = target or all_trials
        figures = {
            "model": "robust",
            "estimate": lead.estimate,
            "interval": lead.interval,
            "conclusion": "above",
            "all_trials": all_trials,
            "target": target,
            "posterior": Posterior(
                probability_of_no_selection=0.12,
                rate=0.66,
                rate_interval=(0.55, 0.75),
                prior_share=0.1,
                draws=4000,
                effective_draws=3000,
                seed=0,
            ),
            **dict.fromkeys(["decomposition", "bootstrap", "interval_with_anchor", "importance"]),
        }
        return altered(result, **figures | changes)

    return make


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
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return read
