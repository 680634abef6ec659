"""The p-curve effect estimate (Simonsohn, Nelson and Simmons), as Cohen's d."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr, ndtri_exp, stdtrit

from estimation.comparators.result import Degenerate, Finding, NotApplicable
from estimation.comparators.sample import Floats, Sample

# SE·√N/2 is near 1 for a standardized mean difference between equal arms.
_STANDARDIZED_RANGE = (0.7, 1.5)


def p_curve(sample: Sample) -> Finding:
    total_n = sample.sizes()
    t = dmetar_t(sample.effect / sample.se, total_n)
    is_significant = t > stdtrit(total_n - 2, 0.975)
    if is_significant.sum() < 2:
        raise NotApplicable("It needs at least 2 significant results.")
    estimate = most_uniform_d(t[is_significant], total_n[is_significant])
    reversed_count = int((sample.effect[is_significant] < 0).sum())
    low, high = _STANDARDIZED_RANGE
    cautions = {
        "The estimate is at its lower bound of zero.": estimate == 0,
        f"It ignores signs, and {reversed_count} of its results point the other way.": (
            reversed_count > 0
        ),
        "It estimates Cohen's d, and these effects seem to be on another scale.": (
            not low < np.median(sample.se * np.sqrt(total_n) / 2) < high
        ),
    }
    return Finding(
        estimate=estimate,
        caution=" ".join(text for text, applies in cautions.items() if applies) or None,
        details={"significant": int(is_significant.sum())},
    )


def dmetar_t(z: Floats, total_n: Floats) -> Floats:
    """The t statistic as R's dmetar derives it, so that the two agree."""
    log_p = -0.717 * abs(z) - 0.416 * z**2
    return -ndtri_exp(log_p - np.log(2)) * np.sqrt((total_n - 2) / total_n)


def most_uniform_d(t: Floats, total_n: Floats) -> float:
    """The d ≥ 0 whose conditional p-values are nearest uniform, by Kolmogorov-Smirnov distance.

    Every conditional p-value moves the same way with d, so the largest gaps above and below
    the diagonal trade off, and the distance is least where they are equal.
    """
    degrees, root_n = total_n - 2, np.sqrt(total_n) / 2
    limits = np.array([t, stdtrit(degrees, 0.975)])
    middle = (np.arange(t.size) + 0.5) / t.size

    def imbalance(d: float) -> float:
        tails = nctdtr(degrees, -d * root_n, -limits)
        # SciPy gives NaN for a tail that is zero or one to working precision.
        tails = np.where(np.isnan(tails), d * root_n > limits, tails)
        gaps = np.sort(tails[0] / tails[1]) - middle
        return float(gaps.max() + gaps.min())

    if imbalance(0.0) >= 0:
        return 0.0
    ceiling = 2 * float(np.median(t / root_n))
    while imbalance(ceiling) < 0:
        ceiling *= 2
    estimate = float(brentq(imbalance, 0.0, ceiling, xtol=1e-7))
    if max(abs(imbalance(estimate + move)) for move in (-1e-3, 1e-3)) < 1e-12:
        raise Degenerate("A range of effects fits its p-values equally well.")
    return estimate
