"""How often a fast bootstrap refit reaches the optimum of the SciPy reference, on real trials.

Run `python -m benchmarks.refit_agreement [DRAWS]`. It needs the examples' sources: set
REFANCHOR_DATA to a folder that holds them.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tabulate import tabulate

from estimation.data import Dataset, Registry, pool_control_means
from estimation.estimators.likelihood.bootstrap import Resampler, bootstrap_refits
from estimation.estimators.likelihood.reference import reference_fit
from estimation.sample import pick, prepare
from estimation.settings import PAPER_MODELS, Specification
from refanchor_data.analyses.inputs import gather_inputs
from refanchor_data.anchors.build import update_anchor
from refanchor_data.scaffold import create_project

SEED = 0
ANALYSES = (
    ("antidepressants", "antidepressants"),
    ("psychotherapy", "bdi2"),
    ("psychotherapy", "hdrs17"),
    ("insomnia_cbt", "paper_anchor"),
)


def resampled(dataset: Dataset, draws: int) -> Iterator[Dataset]:
    """The bootstrap's own draws, each written out as a literature."""
    contrasts, anchor, registry = dataset
    assert anchor and registry
    sample = prepare(dataset, Specification())
    replicates = Resampler(sample, 0.0, draws, SEED).replicates(np.arange(draws))
    for counts, retrievable in zip(replicates.counts, replicates.retrievable, strict=True):
        rows = np.repeat(sample.order, counts.astype(int))
        drawn = pick(contrasts, rows)
        mean = pool_control_means(drawn) if anchor.pooled_by == "contrasts" else anchor.mean
        yield Dataset(
            drawn, replace(anchor, mean=mean), Registry(retrievable[0], registry.registered)
        )


def compare(dataset: Dataset, specification: Specification, draws: int) -> tuple[NDArray, NDArray]:
    """For each draw: is the fast estimate within 1e-3 of the reference, or else better?"""
    fast = bootstrap_refits(dataset, specification, draws=draws, seed=SEED)
    estimate, objective = np.array(
        [reference_fit(each, specification)[:2] for each in resampled(dataset, draws)]
    ).T
    same = np.abs(fast.estimate - estimate) < 1e-3
    return same, ~same & (fast.objective < objective)


def real_literature(example: str, analysis: str) -> Dataset:
    with tempfile.TemporaryDirectory() as folder:
        project = create_project(Path(folder), example)
        spec = project.spec.analyses[analysis]
        update_anchor(spec.anchor.name, project)
        return gather_inputs(project, spec).dataset()


def main(draws: int = 1000) -> None:
    rows = []
    for example, analysis in ANALYSES:
        dataset = real_literature(example, analysis)
        for model in PAPER_MODELS:
            same, better = compare(dataset, Specification(model=model), draws)
            reached = same | better
            counts = [same.sum(), better.sum(), (~reached).sum()]
            rows.append([f"{example}, {analysis}", model, *counts, f"{reached.mean():.1%}"])
    print(tabulate(rows, ["Analysis", "Model", "Same", "Better", "Worse", "Reached"], "github"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
