"""The AIC-weighted average that Dan, Nakano and Hoshino call "RoBMA-style" (their S3, S10).

It is not RoBMA, which is Bayesian and averages over many more models.
"""

from collections.abc import Mapping

import numpy as np

from estimation.comparators.pooling import log_likelihood, maximum_likelihood
from estimation.comparators.result import Comparator, Finding, wald_interval
from estimation.comparators.sample import Sample

MEMBERS = ("hedges_vevea", "pet", "peese")


def aic_average(sample: Sample, members: Mapping[str, Comparator]) -> Finding:
    """Random effects by maximum likelihood, averaged with each member that has an estimate."""
    sample.require(3)
    naive = maximum_likelihood(sample.effect, sample.se)
    naive_aic = 2 * (2 - log_likelihood(sample.effect, sample.se, naive))
    fits = {"random_ml": (naive.estimate, naive.se, naive_aic)} | {
        name: (member.estimate, member.se, member.details["aic"])
        for name, member in members.items()
        if member.estimate is not None
    }
    estimates, errors, aic = np.array(list(fits.values()), dtype=float).T
    weight = np.exp((aic.min() - aic) / 2)
    weight /= weight.sum()
    estimate = float(weight @ estimates)
    # Buckland's unconditional error, which counts the disagreement between models.
    se = float(weight @ np.hypot(errors, estimates - estimate))
    absent = ", ".join(member.label for name, member in members.items() if name not in fits)
    return Finding(
        estimate=estimate,
        se=se,
        interval=wald_interval(estimate, se, sample.level),
        caution=f"Averaged without {absent}." if absent else None,
        details={f"weight_{name}": float(share) for name, share in zip(fits, weight, strict=True)},
    )
