"""The trial-level bootstrap, which also redraws the registry and rebuilds an internal anchor."""

from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.readout import gather
from estimation.fitting.resampling import Resampler
from estimation.fitting.results import Bootstrap, Refits
from estimation.fitting.sample import Sample, prepare
from estimation.fitting.solver import Solver, batches
from estimation.fitting.specification import Specification
from estimation.fitting.stack import Stack
from estimation.inputs import Dataset, InvalidInput

# Beyond this share of failures, the draws that are left no longer stand for the rest.
_MOST_FAILED = 0.1


def bootstrap(
    dataset: Dataset,
    specification: Specification,
    *,
    draws: int = 2000,
    seed: int = 0,
    level: float = 0.95,
    workers: int = 1,
) -> Bootstrap:
    """Percentile intervals, which depend on the seed and not on the number of workers."""
    return bootstrap_with_refits(
        dataset, specification, draws=draws, seed=seed, level=level, workers=workers
    )[0]


def bootstrap_refits(
    dataset: Dataset, specification: Specification, *, draws: int, seed: int, workers: int = 1
) -> Refits:
    """The draws themselves, with the anchor's own uncertainty left out."""
    return _draw(prepare(dataset, specification), specification, draws, seed, workers, False)


def bootstrap_with_refits(
    dataset: Dataset,
    specification: Specification,
    *,
    draws: int,
    seed: int,
    level: float,
    workers: int = 1,
) -> tuple[Bootstrap, Refits]:
    """`bootstrap` and `bootstrap_refits` for the cost of one."""
    if not 0 < level < 1:
        raise InvalidInput(f"level must lie between 0 and 1, such as 0.95, not {level}")
    sample = prepare(dataset, specification)
    refits = _draw(sample, specification, draws, seed, workers, False)
    kept = refits.converged
    # Without a registry only the shape of selection is identified, so the effect has no interval.
    calibrated = sample.registry is not None
    interval = _percentiles(refits.estimate, level) if calibrated else None
    with_anchor = None
    if interval and sample.anchor_se is not None:
        moved = _draw(sample, specification, draws, seed, workers, True)
        with_anchor = _percentiles(moved.estimate, level)
    intervals = {name: _percentiles(values, level) for name, values in refits.parameters.items()}
    summary = Bootstrap(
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
    return summary, refits


def _draw(
    sample: Sample,
    specification: Specification,
    draws: int,
    seed: int,
    workers: int,
    uncertain_anchor: bool,
) -> Refits:
    for name, value, least in (("draws", draws, 1), ("seed", seed, 0), ("workers", workers, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InvalidInput(f"{name} must be a whole number, {least} or more, not {value!r}")
    resampler = Resampler(sample, specification.coupling, draws, seed, uncertain_anchor)
    solver = Solver(Stack([sample]), specification, shifted=resampler.moves_anchor)
    refit = solver.for_resamples()

    def solve(rows: NDArray) -> Refits:
        return refit(resampler.replicates(rows))

    rows = batches(draws, sample.k)
    if workers == 1:
        return gather([solve(batch) for batch in rows], rows, draws)
    with ThreadPoolExecutor(workers) as pool:
        return gather(list(pool.map(solve, rows)), rows, draws)


def _percentiles(values: NDArray, level: float) -> tuple[float, float] | None:
    """Limits at order statistics (B + 1)p, which have the stated coverage for any B."""
    kept = values[np.isfinite(values)]
    if len(kept) < max(2, (1 - _MOST_FAILED) * len(values)):
        return None
    low, high = np.quantile(kept, [(1 - level) / 2, (1 + level) / 2], method="weibull")
    return float(low), float(high)
