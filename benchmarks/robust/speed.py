"""The robust model's CPU time against the paper model's `estimate` with 2,000 bootstrap draws."""

import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import get_context
from resource import RUSAGE_SELF, getrusage

import numpy as np

from estimation.analysis import analyse, estimate
from estimation.settings import Settings, Specification
from estimation.simulation.catalogue import SCENARIOS
from refanchor_data.io.display import Table

_ROBUST = Settings(specification=Specification(model="robust"))
# The share of the scenario's trials that is published.
_PUBLISHED = 0.39


def _seconds(function: Callable, *arguments: object) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def _measured(contrasts: int, replicates: int) -> list[float]:
    times = []
    for index in range(replicates):
        world = replace(SCENARIOS["strong"], completed=round(contrasts / _PUBLISHED)).draw(0, index)
        # With baselines, so that every check runs.
        noise = np.random.default_rng(index).normal(0, 0.5, np.size(world.contrasts.se))
        table = replace(world.contrasts, baseline_mean=world.contrasts.control_mean + noise)
        inputs = (table, world.anchor, world.registry)
        baseline = _seconds(estimate, *inputs) if contrasts == 200 else np.nan
        times.append(
            [baseline, *(_seconds(each, *inputs, _ROBUST) for each in (estimate, analyse))]
        )
    return [*np.mean(times, axis=0).tolist(), getrusage(RUSAGE_SELF).ru_maxrss / 1024]


def speed(replicates: int) -> list[Table]:
    """Each size runs in a process of its own, so that the peak memory is its own."""
    sizes = (200, 600, 2000)
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = [pool.apply(_measured, (size, replicates)) for size in sizes]
    baseline = found[0][0]
    rows = [
        (size, one, one / baseline, whole, whole / baseline, round(peak))
        for size, (_, one, whole, peak) in zip(sizes, found, strict=True)
    ]
    against = f"Against paper's {baseline:.2f} s at 200"
    return [Table(["Contrasts", "estimate, s", against, "analyse, s", against, "Peak MB"], rows)]
