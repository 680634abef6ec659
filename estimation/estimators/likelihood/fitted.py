"""What a fitted model implies: chances of publication, heterogeneity and shrunken effects."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.estimators.likelihood.polynomial import polynomial
from estimation.estimators.likelihood.shapes import shape_of
from estimation.results import Heterogeneity
from estimation.sample import Covariates, Sample
from estimation.settings import Selection, Specification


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


def _covariate_terms(parameters: Mapping[str, float], symbol: str, design: Covariates) -> NDArray:
    # The shape without selection has no selection covariates.
    return design.columns @ np.array([parameters.get(f"{symbol}[{n}]", 0.0) for n in design.names])


class Posterior(NamedTuple):
    """Each contrast's true effect: `expected` before its result is read, and then after."""

    expected: NDArray
    mean: NDArray
    variance: NDArray


def posterior(
    parameters: Mapping[str, float], sample: Sample, specification: Specification
) -> Posterior:
    """Normal updating under the fitted model of completed trials.

    Publication depends only on what was observed, so given that, it says nothing more about the
    true effect: the correction for selection enters through the fitted line alone.
    """
    beta, tau_squared = parameters.get("beta", 0.0), parameters["tau"] ** 2
    intercept = parameters["delta"] + covariate_effects(parameters, sample)
    if specification.model == "paper":
        expected = predicted = intercept + beta * sample.z
        prior = tau_squared + beta**2 * sample.inverse_control_n
        shared, total = prior, prior + sample.se**2
    else:
        centre, spread = parameters.get("completed_mean", 0.0), parameters["tau0"] ** 2
        z_variance = spread + sample.z_variance
        surprise = (sample.z - centre) / z_variance
        true_with_z = beta * spread
        observed_with_z = true_with_z + sample.sampling_covariance
        expected = intercept + beta * centre + true_with_z * surprise
        predicted = expected + sample.sampling_covariance * surprise
        variance = tau_squared + beta * true_with_z
        prior = variance - true_with_z**2 / z_variance
        shared = variance - true_with_z * observed_with_z / z_variance
        total = variance + sample.se**2 - observed_with_z**2 / z_variance
    gain = shared / total
    return Posterior(
        expected, expected + gain * (sample.effect - predicted), (prior - gain * shared).clip(0)
    )


def control_variance(parameters: Mapping[str, float], sample: Sample) -> float:
    """τ0². The `paper` model has none, so it takes the published control means' excess variance."""
    if "tau0" in parameters:
        return parameters["tau0"] ** 2
    return max(float(sample.z.var(ddof=1) - sample.z_variance.mean()), 0.0)


def reliabilities(parameters: Mapping[str, float], sample: Sample) -> NDArray:
    spread = control_variance(parameters, sample)
    return spread / (spread + sample.z_variance)


def heterogeneity(
    parameters: Mapping[str, float], sample: Sample, specification: Specification
) -> Heterogeneity:
    tau, precision = parameters["tau"], sample.se**-2
    # Higgins and Thompson's typical sampling variance, as metafor's I² uses.
    typical = (sample.k - 1) / (precision.sum() - (precision**2).sum() / precision.sum())
    control_sd = sampling_sd = reliability = None
    if not specification.selection_only:
        control_sd = control_variance(parameters, sample) ** 0.5
        sampling_sd = float(np.median(np.sqrt(sample.z_variance)))
        reliability = float(np.median(reliabilities(parameters, sample)))
    return Heterogeneity(
        tau=tau,
        total_sd=float(np.hypot(tau, parameters.get("beta", 0.0) * (control_sd or 0.0))),
        i_squared=float(tau**2 / (tau**2 + typical)),
        control_sd=control_sd,
        sampling_sd=sampling_sd,
        reliability=reliability,
    )
