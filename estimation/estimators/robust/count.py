"""What a registry's count says about selection.

A trial is published with probability `ceiling` times a weight, from 0 to 1, that depends on its
result. The ceiling cancels from the likelihood of published effects, so it is integrated out here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit

# The SD of the log odds by which even a careful count may miss the table's true share.
COUNT_ERROR = 0.25
_LIMIT, _STEP = 10.0, 0.025
_LOG_ODDS = np.arange(-_LIMIT, _LIMIT + _STEP / 2, _STEP)
_RATES = expit(_LOG_ODDS)


@dataclass(frozen=True)
class Count:
    """A `rate` among `registered` trials, whose log odds may be off by a normal `error` (an SD)."""

    rate: float
    registered: float
    error: float = COUNT_ERROR

    def moved(self, start: float, end: float) -> "Count":
        """The same count, moved in log odds as far as from one rate to another."""
        moved = log_odds(self.rate) + log_odds(end) - log_odds(start)
        return replace(self, rate=float(expit(moved)))

    @cached_property
    def likelihood(self) -> "CountLikelihood":
        return CountLikelihood(self)


def log_odds(rate: float | NDArray) -> NDArray:
    """The logit, kept finite at 0 and 1."""
    return logit(np.clip(rate, _RATES[0], _RATES[-1]))


class CountLikelihood:
    """The likelihood of one count, given the rate that would hold under a ceiling of 1.

    That is the `rate` argument below, with one entry per draw. The ceiling is 1 with prior
    probability `full`, and otherwise uniform.
    """

    def __init__(self, count: Count) -> None:
        log = count.rate * log_expit(_LOG_ODDS) + (1 - count.rate) * log_expit(-_LOG_ODDS)
        binomial = np.exp(count.registered * (log - log.max()))
        reach = len(_LOG_ODDS) - 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _STEP / count.error) ** 2)
        blurred = np.convolve(np.pad(binomial, reach, mode="edge"), kernel, mode="valid")
        self._at = blurred / blurred.max() + 1e-280
        slices = np.diff(_RATES) * (self._at[1:] + self._at[:-1]) / 2
        self._below = np.cumsum(np.r_[_RATES[0] * self._at[0], slices])
        self._logs = np.log([self._at, self._below / _RATES])

    def log(self, rate: NDArray, full: float) -> NDArray:
        """Return the log likelihood, up to a constant."""
        at_one, below_one = self._parts(rate, full)
        return np.log(at_one + below_one)

    def ceiling(self, rate: NDArray, full: float, quantile: NDArray) -> NDArray:
        """Return those quantiles of the ceiling's posterior."""
        at_one, below_one = self._parts(rate, full)
        share = quantile * (at_one + below_one) / below_one
        area = share.clip(1e-12, 1) * np.interp(rate, _RATES, self._below)
        return np.where(share < 1, np.interp(area, self._below, _RATES) / rate, 1).clip(max=1)

    def _parts(self, rate: NDArray, full: float) -> tuple[NDArray, NDArray]:
        place = (log_odds(rate.astype(float)) + _LIMIT) / _STEP
        left = place.astype(np.intp).clip(0, len(_LOG_ODDS) - 2)
        at, below = (
            np.exp(log[left] + (place - left) * (log[left + 1] - log[left])) for log in self._logs
        )
        return full * at, (1 - full) * below
