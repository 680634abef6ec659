"""A whole analysis as the literature grows, against one `paper` fit with its interval.

Each size runs in a process of its own, on one core, so that its peak memory is its own.
"""

import argparse
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import NamedTuple, get_args

import numpy as np
from tabulate import tabulate

from benchmarks.check_calibration_violations import SCENARIO, simulated
from estimation.analysis import analyse, estimate
from estimation.sample import keep_rows
from estimation.settings import Model, Specification


class Cost(NamedTuple):
    estimate: float
    analysis: float
    wall: float
    megabytes: float


def measure(size: int, draws: int, model: Model) -> Cost:
    """On a simulated literature with strata, classes, baselines and a shared control arm."""
    study = simulated(replace(SCENARIO, completed=3 * size), draws=draws)(0, 0)
    rows = np.arange(study.column("effect").size) < size
    dataset = keep_rows(study.dataset, rows, study.settings.specification)
    start = time.process_time()
    estimate(*dataset, study.settings)
    middle, wall = time.process_time(), time.perf_counter()
    analysis = analyse(*dataset, replace(study.settings, specification=Specification(model=model)))
    end, wall = time.process_time(), time.perf_counter() - wall
    skipped = [check.name for check in analysis.checks if check.verdict == "not_testable"]
    if set(skipped) - {"posting", "anchor_sd"} or analysis.k != size:
        raise RuntimeError(f"not a whole analysis of {size}: k = {analysis.k}, skipped {skipped}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(
        middle - start, end - middle, wall, peak / (2**20 if sys.platform == "darwin" else 2**10)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 1000, 2000])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--model", choices=get_args(Model), default="robust")
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        costs = {
            size: pool.submit(measure, size, arguments.draws, arguments.model).result()
            for size in arguments.sizes
        }
    first = arguments.sizes[0]
    headers = ["Contrasts", "`paper`'s `estimate`, CPU s", "`analyse`, CPU s", "`analyse`, wall s"]
    headers += ["Against `estimate`", f"CPU per contrast, against {first}", "Peak MB"]
    rows = [
        [
            f"{size:,}",
            *(f"{seconds:.1f}" for seconds in (cost.estimate, cost.analysis, cost.wall)),
            f"{cost.analysis / cost.estimate:.1f}×",
            f"{cost.analysis / size / (costs[first].analysis / first):.2f}×",
            f"{cost.megabytes:.0f}",
        ]
        for size, cost in costs.items()
    ]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
