"""Many fits at once: variants of one literature, or different literatures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from estimation.data import Anchor, Dataset, InvalidInput
from estimation.estimators.likelihood.results import Refits
from estimation.estimators.likelihood.solver import Solver, batches, gather
from estimation.estimators.likelihood.stack import (
    Stack,
    layout,
    rebuilt_anchor_shift,
    registry_counts,
)
from estimation.sample import FEWEST_CONTRASTS, Sample, prepare
from estimation.settings import Specification

# A stack holds a few dozen columns per literature, so it takes fewer than a batch of replicates.
_STACK_COST = 4


def fit_many(datasets: Sequence[Dataset], specification: Specification) -> Refits:
    """Fit each literature from every start. One that cannot be fitted is listed in `refusals`."""
    alike: dict[tuple[object, ...], dict[int, Sample]] = {}
    refusals = {}
    for index, dataset in enumerate(datasets):
        try:
            sample = prepare(dataset, specification)
        except InvalidInput as error:
            refusals[index] = str(error)
        else:
            alike.setdefault(layout(sample), {})[index] = sample
    parts, rows = [], []
    for samples in alike.values():
        # Neighbours in size need the least padding.
        indices = np.array(sorted(samples, key=lambda index: samples[index].k))
        for batch in batches(len(indices), _STACK_COST * samples[indices[-1]].k):
            solver = Solver(Stack([samples[index] for index in indices[batch]]), specification)
            parts.append(solver.solve(solver.observed))
            rows.append(indices[batch])
    return replace(gather(parts, rows, len(datasets)), refusals=refusals)


def refit(
    dataset: Dataset,
    specification: Specification,
    *,
    anchors: Sequence[Anchor] | None = None,
    rates: ArrayLike | None = None,
    couplings: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Refits:
    """Fit variants of one literature from every start. Each argument has one entry a variant.

    `anchors` are used as given. `rates` replace the registry's pooled rate, and its strata move
    with it in log odds. A row of `weights` says how often each contrast counts, in input order;
    an internal anchor is pooled again from it.
    """
    sample = prepare(dataset, specification)
    rate, coupling = _figures("rates", rates, 1), _figures("couplings", couplings, 1)
    counts = _figures("weights", weights, 2)
    sizes = {len(each) for each in (anchors, rate, coupling, counts) if each is not None}
    if len(sizes) != 1:
        raise InvalidInput("give anchors, rates, couplings or weights, all of one length")
    (size,) = sizes
    retrievable = None if rate is None else _retrievable_at(sample, rate)
    if coupling is not None:
        specification.require_coupling()
    usable = np.arange(size) if counts is None else _usable(sample, counts)
    rebuilt = counts is not None and anchors is None and sample.pooling_weight is not None

    parts, rows = [], []
    for batch in batches(len(usable), sample.k * (1 if anchors is None else _STACK_COST)):
        at, samples = usable[batch], [sample]
        if anchors is not None:
            samples = [prepare(dataset._replace(anchor=anchors[i]), specification) for i in at]
        solver = Solver(
            Stack(samples), specification, coupled=coupling is not None, shifted=rebuilt
        )
        variants = solver.observed.take(np.arange(len(at)) % len(samples))
        if counts is not None:
            ordered = np.take_along_axis(counts[at], np.array([s.order for s in samples]), axis=1)
            shift = rebuilt_anchor_shift(sample, ordered) if rebuilt else None
            variants = replace(variants, counts=ordered, shift=shift)
        if retrievable is not None:
            variants = replace(variants, retrievable=retrievable[at])
        if coupling is not None:
            variants = replace(variants, coupling=coupling[at])
        parts.append(solver.solve(variants))
        rows.append(at)
    reason = f"fewer than {FEWEST_CONTRASTS} contrasts are left"
    refusals = dict.fromkeys(np.setdiff1d(np.arange(size), usable).tolist(), reason)
    return replace(gather(parts, rows, size), refusals=refusals)


def _figures(name: str, values: ArrayLike | None, dimensions: int) -> NDArray | None:
    if values is None:
        return None
    try:
        figures = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InvalidInput(f"{name} must hold numbers") from None
    if figures.ndim != dimensions or not np.isfinite(figures).all():
        entry = "number" if dimensions == 1 else "row of numbers"
        raise InvalidInput(f"{name} must have one finite {entry} per variant")
    return figures


def _usable(sample: Sample, counts: NDArray) -> NDArray:
    if counts.shape[1] != sample.k or (counts < 0).any():
        raise InvalidInput(f"each row of weights needs {sample.k} entries, all 0 or more")
    return np.flatnonzero(np.count_nonzero(counts, axis=1) >= FEWEST_CONTRASTS)


def _retrievable_at(sample: Sample, rates: NDArray) -> NDArray:
    """Return the retrievable counts that each rate implies: the total, then each stratum."""
    if sample.registry is None:
        raise InvalidInput("rates need a registry, whose size says how firmly they hold")
    if ((rates <= 0) | (rates > 1)).any():
        raise InvalidInput("rates must be above 0 and at most 1")
    retrievable, registered = np.array(
        [(counts.retrievable, counts.registered) for counts in registry_counts(sample)]
    ).T
    # Just inside (0, 1), so that a complete stratum still has log odds.
    observed, wanted = (
        logit(each.clip(1e-9, 1 - 1e-9)) for each in (retrievable / registered.clip(1), rates)
    )
    moved = expit(observed + wanted[:, None] - observed[0])
    moved[:, 0] = rates
    return moved * registered
