"""CPU time of a bootstrap refit against the first release, the paper's recipe, and by shape.

Run `python -m benchmarks.refit` with OMP_NUM_THREADS=1. The literatures are simulated.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks.refit_agreement import SEED, resampled
from estimation.data import Dataset
from estimation.estimators.likelihood.bootstrap import bootstrap_refits
from estimation.estimators.likelihood.reference import reference_fit
from estimation.settings import PAPER_MODELS, Selection, Specification
from estimation.simulation.catalogue import SCENARIOS

DRAWS, RECIPE_DRAWS = 2000, 20
ROOT = Path(__file__).parents[1]
RELEASE = "f3fe95e"
ROUNDS = 5
# Both versions have this API. The fit without draws warms up, and its time is then taken off.
TIMED = """
import sys, time
import numpy as np
from refanchor_data import api

columns = dict(np.load(sys.argv[1]))
registry = api.Registry(*columns.pop("counts").tolist())
data = api.Contrasts(**columns), api.Anchor(mean=0, sd=1, better="higher"), registry

def seconds(model, draws):
    settings = api.Settings(specification=api.Specification(model=model), draws=draws)
    start = time.process_time()
    assert api.estimate(*data, settings).status == "reported"
    return time.process_time() - start

for model in sys.argv[3:]:
    seconds(model, 0)
    print(seconds(model, int(sys.argv[2])) - seconds(model, 0))
"""
# The `strong` scenario publishes about this share of its trials.
PUBLISHED = 0.39
SHAPE_DRAWS: dict[Selection, int] = {
    "none": 2000,
    "probit": 2000,
    "logistic": 500,
    "step": 500,
    "spline": 500,
    "averaged": 500,
    "quadratic": 50,
}


def literature(contrasts: int) -> Dataset:
    drawn = replace(SCENARIOS["strong"], completed=round(contrasts / PUBLISHED)).draw(SEED)
    return Dataset(drawn.contrasts, drawn.anchor, drawn.registry)


def size(dataset: Dataset) -> int:
    return np.size(dataset.contrasts.effect)


def milliseconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return 1e3 * (time.process_time() - start)


def per_refit(dataset: Dataset, specification: Specification, draws: int) -> float:
    """All that a bootstrap does is counted: checking, the first fit, resampling and read-out."""
    work = partial(bootstrap_refits, dataset, specification, draws=draws, seed=SEED)
    return milliseconds(work) / draws


def against_recipe(dataset: Dataset) -> str:
    rows = []
    for model in PAPER_MODELS:
        recipe = Specification(model=model, integration="hermite24")
        fits = [partial(reference_fit, each, recipe) for each in resampled(dataset, RECIPE_DRAWS)]
        slow = sum(map(milliseconds, fits)) / RECIPE_DRAWS
        fast = per_refit(dataset, Specification(model=model), DRAWS)
        rows.append([model, size(dataset), f"{slow:.0f}", f"{fast:.3f}", f"{slow / fast:.0f}×"])
    return tabulate(rows, ["Model", "K", "Paper's recipe, ms", "Refit, ms", "Speed-up"], "github")


def by_shape(dataset: Dataset) -> str:
    times = {
        shape: per_refit(dataset, Specification(selection=shape), draws)
        for shape, draws in SHAPE_DRAWS.items()
    }
    rows = [[shape, f"{ms:.3f}", f"{ms / times['probit']:.1f}×"] for shape, ms in times.items()]
    return tabulate(rows, ["Selection", "Refit, ms", "Against probit"], "github")


def against_release(dataset: Dataset) -> str:
    """Time both versions in turn, each in fresh processes, and keep each one's fastest round."""
    assert dataset.registry is not None
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        released, table = Path(folder, "released"), Path(folder, "contrasts.npz")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(released, filter="data")
        counts = dataset.registry.retrievable, dataset.registry.registered
        np.savez(table, counts=counts, **dataset.contrasts.columns)

        def timed(source: Path) -> list[float]:
            command = [sys.executable, "-P", "-c", TIMED, str(table), str(DRAWS), *PAPER_MODELS]
            environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
            printed = subprocess.check_output(command, env=environment, text=True)
            return [1e3 * float(seconds) / DRAWS for seconds in printed.split()]

        before, now = np.min([[timed(released), timed(ROOT)] for _ in range(ROUNDS)], axis=0)
    rows = [
        [model, size(dataset), f"{old:.3f}", f"{new:.3f}", f"{new / old:.2f}"]
        for model, old, new in zip(PAPER_MODELS, before, now, strict=True)
    ]
    return tabulate(rows, ["Model", "K", f"{RELEASE}, ms", "Now, ms", "Ratio"], "github")


def main() -> None:
    parts = {"release": against_release, "recipe": against_recipe, "shapes": by_shape}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, help="by default, all")
    chosen, dataset = parser.parse_args().part, literature(170)
    print(*(run(dataset) for name, run in parts.items() if chosen in (None, name)), sep="\n\n")


if __name__ == "__main__":
    main()
