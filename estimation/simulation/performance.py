"""Operating characteristics of one method over many replicates, with their Monte Carlo error."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from estimation.data import Interval, wilson_interval
from estimation.estimators.interface import Attempt


@dataclass(frozen=True, kw_only=True)
class Performance:
    """Errors are over the `estimates` made, interval figures over the `intervals` made.

    A figure is None where nothing can be averaged. Each `_se` is a Monte Carlo standard error.
    """

    estimates: int
    failed: int
    failures: dict[str, int] = field(default_factory=dict)
    at_bound: int
    bias: float | None
    bias_se: float | None
    median_bias: float | None
    rmse: float | None
    rmse_se: float | None
    intervals: int
    failed_draws: int
    coverage: float | None
    coverage_interval: Interval | None
    length: float | None
    length_se: float | None
    interval_score: float | None
    interval_score_se: float | None


def performance(attempts: Sequence[Attempt], truth: float, level: float) -> Performance:
    errors = np.array([each.estimate - truth for each in attempts if each.estimate is not None])
    low, high = np.reshape([each.interval for each in attempts if each.interval], (-1, 2)).T
    covered = int(np.sum((low <= truth) & (truth <= high)))
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    scores = high - low + 2 / (1 - level) * miss
    failures = Counter(each.failure for each in attempts if each.failure)
    rmse = float(np.sqrt(np.mean(errors**2))) if errors.size else None
    squared_error_se = _standard_error(errors**2)
    return Performance(
        estimates=errors.size,
        failed=len(attempts) - errors.size,
        failures=dict(failures.most_common()),
        at_bound=sum(each.at_bound for each in attempts),
        bias=_mean(errors),
        bias_se=_standard_error(errors),
        median_bias=float(np.median(errors)) if errors.size else None,
        rmse=rmse,
        rmse_se=squared_error_se / (2 * rmse) if rmse and squared_error_se is not None else None,
        intervals=low.size,
        failed_draws=sum(each.failed_draws for each in attempts),
        coverage=covered / low.size if low.size else None,
        coverage_interval=wilson_interval(covered, low.size) if low.size else None,
        length=_mean(high - low),
        length_se=_standard_error(high - low),
        interval_score=_mean(scores),
        interval_score_se=_standard_error(scores),
    )


def _mean(values: ArrayLike) -> float | None:
    return float(np.mean(np.asarray(values))) if np.size(values) else None


def _standard_error(values: ArrayLike) -> float | None:
    count = np.size(values)
    return float(np.std(np.asarray(values), ddof=1) / np.sqrt(count)) if count > 1 else None
