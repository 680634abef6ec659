"""Duval and Tweedie's trim-and-fill with the L0 estimator, filling on the left."""

import numpy as np

from estimation.comparators.pooling import Pooler, dersimonian_laird
from estimation.comparators.result import Degenerate, Finding, wald_interval
from estimation.comparators.sample import Floats, Sample


def trim_and_fill(sample: Sample, pooler: Pooler = dersimonian_laird) -> Finding:
    sample.require(3)
    order = np.argsort(sample.effect, kind="stable")
    effect, se = sample.effect[order], sample.se[order]
    kept, centre = _trim(effect, se, pooler)
    pooled = pooler(np.r_[effect, 2 * centre - effect[kept:]], np.r_[se, se[kept:]])
    return Finding(
        estimate=pooled.estimate,
        se=pooled.se,
        interval=wald_interval(pooled.estimate, pooled.se, sample.level),
        details={"tau2": pooled.tau2, "filled": sample.k - kept},
    )


def _trim(effect: Floats, se: Floats, pooler: Pooler) -> tuple[int, float]:
    """How many of the sorted effects form a symmetric funnel, and its centre."""
    k = kept = effect.size
    tried: set[int] = set()
    while kept not in tried:
        tried.add(kept)
        centre = pooler(effect[:kept], se[:kept]).estimate
        deviation = effect - centre
        # Equal effects must not fall to one side of their own mean by rounding.
        is_above = deviation > 1e-12 * abs(centre)
        rank_sum = (np.flatnonzero(is_above[np.argsort(abs(deviation), kind="stable")]) + 1).sum()
        missing = max(0, round((4 * int(rank_sum) - k * (k + 1)) / (2 * k - 1)))
        if missing >= k:
            raise Degenerate("It would trim every study.")
        if k - missing == kept:
            return kept, centre
        kept = k - missing
    raise Degenerate("The number of studies to fill does not settle.")
