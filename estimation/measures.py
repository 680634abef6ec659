"""Hedges' g from two arms, and several arms as one."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Summary(NamedTuple):
    mean: float
    sd: float
    n: float


def pooled_sd(sd_1: float, n_1: float, sd_2: float, n_2: float) -> float:
    return math.sqrt(((n_1 - 1) * sd_1**2 + (n_2 - 1) * sd_2**2) / (n_1 + n_2 - 2))


def hedges_g(treated: Summary, control: Summary) -> float:
    """Treated minus control, with the usual approximation to the small-sample correction."""
    correction = 1 - 3 / (4 * (treated.n + control.n - 2) - 1)
    spread = pooled_sd(treated.sd, treated.n, control.sd, control.n)
    return correction * (treated.mean - control.mean) / spread


def hedges_se(g: float, treated_n: float, control_n: float) -> float:
    return math.sqrt(1 / treated_n + 1 / control_n + g**2 / (2 * (treated_n + control_n)))


def combined(arms: Sequence[Summary]) -> Summary:
    """The mean and SD that the arms' participants would have as one group."""
    n = sum(arm.n for arm in arms)
    mean = sum(arm.n * arm.mean for arm in arms) / n
    squares = sum((arm.n - 1) * arm.sd**2 + arm.n * (arm.mean - mean) ** 2 for arm in arms)
    return Summary(mean, math.sqrt(squares / (n - 1)), n)
