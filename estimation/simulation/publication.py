"""The rules by which a simulated trial is published."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class CompletedTrials:
    """What an editor could see of each completed trial."""

    effect: Floats
    se: Floats
    control_mean: Floats
    arm_size: Floats
    size_score: Floats
    stratum_offset: Floats


@dataclass(frozen=True, kw_only=True)
class Smooth:
    """A probit or logit of a linear index. `on_control` breaks the exclusion restriction."""

    link: Literal["probit", "logit"] = "probit"
    intercept: float
    on_statistic: float = 0.0
    on_effect: float = 0.0
    on_control: float = 0.0
    on_log_size: float = 0.0
    on_size_score: float = 0.0

    def probability(self, trials: CompletedTrials) -> Floats:
        index = (
            self.intercept
            + trials.stratum_offset
            + self.on_statistic * trials.effect / trials.se
            + self.on_effect * trials.effect
            + self.on_control * trials.control_mean
            + self.on_log_size * np.log(trials.arm_size)
            + self.on_size_score * trials.size_score
        )
        return ndtr(index) if self.link == "probit" else expit(index)


@dataclass(frozen=True)
class Steps:
    """`probabilities[i]` applies above `cuts[i - 1]` of the test statistic, up to `cuts[i]`."""

    probabilities: tuple[float, ...]
    cuts: tuple[float, ...] = ()

    def probability(self, trials: CompletedTrials) -> Floats:
        band = np.searchsorted(self.cuts, trials.effect / trials.se)
        return np.asarray(self.probabilities)[band]


Publication = Smooth | Steps
