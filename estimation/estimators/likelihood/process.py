"""A fitted model run forwards, to draw new control levels and effects for the same trials."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.data import Dataset, InvalidInput, control_arms
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.fitted import (
    covariate_effects,
    log_publication_probability,
    selection_offsets,
)
from estimation.sample import Sample, prepare
from estimation.settings import Selection, Specification

_ROWS_AT_ONCE = 1000
_MOST_CANDIDATES = 500_000
# Cell edges in SDs from the mean. Selection can push the published mass far into a tail.
_EDGES = np.linspace(-10, 10, 401)
_CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2


class _GivenLevel(NamedTuple):
    """A completed contrast's effect. `shared` is the variance that its control arm causes."""

    intercept: NDArray
    slope: NDArray
    variance: NDArray
    shared: NDArray


@dataclass(frozen=True)
class FittedProcess:
    """One selection shape at its fitted values. Arrays are in the order of `sample`.

    `arm` numbers the control arms from 0. `estimate` is the fitted effect at the target, `rate` the
    implied publication rate, and `stratum_rates` that of each stratum with its own intercept.
    """

    sample: Sample
    specification: Specification
    parameters: Mapping[str, float]
    arm: NDArray
    estimate: float
    rate: float
    stratum_rates: Mapping[str, float]

    @classmethod
    def fitted_to(cls, dataset: Dataset, specification: Specification) -> "FittedProcess":
        """An average of shapes is no single process, so its heaviest shape stands for it."""
        fitted = fit(dataset, specification)
        if shapes := fitted.components:
            heaviest = cast(Selection, max(shapes, key=lambda name: shapes[name].weight))
            specification = replace(specification, selection=heaviest)
            fitted = fit(dataset, specification)
        if fitted.estimate is None or fitted.implied_rate is None:
            raise InvalidInput("The model gives no estimate on these data, so none can be matched.")
        sample = prepare(dataset, specification)
        arm = np.arange(sample.k)
        if not specification.selection_only:
            arm = control_arms(dataset.contrasts, specification.instrument)[sample.order]
        own_rates = {name: fitted.stratum_rates[name] for name in fitted.fitted_strata}
        return cls(
            sample,
            specification,
            fitted.parameters,
            arm,
            fitted.estimate,
            fitted.implied_rate,
            own_rates,
        )

    @property
    def describes_levels(self) -> bool:
        """The `paper` model conditions on the control levels, so it cannot draw them."""
        return self.specification.model != "paper"

    def draw_levels(self, random: np.random.Generator) -> NDArray:
        """Complete trials on each control arm until its first contrast is published."""
        effects, first = self._given_level(), np.unique(self.arm, return_index=True)[1]
        mean, sd = self._level_mean, np.sqrt(self._level_variance())
        levels, waiting, tries = np.empty(first.size), np.arange(first.size), 1
        while waiting.size:
            rows = first[waiting, None]
            z = random.normal(mean, sd[rows], (waiting.size, tries))
            expected = effects.intercept[rows] + effects.slope[rows] * z
            effect = random.normal(expected, np.sqrt(effects.variance[rows]))
            published = random.random(z.shape) < np.exp(self._log_chance(rows, effect, z))
            levels[waiting] = z[np.arange(waiting.size), published.argmax(axis=1)]
            waiting = waiting[~published.any(axis=1)]
            tries = min(2 * tries, 1 + _MOST_CANDIDATES // max(waiting.size, 1))
        return levels[self.arm]

    def draw_effects(self, z: NDArray, random: np.random.Generator) -> NDArray:
        """Each effect has the fitted distribution; a copula ties those on one control arm."""
        effects = self._given_level()
        share = effects.shared / effects.variance
        common = random.standard_normal(self.arm.max() + 1)[self.arm]
        quantile = ndtr(random.normal(np.sqrt(share) * common, np.sqrt(1 - share)))
        mean, sd = effects.intercept + effects.slope * z, np.sqrt(effects.variance)
        deviates: list[float] = []
        for start in range(0, z.size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, z.size))[:, None]
            log = self._log_chance(rows, mean[rows] + sd[rows] * _CENTRES, z[rows])
            log = log - _CENTRES**2 / 2
            mass = np.exp(log - log.max(axis=1, keepdims=True)).cumsum(axis=1)
            deviates += [
                np.interp(at * below[-1], np.r_[0, below], _EDGES)
                for at, below in zip(quantile[rows[:, 0]], mass, strict=True)
            ]
        return mean + sd * np.array(deviates)

    @property
    def _level_mean(self) -> float:
        return self.parameters.get("completed_mean", 0.0)

    def _level_variance(self) -> NDArray:
        return self.parameters["tau0"] ** 2 + self.sample.z_variance

    def _given_level(self) -> _GivenLevel:
        sample, parameters = self.sample, self.parameters
        beta = parameters.get("beta", 0.0)
        line = parameters["delta"] + covariate_effects(parameters, sample)
        own = parameters["tau"] ** 2 + sample.se**2
        arm_error = sample.control_error**2
        if self.describes_levels:
            covariance = beta * parameters["tau0"] ** 2 + sample.sampling_covariance
            slope = covariance / self._level_variance()
            line = line + (beta - slope) * self._level_mean
            from_level = (beta * parameters["tau0"]) ** 2 - slope * covariance
        else:
            slope, from_level = np.full(sample.k, beta), beta**2 * sample.inverse_control_n
        return _GivenLevel(line, slope, own + from_level, np.maximum(arm_error + from_level, 0))

    @cached_property
    def _offsets(self) -> NDArray:
        return selection_offsets(self.parameters, self.sample)

    def _log_chance(self, rows: NDArray, effect: NDArray, z: NDArray) -> NDArray:
        return log_publication_probability(
            self.specification.selection,
            self.parameters,
            effect / self.sample.se[rows],
            self._offsets[rows],
            self.specification.coupling * z,
        )
