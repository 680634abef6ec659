"""The three models, as the factors of a published contrast's likelihood."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.estimators.likelihood import links
from estimation.estimators.likelihood.polynomial import ZERO, Factor, Polynomial, variable
from estimation.estimators.likelihood.shapes import STEEPEST, Completed, shape_of
from estimation.estimators.likelihood.stack import Stack
from estimation.settings import Specification

# The variances are searched for, since a search in their roots would stall at 0.
VARIANCES = {"tau_squared": "tau", "tau0_squared": "tau0"}

_INTERCEPT_BOUNDS = (-2 * STEEPEST, 6.0)
# A coefficient may move the effect by this many of its SDs per SD of its own column.
_LARGEST_SLOPE = 10.0
_LONGEST_LINK_STEP = 1.5
# No selection is often a local optimum, which a long step would fall into.
_SLOPE_CUSHION = 0.15


class Parameter(NamedTuple):
    """A column of the search's `Box`: each one figure, or one per literature."""

    lower: float | NDArray
    upper: float | NDArray
    reach: float | NDArray
    cushion: float = np.inf


class Likelihood:
    """A contrast contributes `density` × `observed` / `expected`, under one selection shape.

    `coupled` and `shifted` add the variables that a replicate sets and the search leaves alone.
    """

    def __init__(
        self, stack: Stack, specification: Specification, *, coupled: bool, shifted: bool
    ) -> None:
        self.stack, self.specification = stack, specification
        self.shape = shape_of(specification.selection, specification.integration)
        sample = stack.first
        self.has_slope = not (specification.selection_only or specification.zero_slope)
        self.outcome_names = [f"beta[{name}]" for name in sample.outcome_design.names]
        # Where publication ignores the effect, its covariates cancel from the likelihood.
        selective = sample.selection_design.names if self.shape.bounds else ()
        self.selection_names = [f"gamma[{name}]" for name in selective]
        self.intercept_names = [f"gamma0[{name}]" for name in sample.fitted_strata] or ["gamma0"]
        shift_names = [f"shift{group}" for group in range(sample.groups)] if shifted else []
        self.fixed_names = ("coupling", *shift_names)
        self.parameters = self._parameters()

        self.coupling = variable("coupling") if coupled else ZERO
        z = stack.z - _sum_over(shift_names, stack.in_group)
        intercept = variable("gamma0")
        if sample.fitted_strata:
            intercept = _sum_over(self.intercept_names, stack.in_stratum)
        base = intercept + _sum_over(self.selection_names, stack.selection)
        # The coupling is in probits, whatever the link.
        coupling = self.coupling * self.shape.unit
        describe = self._given_control if specification.model == "paper" else self._with_control
        self.density, completed = describe(z, base, coupling)
        self.observed = self.shape.observed(stack.effect / stack.se, base + coupling * z)
        self.expected = self.shape.expected(completed)

    @property
    def slope(self) -> Polynomial:
        return variable("beta") if self.has_slope else ZERO

    def line(self, level: Polynomial) -> Polynomial:
        """The mean true effect at a control level."""
        covariates = _sum_over(self.outcome_names, self.stack.outcome)
        return variable("delta") + self.slope * level + covariates

    def _given_control(
        self, z: Polynomial, base: Polynomial, coupling: Polynomial
    ) -> tuple[Factor, Completed]:
        stack, se = self.stack, self.stack.se
        mean = self.line(z)
        noise = se**2 + self.slope * self.slope * stack.inverse_control_n
        variance = variable("tau_squared") + noise
        return (
            Factor(links.normal, (stack.effect - mean, variance)),
            Completed(mean * (1 / se), variance * se**-2, base + coupling * z, ZERO, ZERO),
        )

    def _with_control(
        self, z: Polynomial, base: Polynomial, coupling: Polynomial
    ) -> tuple[Factor, Completed]:
        stack, se, slope = self.stack, self.stack.se, self.slope
        z_mean = variable("completed_mean") if "completed_mean" in self.parameters else ZERO
        spread = variable("tau0_squared")
        mean = self.line(z_mean)
        variance = variable("tau_squared") + slope * slope * spread + se**2
        z_variance = spread + stack.z_variance
        covariance = slope * spread + stack.sampling_covariance
        moments = (stack.effect - mean, z - z_mean, variance, z_variance, covariance)
        return Factor(links.bivariate_normal, moments), Completed(
            mean * (1 / se),
            variance * se**-2,
            base + coupling * z_mean,
            coupling * coupling * z_variance,
            coupling * covariance * (1 / se),
        )

    def _parameters(self) -> dict[str, Parameter]:
        stack, model, unit = self.stack, self.specification.model, self.shape.unit
        present = stack.present > 0

        def sd(column: NDArray) -> NDArray:
            return column.std(axis=-1, where=present)

        def coefficient(scale: NDArray, limit: float) -> Parameter:
            return Parameter(-limit * scale, limit * scale, 2 * scale)

        effect_sd = np.hypot(sd(stack.effect), stack.se.min(axis=-1))
        step = _LONGEST_LINK_STEP * unit
        lowest, highest = _INTERCEPT_BOUNDS
        table = {
            "delta": Parameter(-np.inf, np.inf, np.inf),
            "tau_squared": Parameter(0.0, np.inf, 4 * effect_sd**2),
        }
        table |= dict.fromkeys(self.intercept_names, Parameter(lowest * unit, highest * unit, step))
        table |= {name: Parameter(*ends, step) for name, ends in self.shape.bounds.items()}
        if "gamma1" in table:
            table["gamma1"] = table["gamma1"]._replace(cushion=_SLOPE_CUSHION * unit)
        if self.has_slope:
            table["beta"] = coefficient(effect_sd / sd(stack.z), _LARGEST_SLOPE)
        if model != "paper":
            table["tau0_squared"] = Parameter(0.0, np.inf, np.inf)
        if model == "transport":
            table["completed_mean"] = Parameter(-np.inf, np.inf, 2 * sd(stack.z))
        for index, name in enumerate(self.outcome_names):
            table[name] = coefficient(effect_sd / sd(stack.outcome[:, index]), _LARGEST_SLOPE)
        for index, name in enumerate(self.selection_names):
            table[name] = coefficient(unit / sd(stack.selection[:, index]), STEEPEST)
        return table


def _sum_over(names: Iterable[str], columns: NDArray) -> Polynomial:
    """Σ variable × column, for columns stacked as (literature, column, contrast)."""
    terms = (variable(name) * columns[:, index] for index, name in enumerate(names))
    return sum(terms, start=ZERO)
