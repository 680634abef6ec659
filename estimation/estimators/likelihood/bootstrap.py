"""The trial-level bootstrap, which also redraws the registry and rebuilds an internal anchor."""

from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from estimation.data import Dataset, Interval, InvalidInput
from estimation.estimators.interface import Progress, no_progress
from estimation.estimators.likelihood.results import Refits
from estimation.estimators.likelihood.solver import Solver, batches, gather
from estimation.estimators.likelihood.stack import (
    Replicates,
    Stack,
    rebuilt_anchor_shift,
    registry_counts,
)
from estimation.results import Bootstrap
from estimation.sample import Sample, prepare
from estimation.settings import Specification

# Beyond this share of failures, the draws that are left no longer stand for the rest.
_MOST_FAILED = 0.1


class Resampler:
    """Draws trials and registry counts. With `uncertain_anchor` it also draws the anchor means."""

    def __init__(
        self, sample: Sample, coupling: float, draws: int, seed: int, uncertain_anchor: bool = False
    ) -> None:
        self._sample, self._coupling = sample, coupling
        self._trial_seed, registry_seed, anchor_seed = np.random.SeedSequence(seed).spawn(3)
        self._retrievable = _redrawn_registry(sample, draws, np.random.default_rng(registry_seed))
        self._anchor_errors = None
        if uncertain_anchor and sample.anchor_se is not None:
            self._anchor_errors = _anchor_errors(sample, draws, np.random.default_rng(anchor_seed))
        self.moves_anchor = self._anchor_errors is not None or sample.pooling_weight is not None

    def replicates(self, rows: NDArray) -> Replicates:
        """The draws with these consecutive indices."""
        sample, size, trials = self._sample, len(rows), self._sample.trials
        # A uniform takes exactly one step of the generator, so any draw can be jumped to.
        bits = np.random.PCG64(self._trial_seed).advance(int(rows[0]) * trials)
        picks = (np.random.Generator(bits).random((size, trials)) * trials).astype(np.intp)
        picks += trials * np.arange(size)[:, None]
        times = np.bincount(picks.ravel(), minlength=size * trials).reshape(size, trials)
        counts = times.take(sample.cluster, axis=1).astype(float)
        errors = self._anchor_errors
        return Replicates(
            literature=np.zeros(size, dtype=np.intp),
            counts=counts,
            retrievable=self._retrievable[rows],
            coupling=np.full(size, float(self._coupling)),
            shift=rebuilt_anchor_shift(sample, counts) if errors is None else errors[rows],
        )


def _anchor_errors(sample: Sample, draws: int, random: np.random.Generator) -> NDArray:
    """Return errors in anchor SDs, shape (draws, groups), with one draw for each figure."""
    assert sample.anchor_se is not None and sample.anchor_figure is not None
    row = np.unique(sample.group, return_index=True)[1]
    figure = sample.anchor_figure[row]
    return random.standard_normal((draws, figure.max() + 1))[:, figure] * sample.anchor_se[row]


def _redrawn_registry(sample: Sample, draws: int, random: np.random.Generator) -> NDArray:
    """Binomial counts in each stratum and among the remaining trials; the total is their sum."""
    if sample.registry is None:
        return np.zeros((draws, 0))
    strata = [(counts.retrievable, counts.registered) for counts in registry_counts(sample)[1:]]
    retrievable, registered = np.array([sample.registry.outside_strata, *strata], dtype=float).T
    rates = (retrievable / np.maximum(registered, 1)).clip(0, 1)
    drawn = random.binomial(registered.astype(np.int64), rates, (draws, len(rates))).astype(float)
    drawn[:, 0] = drawn.sum(axis=1)
    return drawn


def bootstrap_refits(
    dataset: Dataset, specification: Specification, *, draws: int, seed: int, workers: int = 1
) -> Refits:
    """Return the draws themselves, with the anchor's own uncertainty left out."""
    return _draw(prepare(dataset, specification), specification, draws, seed, workers)


def bootstrap(
    dataset: Dataset,
    specification: Specification,
    *,
    draws: int = 2000,
    seed: int = 0,
    level: float = 0.95,
    workers: int = 1,
    progress: Progress = no_progress,
) -> Bootstrap:
    """Return percentile intervals, which depend on the seed and not on the number of workers."""
    if not 0 < level < 1:
        raise InvalidInput(f"level must lie between 0 and 1, such as 0.95, not {level}")
    sample = prepare(dataset, specification)
    refits = _draw(sample, specification, draws, seed, workers, progress)
    kept = refits.converged
    # Without a registry only the shape of selection is identified, so the effect has no interval.
    calibrated = sample.registry is not None
    interval = _percentiles(refits.estimate, level) if calibrated else None
    with_anchor = None
    if interval and sample.anchor_se is not None:
        moved = _draw(sample, specification, draws, seed, workers, progress, uncertain_anchor=True)
        with_anchor = _percentiles(moved.estimate, level)
    intervals = {name: _percentiles(values, level) for name, values in refits.parameters.items()}
    return Bootstrap(
        draws=draws,
        seed=seed,
        level=level,
        interval=interval,
        interval_with_anchor=with_anchor,
        deselected_interval=_percentiles(refits.deselected, level) if calibrated else None,
        standard_error=float(refits.estimate[kept].std(ddof=1)) if interval else None,
        parameter_intervals={name: ends for name, ends in intervals.items() if ends and calibrated},
        mean_shape_weights={
            shape: float(weights[kept].mean())
            for shape, weights in refits.shape_weights.items()
            if kept.any()
        },
        failed=int((~kept).sum()),
        at_bound=int(refits.at_bound.sum()),
    )


def _draw(
    sample: Sample,
    specification: Specification,
    draws: int,
    seed: int,
    workers: int,
    progress: Progress = no_progress,
    *,
    uncertain_anchor: bool = False,
) -> Refits:
    for name, value, least in (("draws", draws, 1), ("seed", seed, 0), ("workers", workers, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InvalidInput(f"{name} must be a whole number, {least} or more, not {value!r}")
    resampler = Resampler(sample, specification.coupling, draws, seed, uncertain_anchor)
    solver = Solver(Stack([sample]), specification, shifted=resampler.moves_anchor)
    refit = solver.for_resamples()

    def solve(rows: NDArray) -> Refits:
        return refit(resampler.replicates(rows))

    stage = "Bootstrap with the anchor's error" if uncertain_anchor else "Bootstrap"
    rows, parts = batches(draws, sample.k), []
    progress(stage, 0.0)
    with ThreadPoolExecutor(workers) as pool:
        for part in map(solve, rows) if workers == 1 else pool.map(solve, rows):
            parts.append(part)
            progress(stage, len(parts) / len(rows))
    return gather(parts, rows, draws)


def _percentiles(values: NDArray, level: float) -> Interval | None:
    """Limits at order statistics (B + 1)p, which have the stated coverage for any B."""
    kept = values[np.isfinite(values)]
    if len(kept) < max(2, (1 - _MOST_FAILED) * len(values)):
        return None
    low, high = np.quantile(kept, [(1 - level) / 2, (1 + level) / 2], method="weibull")
    return float(low), float(high)
