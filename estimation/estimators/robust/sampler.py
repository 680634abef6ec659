"""Adaptive importance sampling of a density whose prior is standard normal.

The proposal is a mixture of normals. It is fitted first to tempered weights, which keeps every
mode in play, and then to the draws so far. Each draw is weighed against all the proposals used
(the balance heuristic), so one that an early proposal undersold does not dominate for good.
Points have shape (coordinates, draws).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# From points to rows of shape (draws,): the log likelihood, and then figures to keep.
Likelihood = Callable[[NDArray], NDArray]

_TEMPERING_DRAWS = 1500
_TEMPERED_SHARE = 0.15
_MOST_TEMPERINGS = 40
_FITTED_POINTS = 3000
_EM_STEPS = 6
_MOST_COMPONENTS = 10
_POINTS_PER_PARAMETER = 1.0
# A proposal narrower than its target gives wild weights, so it is widened and given wide tails.
_INFLATION = 1.15
_TAIL_INFLATIONS, _TAIL_SHARES = np.array([1.7, 3.5]), np.array([0.1, 0.04])
_CHUNK = 2048


def normalized(log_weights: NDArray) -> NDArray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: NDArray) -> float:
    """The number of independent draws that weights summing to 1 are worth."""
    return float(1 / (weights @ weights))


def resampled(weights: NDArray, size: int) -> NDArray:
    """Indices, in order, that repeat each draw in proportion to its weight."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(size) + 0.5) / size * edges[-1])


@dataclass(frozen=True)
class Mixture:
    """Normals with `shares` (C,), `means` (C, D) and Cholesky `factors` (C, D, D)."""

    shares: NDArray
    means: NDArray
    factors: NDArray

    def draw(self, random: np.random.Generator, size: int) -> NDArray:
        points = random.standard_normal((self.means.shape[1], size), dtype=np.float32)
        ends = np.rint(np.cumsum(self.shares) * size).astype(int)
        starts = np.r_[0, ends[:-1]]
        for mean, factor, start, end in zip(self.means, self.factors, starts, ends, strict=True):
            points[:, start:end] = mean[:, None] + factor @ points[:, start:end]
        return points

    def log_density(self, points: NDArray) -> NDArray:
        parts = self.log_parts(points)
        top = parts.max(axis=0)
        return top + np.log(np.exp(np.maximum(parts - top, -50)).sum(axis=0))

    def log_parts(self, points: NDArray) -> NDArray:
        """Each component's log share and log density, without the power of 2π."""
        count, dimensions = self.means.shape
        whitening = np.linalg.inv(self.factors)
        offsets = (whitening @ self.means[:, :, None]).reshape(-1, 1).astype(np.float32)
        stacked = whitening.reshape(-1, dimensions).astype(np.float32)
        distances = np.empty((count, points.shape[1]), np.float32)
        for start in range(0, points.shape[1], _CHUNK):
            white = stacked @ points[:, start : start + _CHUNK]
            white -= offsets
            white *= white
            distances[:, start : start + _CHUNK] = white.reshape(count, dimensions, -1).sum(axis=1)
        heights = np.log(self.shares) - np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return heights[:, None].astype(np.float32) - distances / 2


def fitted_mixture(points: NDArray, weights: NDArray) -> Mixture:
    """Fit a proposal to weighted points by EM, starting from slices along the first coordinate."""
    kept, repeats = np.unique(resampled(weights, _FITTED_POINTS), return_counts=True)
    points, weights = points[:, kept], repeats / _FITTED_POINTS
    dimensions, size = len(points), effective_size(weights)
    count = int(np.clip(size / (_POINTS_PER_PARAMETER * dimensions**2), 1, _MOST_COMPONENTS))
    whole = _weighted_normals(points, weights[None], size, np.zeros((dimensions, dimensions)))
    pooled = whole.factors[0] @ whole.factors[0].T
    order = np.argsort(points[0], kind="stable")
    place = np.empty(len(kept))
    place[order] = np.cumsum(weights[order]) - weights[order] / 2
    membership = np.exp(-2 * (place * count - 0.5 - np.arange(count)[:, None]) ** 2)
    mixture = whole
    for step in range(_EM_STEPS if count > 1 else 0):
        if step:
            parts = mixture.log_parts(points)
            membership = np.exp(np.maximum(parts - parts.max(axis=0), -30))
        mixture = _weighted_normals(points, weights * membership / membership.sum(0), size, pooled)
    tails = whole.factors * np.sqrt(_TAIL_INFLATIONS)[:, None, None]
    return Mixture(
        np.r_[(1 - _TAIL_SHARES.sum()) * mixture.shares, _TAIL_SHARES],
        np.concatenate([mixture.means, whole.means.repeat(len(tails), axis=0)]),
        np.concatenate([mixture.factors * _INFLATION**0.5, tails]),
    )


def _weighted_normals(points: NDArray, weights: NDArray, size: float, pooled: NDArray) -> Mixture:
    """One normal per row of `weights`, its covariance shrunk toward `pooled` by a few points."""
    shares = weights.sum(axis=1)
    within = (weights / shares[:, None]).astype(np.float32)
    means = within @ points.T
    centred = points - means[:, :, None]
    covariances = ((centred * within[:, None]) @ centred.transpose(0, 2, 1)).astype(float)
    own = (size * shares / (size * shares + 5 * pooled.any()))[:, None, None]
    covariances = own * covariances + (1 - own) * pooled
    covariances += np.eye(len(points)) * (1e-4 * covariances + 1e-10)
    return Mixture(shares / shares.sum(), means.astype(float), np.linalg.cholesky(covariances))


class Sampler:
    """Weighted draws from one posterior, to which more can be added.

    `figures` holds the rows that the likelihood returned. `log_weights` estimate the marginal
    likelihood when their exponentials are summed.
    """

    def __init__(self, likelihood: Likelihood, start: Mixture, random: np.random.Generator) -> None:
        self._likelihood, self._random = likelihood, random
        self.proposal = start
        for _ in range(_MOST_TEMPERINGS):
            self.points, self.figures, self._log_target = self._evaluated(_TEMPERING_DRAWS)
            log_proposal = self.proposal.log_density(self.points)
            power = _tempering(self._log_target - log_proposal)
            if power == 1:
                break
            weights = normalized(power * (self._log_target - log_proposal))
            self.proposal = fitted_mixture(self.points, weights)
        self._used = [(self.proposal, _TEMPERING_DRAWS)]
        self._log_intensity = np.log(_TEMPERING_DRAWS) + log_proposal

    @property
    def log_weights(self) -> NDArray:
        return self._log_target - self._log_intensity

    def extend(self, size: int, emphasis: NDArray | float = 1.0) -> None:
        """Add draws, from a proposal fitted to the weights so far times `emphasis`."""
        self.proposal = fitted_mixture(self.points, normalized(self.log_weights + np.log(emphasis)))
        points, figures, log_target = self._evaluated(size)
        earlier = np.logaddexp.reduce([np.log(n) + q.log_density(points) for q, n in self._used])
        self._used.append((self.proposal, size))
        self.points = np.hstack([self.points, points])
        self.figures = np.hstack([self.figures, figures])
        self._log_target = np.r_[self._log_target, log_target]
        self._log_intensity = np.logaddexp(
            np.r_[self._log_intensity, earlier],
            np.log(size) + self.proposal.log_density(self.points),
        )

    def _evaluated(self, size: int) -> tuple[NDArray, NDArray, NDArray]:
        points = self.proposal.draw(self._random, size)
        figures = self._likelihood(points)
        return points, figures, figures[0] - np.square(points).sum(axis=0) / 2


def _tempering(log_weights: NDArray) -> float:
    """The largest power, up to 1, at which the weights keep enough effective draws."""

    def enough(power: float) -> bool:
        return effective_size(normalized(power * log_weights)) >= _TEMPERED_SHARE * len(log_weights)

    if enough(1.0):
        return 1.0
    low, high = -16.0, 0.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if enough(np.exp(middle)) else (low, middle)
    return float(np.exp(low))
