"""Weighted moments of a domain of a survey, and their design-based standard error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Design:
    """The whole sample's PSUs. Those without members of a domain still count, as zero totals."""

    psu_of_row: Codes
    stratum_of_psu: Codes

    @property
    def psus_per_stratum(self) -> Codes:
        return np.bincount(self.stratum_of_psu)

    def standard_error(self, rows: Codes, scores: Floats) -> float:
        """Of the total of `scores`, with PSUs taken as drawn with replacement in each stratum."""
        totals = np.bincount(self.psu_of_row[rows], scores, minlength=len(self.stratum_of_psu))
        sizes = self.psus_per_stratum
        # A lone PSU is measured from the overall mean of the scores, which is zero.
        centres = np.where(sizes > 1, np.bincount(self.stratum_of_psu, totals) / sizes, 0.0)
        inflation = sizes / np.maximum(sizes - 1, 1)
        deviations = totals - centres[self.stratum_of_psu]
        return float(np.sqrt(np.sum(inflation[self.stratum_of_psu] * deviations**2)))


@dataclass(frozen=True)
class Moments:
    mean: float
    sd: float
    se: float


def moments(
    design: Design, rows: Codes, outcome: Floats, weights: Floats, residuals: Floats | None = None
) -> Moments:
    """`residuals` stand in for deviations from the mean where the weights were calibrated."""
    shares = weights / weights.sum()
    mean = float(np.sum(shares * outcome))
    deviations = outcome - mean
    variance = np.sum(shares * deviations**2) * len(rows) / (len(rows) - 1)
    scores = shares * (deviations if residuals is None else residuals)
    return Moments(mean, float(np.sqrt(variance)), design.standard_error(rows, scores))


def kish_effective_n(weights: Floats) -> float:
    return float(1 / np.sum((weights / weights.sum()) ** 2))
