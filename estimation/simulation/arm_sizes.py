"""Arm sizes: lognormal with median 120 and log SD 0.6, truncated to 40-400."""

import numpy as np
from scipy.special import ndtr, ndtri

from estimation.simulation.publication import Floats

_MEDIAN = 120
_LOG_SD = 0.6
_LIMITS = np.log(np.array([40, 400]) / _MEDIAN) / _LOG_SD

# Moments of a standard normal truncated to the limits.
_DENSITY = np.exp(-(_LIMITS**2) / 2) / np.sqrt(2 * np.pi) / np.diff(ndtr(_LIMITS))
_MEAN = -np.diff(_DENSITY)[0]
_SD = np.sqrt(1 - np.diff(_LIMITS * _DENSITY)[0] - _MEAN**2)


def draw_arm_sizes(count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The sizes, and their logarithms standardized to mean 0 and SD 1 before publication."""
    low, high = ndtr(_LIMITS)
    deviates = ndtri(random.uniform(low, high, count))
    return _MEDIAN * np.exp(_LOG_SD * deviates), (deviates - _MEAN) / _SD
