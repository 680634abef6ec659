"""A fitted model as a process: its mean effects and its chances of publication."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.fitting.covariates import Design
from estimation.fitting.polynomial import polynomial
from estimation.fitting.sample import Sample
from estimation.fitting.shapes import shape_of
from estimation.fitting.specification import Selection


def covariate_effects(parameters: Mapping[str, float], sample: Sample) -> NDArray:
    """What each contrast's outcome covariates add to its mean effect."""
    return _covariate_terms(parameters, "beta", sample.outcome_design)


def selection_offsets(parameters: Mapping[str, float], sample: Sample) -> NDArray:
    """Each contrast's selection index at T = 0: its intercept and its covariates' terms."""
    names = [f"gamma0[{name}]" if sample.fitted_strata else "gamma0" for name in sample.stratum]
    intercepts = np.array([parameters[name] for name in names])
    return intercepts + _covariate_terms(parameters, "gamma", sample.selection_design)


def publication_probability(
    selection: Selection,
    parameters: Mapping[str, float],
    statistic: ArrayLike,
    offset: ArrayLike,
    probits: ArrayLike = 0.0,
) -> NDArray:
    """The chance of publishing a test statistic under one fitted shape.

    `offset` comes from `selection_offsets`, and `probits` is the coupling times Z.
    """
    return np.exp(log_publication_probability(selection, parameters, statistic, offset, probits))


def log_publication_probability(
    selection: Selection,
    parameters: Mapping[str, float],
    statistic: ArrayLike,
    offset: ArrayLike,
    probits: ArrayLike = 0.0,
) -> NDArray:
    shape = shape_of(selection, "exact")
    values, rest = np.broadcast_arrays(
        np.atleast_1d(statistic).astype(float), np.add(offset, np.multiply(probits, shape.unit))
    )
    factor = shape.observed(values, polynomial(rest))
    return factor.function(*(argument.at(parameters) for argument in factor.arguments)).log


def _covariate_terms(parameters: Mapping[str, float], symbol: str, design: Design) -> NDArray:
    # The shape without selection has no selection covariates.
    return design.columns @ np.array([parameters.get(f"{symbol}[{n}]", 0.0) for n in design.names])
