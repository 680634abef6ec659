"""CPU time of a bootstrap refit against the paper's recipe, and for each selection shape.

Run `python -m benchmarks.refit` with OMP_NUM_THREADS=1. The literatures are simulated.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from tabulate import tabulate

from benchmarks.refit_agreement import SEED, resampled
from estimation.data import Dataset
from estimation.estimators.likelihood.bootstrap import bootstrap_refits
from estimation.estimators.likelihood.reference import reference_fit
from estimation.settings import PAPER_MODELS, Selection, Specification
from estimation.simulation.catalogue import SCENARIOS

DRAWS, RECIPE_DRAWS = 2000, 20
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


def main() -> None:
    dataset = literature(170)
    print(against_recipe(dataset), by_shape(dataset), sep="\n\n")


if __name__ == "__main__":
    main()
