"""Literatures like a real one: its trials and SEs, with new results from its fitted model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.data import (
    Anchor,
    Contrasts,
    Counts,
    Dataset,
    InvalidInput,
    Registry,
    by_group,
    control_arms,
    pool_control_means,
    required_labels,
)
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.fitted import (
    covariate_effects,
    log_publication_probability,
    selection_offsets,
)
from estimation.sample import Sample, prepare
from estimation.settings import Selection, Specification
from estimation.simulation.scenario import Floats, Replicate

_ROWS_AT_ONCE = 1000
_MOST_CANDIDATES = 500_000
_LARGEST_SHARE_OF_SE = 0.99
# Enough to place an internal anchor's mean within about 0.003 SDs of the control levels.
_LEVELS_FOR_TRUTH = 100_000


Rows = NDArray[np.intp]

# Cell edges in SDs from the mean. Selection can push the published mass far into a tail.
_EDGES = np.linspace(-10, 10, 401)
_CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2


class _GivenLevel(NamedTuple):
    """A completed contrast's effect. `shared` is the variance that its control arm causes."""

    intercept: Floats
    slope: Floats
    variance: Floats
    shared: Floats


@dataclass(frozen=True)
class FittedProcess:
    """One selection shape at its fitted values. Arrays are in the order of `sample`.

    `arm` numbers the control arms from 0.
    """

    sample: Sample
    specification: Specification
    parameters: Mapping[str, float]
    arm: Rows

    @property
    def describes_levels(self) -> bool:
        """The `paper` model conditions on the control levels, so it cannot draw them."""
        return self.specification.model != "paper"

    def draw_levels(self, random: np.random.Generator) -> Floats:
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

    def draw_effects(self, z: Floats, random: np.random.Generator) -> Floats:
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

    def _level_variance(self) -> Floats:
        return self.parameters["tau0"] ** 2 + self.sample.z_variance

    def _given_level(self) -> _GivenLevel:
        sample, parameters = self.sample, self.parameters
        beta = parameters.get("beta", 0.0)
        line = parameters["delta"] + covariate_effects(parameters, sample)
        own = parameters["tau"] ** 2 + sample.se**2
        arm_error = np.minimum(sample.inverse_control_n, (_LARGEST_SHARE_OF_SE * sample.se) ** 2)
        if self.describes_levels:
            covariance = beta * parameters["tau0"] ** 2 + sample.sampling_covariance
            slope = covariance / self._level_variance()
            line = line + (beta - slope) * self._level_mean
            from_level = (beta * parameters["tau0"]) ** 2 - slope * covariance
        else:
            slope, from_level = np.full(sample.k, beta), beta**2 * sample.inverse_control_n
        return _GivenLevel(line, slope, own + from_level, np.maximum(arm_error + from_level, 0))

    @cached_property
    def _offsets(self) -> Floats:
        return selection_offsets(self.parameters, self.sample)

    def _log_chance(self, rows: Rows, effect: Floats, z: Floats) -> Floats:
        return log_publication_probability(
            self.specification.selection,
            self.parameters,
            effect / self.sample.se[rows],
            self._offsets[rows],
            self.specification.coupling * z,
        )


@dataclass(frozen=True, kw_only=True)
class Matched:
    """`shape` is the selection shape that generates the data, and `estimate` its fitted Δ*."""

    dataset: Dataset
    specification: Specification
    shape: Selection
    parameters: dict[str, float]
    estimate: float
    rate: float
    stratum_rates: dict[str, float]

    @classmethod
    def fitted_to(cls, dataset: Dataset, specification: Specification) -> "Matched":
        """An average of shapes is no single process, so its heaviest shape stands for it."""
        fitted = fit(dataset, specification)
        if shapes := fitted.components:
            heaviest = cast(Selection, max(shapes, key=lambda name: shapes[name].weight))
            fitted = fit(dataset, replace(specification, selection=heaviest))
        if fitted.estimate is None or fitted.implied_rate is None:
            raise InvalidInput("The model gives no estimate on these data, so none can be matched.")
        return cls(
            dataset=dataset,
            specification=specification,
            shape=fitted.selection,
            parameters=fitted.parameters,
            estimate=fitted.estimate,
            rate=fitted.implied_rate,
            stratum_rates={name: fitted.stratum_rates[name] for name in fitted.fitted_strata},
        )

    @cached_property
    def truth(self) -> float:
        """An internal anchor aims at the mean published level, which the model may put off 0."""
        process, sample = self._process, self._process.sample
        aims_at_anchor = self.specification.target_mean is None
        if sample.pooling_weight is None or not (aims_at_anchor and process.describes_levels):
            return self.estimate
        random = np.random.default_rng(0)
        draws = [process.draw_levels(random) for _ in range(1 + _LEVELS_FOR_TRUTH // sample.k)]
        offset = self._pooled(np.mean(draws, axis=0))[sample.group].mean()
        return self.estimate + self.parameters.get("beta", 0.0) * float(offset)

    def draw(self, seed: int, index: int = 0) -> Replicate:
        random = np.random.default_rng([seed, index])
        z = self._draw_levels(random)
        as_given = np.argsort(self._process.sample.order)
        effect = self._process.draw_effects(z, random)
        contrasts, anchor = replace(self.dataset.contrasts, effect=effect[as_given]), None
        if self.dataset.anchor is not None and not self.specification.selection_only:
            contrasts, anchor = self._with_levels(contrasts, self.dataset.anchor, z[as_given])
        return Replicate(contrasts, anchor, self._draw_registry(random), self.truth)

    @cached_property
    def _process(self) -> FittedProcess:
        generating = replace(self.specification, selection=self.shape)
        sample = prepare(self.dataset, generating)
        arm = np.arange(sample.k)
        if not generating.selection_only:
            arm = control_arms(self.dataset.contrasts, generating.instrument)[sample.order]
        return FittedProcess(sample, generating, self.parameters, arm)

    def _draw_levels(self, random: np.random.Generator) -> Floats:
        """Observed levels behind an internal anchor move together, by the anchor's own error."""
        sample = self._process.sample
        if self._process.describes_levels:
            return self._process.draw_levels(random)
        if sample.pooling_weight is None:
            return sample.z
        # One multiplier a trial gives the pooled mean its cluster-robust variance.
        multiplier = random.standard_normal(sample.trials)[sample.cluster]
        return sample.z + self._pooled(multiplier * sample.z)[sample.group]

    def _pooled(self, z: Floats) -> Floats:
        """One mean per anchor group, weighted as the internal anchor is."""
        group, weight = self._process.sample.group, self._process.sample.pooling_weight
        assert weight is not None
        return np.bincount(group, weight * z) / np.bincount(group, weight)

    def _with_levels(
        self, contrasts: Contrasts, anchor: Anchor, z: Floats
    ) -> tuple[Contrasts, Anchor]:
        groups, instrument = (
            required_labels(contrasts, "anchor_group"),
            self.specification.instrument,
        )
        mean, sd = by_group(anchor.mean, groups, "mean"), by_group(anchor.sd, groups, "SD")
        if instrument == "baseline":
            contrasts = replace(contrasts, baseline_mean=mean + sd * z)
        else:
            contrasts = replace(contrasts, control_mean=mean + sd * z)
        if anchor.pooled_by is not None:
            pooled = pool_control_means(contrasts, anchor.pooled_by, instrument)
            anchor = replace(anchor, mean=pooled)
        # The anchor is right by construction, so no interval needs to allow for its error.
        return contrasts, replace(anchor, se=None)

    def _draw_registry(self, random: np.random.Generator) -> Registry | None:
        """Only the strata that have their own intercept are kept apart."""
        observed = self.dataset.registry
        assert observed is not None, "a fit has no estimate without a registry"
        strata, left = {}, observed.registered
        for name, rate in self.stratum_rates.items():
            registered = observed.strata[name].registered
            strata[name] = Counts(int(random.binomial(registered, min(rate, 1))), registered)
            left -= registered
        retrievable = int(random.binomial(left, min(self.rate, 1)))
        retrievable += sum(int(counts.retrievable) for counts in strata.values())
        return Registry(retrievable, observed.registered, strata) if retrievable else None
