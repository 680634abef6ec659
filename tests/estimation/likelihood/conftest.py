import csv
import json

import numpy as np
import pytest

from estimation.data import Anchor, Contrasts, Counts, Dataset, Registry
from estimation.sample import pick
from estimation.simulation.catalogue import SCENARIOS


@pytest.fixture(scope="session")
def expected_fits(reference_data):
    return json.loads((reference_data / "expected" / "fits.json").read_text())


@pytest.fixture(
    scope="session",
    params=["antidepressants", "psychotherapy_bdi2", "psychotherapy_hdrs17", "insomnia_cbt"],
)
def real_name(request):
    return request.param


@pytest.fixture(scope="session")
def real_literature(reference_data, expected_fits):
    def load(name):
        with (reference_data / "contrasts" / f"{name}.csv").open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row.get("published") != "false"]
        figures = ("effect", "se", "control_mean", "control_sd", "control_n")
        internal, given = "scale" in rows[0], expected_fits[name]
        return Dataset(
            Contrasts(
                trial=[row["trial"] for row in rows],
                anchor_group=[row["scale"] for row in rows] if internal else None,
                **{key: [float(row[key]) for row in rows] for key in figures},
            ),
            Anchor(
                mean=given["anchor_mean"],
                sd=given["anchor_sd"],
                better=given["better"],
                pooled_by="contrasts" if internal else None,
            ),
            Registry(given["retrievable"], given["registered"]),
        )

    return load


@pytest.fixture(scope="session")
def simulated():
    """One simulated literature of the `strong` scenario."""
    drawn = SCENARIOS["strong"].draw(1)
    return Dataset(drawn.contrasts, drawn.anchor, drawn.registry)


@pytest.fixture(scope="session")
def rich():
    """A simulated literature with two scales, two strata, covariates and shared control arms."""
    random = np.random.default_rng(5)
    trial = np.sort(np.concatenate([np.arange(70), np.arange(20)]))
    size, scale = random.integers(20, 200, 70)[trial], random.choice(["a", "b"], 70)[trial]
    level, year = random.normal(0, 0.8, 70)[trial], random.integers(1995, 2020, 70)[trial]
    se = np.sqrt(2 / size)
    effect = random.normal(0.25 + 0.2 * level + 0.01 * (year - 2005), np.hypot(0.2, se))
    contrasts = Contrasts(
        trial=trial,
        effect=effect,
        se=se,
        control_mean=np.where(scale == "a", 15 + 8 * level, 30 + 10 * level),
        control_sd=random.uniform(6, 11, 70)[trial],
        control_n=size,
        baseline_mean=25 + 4 * level + random.normal(0, 1, 70)[trial],
        anchor_group=scale,
        stratum=np.where(year < 2008, "early", "late"),
        covariates={"year": year, "class": random.choice(["x", "y", "z"], 90)},
    )
    published = effect / se + random.normal(0, 1, 90) > 0.3
    return Dataset(
        pick(contrasts, np.flatnonzero(published)),
        Anchor(mean={"a": 15, "b": 30}, sd={"a": 8, "b": 10}, better="lower"),
        Registry(150, 220, {"early": Counts(55, 100), "late": Counts(80, 100)}),
    )


@pytest.fixture(scope="session")
def take_rows():
    return lambda dataset, rows: dataset._replace(contrasts=pick(dataset.contrasts, rows))
