"""Straight-line least squares, as the funnel methods use it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from estimation.comparators.result import Degenerate, NotApplicable
from estimation.comparators.sample import Floats

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Line:
    """`influence` maps outcomes to (intercept, slope); `residual` is in the outcome's units."""

    intercept: float
    slope: float
    residual: Floats
    weight: Floats
    influence: Floats
    is_exact: bool

    @property
    def degrees_of_freedom(self) -> int:
        return self.residual.size - 2

    @property
    def squared_error(self) -> float:
        return float(self.weight @ self.residual**2)

    def standard_errors(self, *, robust: bool = False) -> tuple[float, float]:
        """Of the intercept and the slope: with a common dispersion, or White's HC0."""
        if self.is_exact:
            raise Degenerate("The effects lie exactly on a line, so its error is unknown.")
        dispersion = self.squared_error / self.degrees_of_freedom
        variance = self.residual**2 if robust else dispersion / self.weight
        intercept_se, slope_se = np.sqrt(self.influence**2 @ variance)
        return float(intercept_se), float(slope_se)

    def p_value(self, t: float) -> float:
        return float(2 * stdtr(self.degrees_of_freedom, -abs(t)))


def fit_line(predictor: Floats, outcome: Floats, weight: Floats | None = None) -> Line:
    if is_constant(predictor):
        raise NotApplicable("It needs studies that differ in precision.")
    weight = np.ones_like(outcome) if weight is None else weight
    share = weight / weight.sum()
    centre = share @ predictor
    to_slope = share * (predictor - centre) / (share @ (predictor - centre) ** 2)
    slope = to_slope @ (outcome - share @ outcome)
    intercept = share @ outcome - slope * centre
    residual = outcome - intercept - slope * predictor
    return Line(
        intercept=float(intercept),
        slope=float(slope),
        residual=residual,
        weight=weight,
        influence=np.array([share - centre * to_slope, to_slope]),
        is_exact=is_rounding_error(residual, outcome),
    )


def is_constant(values: Floats) -> bool:
    return is_rounding_error(values - values[0], values)


def is_rounding_error(difference: Floats, values: Floats) -> bool:
    return bool(np.abs(difference).max() <= _ROUNDING * np.abs(values).max())
