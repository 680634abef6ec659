"""Inverse-variance pooling, with the usual estimators of the between-study variance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc

from estimation.comparators.result import Finding, wald_interval
from estimation.comparators.sample import Floats, Sample

_GRID_POINTS = 24


@dataclass(frozen=True)
class Pooled:
    estimate: float
    se: float
    tau2: float


Pooler = Callable[[Floats, Floats], Pooled]


def pool(effect: Floats, se: Floats, tau2: float = 0.0) -> Pooled:
    """The weighted mean at a given between-study variance; the fixed effect at zero."""
    weight = 1 / (se**2 + tau2)
    return Pooled(float(weight @ effect / weight.sum()), float(weight.sum() ** -0.5), tau2)


def cochran_q(effect: Floats, se: Floats) -> float:
    return float((((effect - pool(effect, se).estimate) / se) ** 2).sum())


def dersimonian_laird(effect: Floats, se: Floats) -> Pooled:
    weight = se**-2
    excess = cochran_q(effect, se) - (effect.size - 1)
    if effect.size < 2 or excess <= 0:
        return pool(effect, se)
    return pool(effect, se, float(excess / (weight.sum() - weight @ weight / weight.sum())))


def reml(effect: Floats, se: Floats) -> Pooled:
    return pool(effect, se, _normal_tau2(effect, se, restricted=True))


def maximum_likelihood(effect: Floats, se: Floats) -> Pooled:
    return pool(effect, se, _normal_tau2(effect, se, restricted=False))


def pooled_effect(sample: Sample, pooler: Pooler) -> Finding:
    pooled = pooler(sample.effect, sample.se)
    q, degrees = cochran_q(sample.effect, sample.se), sample.k - 1
    return Finding(
        estimate=pooled.estimate,
        se=pooled.se,
        interval=wald_interval(pooled.estimate, pooled.se, sample.level),
        details={
            "tau2": pooled.tau2,
            "q": q,
            "q_p_value": float(chdtrc(degrees, q)) if degrees else None,
            "i2": 1 - degrees / q if degrees and q > degrees else 0.0,
        },
    )


def log_likelihood(effect: Floats, se: Floats, pooled: Pooled) -> float:
    variance = se**2 + pooled.tau2
    terms = np.log(2 * np.pi * variance) + (effect - pooled.estimate) ** 2 / variance
    return float(-terms.sum() / 2)


def tau2_grid(se: Floats, ceiling: float) -> Floats:
    return np.r_[0.0, np.geomspace(se.min() ** 2 / 4, ceiling, _GRID_POINTS)]


def likeliest_tau2(
    height: Callable[[Floats], Floats], slope: Callable[[Floats], Floats], grid: Floats
) -> float:
    """A likelihood can peak more than once in τ², so every peak the grid brackets is compared.

    Both functions take a column of τ² values and sum over studies along the last axis.
    """
    rising = slope(grid[:, None]) > 0
    peaks = [
        brentq(slope, grid[at], grid[at + 1], xtol=1e-10 * grid[at + 1])
        for at in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    if not rising[0]:
        peaks.append(grid[0])
    if rising[-1]:
        peaks.append(grid[-1])
    return float(peaks[np.argmax(height(np.array(peaks)[:, None])) if len(peaks) > 1 else 0])


def _normal_tau2(effect: Floats, se: Floats, *, restricted: bool) -> float:
    def terms(tau2: Floats) -> tuple[Floats, Floats, Floats]:
        weight = 1 / (se**2 + tau2)
        total = weight.sum(-1)
        return weight, total, (effect - (weight @ effect / total)[..., None]) ** 2

    def height(tau2: Floats) -> Floats:
        weight, total, squares = terms(tau2)
        return (np.log(weight) - weight * squares).sum(-1) - restricted * np.log(total)

    def slope(tau2: Floats) -> Floats:
        weight, total, squares = terms(tau2)
        return (weight**2 * (squares + restricted / total[..., None])).sum(-1) - total

    if effect.size < 2:
        return 0.0
    return likeliest_tau2(height, slope, tau2_grid(se, 2 * (np.ptp(effect) ** 2 + se.max() ** 2)))
