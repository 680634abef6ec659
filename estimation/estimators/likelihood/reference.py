"""A plain SciPy fit that shares no arithmetic with the fast path, which is tested against it.

With `integration="hermite24"` it is the paper's recipe: L-BFGS-B from four starts, numeric
gradients and 24-point quadrature.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from estimation.data import Dataset, InvalidInput
from estimation.estimators.likelihood.shapes import STEEPEST
from estimation.sample import Sample, prepare
from estimation.settings import Specification

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_SELECTION_STARTS = ((0.5, 0.0), (0.0, 0.5), (-0.5, 1.5), (-1.0, 3.0))
_BOUNDS = {
    "delta": (-5.0, 5.0),
    "tau": (0.0, 5.0),
    "gamma0": (-2 * STEEPEST, 6.0),
    "gamma1": (0.0, STEEPEST),
    "beta": (-5.0, 5.0),
    "tau0": (0.0, 10.0),
    "completed_mean": (-10.0, 10.0),
}
_PARAMETER_COUNTS = {"paper": 5, "joint": 6, "transport": 7}


class ReferenceFit(NamedTuple):
    estimate: float
    objective: float
    parameters: dict[str, float]


def reference_fit(dataset: Dataset, specification: Specification) -> ReferenceFit:
    """Any of the three models with probit selection, a pooled rate and no other option."""
    plain = Specification(model=specification.model)
    if replace(specification, integration="exact") != plain or dataset.registry is None:
        raise InvalidInput(
            "the reference fit needs a registry, and sets only model and integration"
        )
    sample = prepare(dataset, specification)
    names = list(_BOUNDS)[: _PARAMETER_COUNTS[specification.model]]
    slope, intercept = np.polyfit(sample.z, sample.effect, 1)
    counts = dataset.registry.retrievable, dataset.registry.registered
    searches = [
        minimize(
            _objective,
            [intercept, sample.effect.std(), *selection, slope, sample.z.std(), sample.z.mean()][
                : len(names)
            ],
            args=(sample, specification, *counts),
            method="L-BFGS-B",
            bounds=[_BOUNDS[name] for name in names],
        )
        for selection in _SELECTION_STARTS
    ]
    best = min(searches, key=lambda search: search.fun)
    parameters = dict(zip(names, best.x.tolist(), strict=True))
    return ReferenceFit(parameters["delta"], float(best.fun), parameters)


def _objective(
    point: NDArray,
    sample: Sample,
    specification: Specification,
    retrievable: float,
    registered: int,
) -> float:
    delta, tau, gamma0, gamma1, beta, tau0, centre = (*point, 0.0, 0.0)[:7]
    effect, se = sample.effect, sample.se
    if specification.model == "paper":
        mean = delta + beta * sample.z
        variance = tau**2 + se**2 + beta**2 * sample.inverse_control_n
        misfit = np.log(variance) + (effect - mean) ** 2 / variance
    else:
        mean = delta + beta * centre
        variance = tau**2 + (beta * tau0) ** 2 + se**2
        z_variance = tau0**2 + sample.z_variance
        covariance = beta * tau0**2 + sample.sampling_covariance
        left = variance - covariance**2 / z_variance
        residual = effect - mean - covariance / z_variance * (sample.z - centre)
        misfit = np.log(left * z_variance) + residual**2 / left
        misfit += (sample.z - centre) ** 2 / z_variance
    index, spread = gamma0 + gamma1 * mean / se, gamma1 * np.sqrt(variance) / se
    if specification.integration == "hermite24":
        probability = ndtr(index[:, None] + spread[:, None] * _NODES) @ _WEIGHTS / _WEIGHTS.sum()
    else:
        probability = ndtr(index / np.sqrt(1 + spread**2))
    probability = np.maximum(probability, 1e-300)
    rate = probability.mean() if specification.model == "paper" else 1 / (1 / probability).mean()
    smoothed = (retrievable + 0.5) / (registered + 1)
    penalty = registered * (rate - retrievable / registered) ** 2 / (2 * smoothed * (1 - smoothed))
    selection = log_ndtr(gamma0 + gamma1 * effect / se) - np.log(probability)
    return float((0.5 * misfit - selection).sum() + penalty)
