"""Inverse-variance pooling, with the usual estimators of the between-study variance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Floats = NDArray[np.float64]

_GRID_POINTS = 48


@dataclass(frozen=True)
class Pooled:
    estimate: float
    se: float
    tau2: float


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
    return pool(effect, se, _likeliest_tau2(effect, se, restricted=True))


def maximum_likelihood(effect: Floats, se: Floats) -> Pooled:
    return pool(effect, se, _likeliest_tau2(effect, se, restricted=False))


def _likeliest_tau2(effect: Floats, se: Floats, *, restricted: bool) -> float:
    """The profile can have several peaks, so every one that a grid brackets is compared."""

    def profile(tau2: Floats | float) -> tuple[Floats, Floats]:
        weight = 1 / (se**2 + np.asarray(tau2)[..., None])
        total = weight.sum(-1)
        squares = (effect - (weight @ effect / total)[..., None]) ** 2
        height = (np.log(weight) - weight * squares).sum(-1) - restricted * np.log(total)
        slope = (weight**2 * (squares + restricted / total[..., None])).sum(-1) - total
        return height, slope

    if effect.size < 2:
        return 0.0
    ceiling = 2 * float(np.ptp(effect) ** 2 + se.max() ** 2)
    grid = np.r_[0.0, np.geomspace(se.min() ** 2 / 100, ceiling, _GRID_POINTS)]
    rising = profile(grid)[1] > 0
    peaks = [0.0] + [
        brentq(lambda tau2: profile(tau2)[1], grid[at], grid[at + 1], xtol=1e-13 * grid[at + 1])
        for at in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(peaks[np.argmax(profile(np.array(peaks))[0])])
