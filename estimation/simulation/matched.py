"""Literatures like a real one: its trials and SEs, with new results from its fitted model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from estimation.fitting.columns import by_group, required_labels
from estimation.fitting.internal_anchor import control_arms, pool_control_means
from estimation.fitting.point import fit
from estimation.fitting.sample import prepare
from estimation.fitting.specification import Selection, Specification
from estimation.inputs import Anchor, Contrasts, Counts, Dataset, InvalidInput, Registry
from estimation.simulation.fitted_process import FittedProcess
from estimation.simulation.publication import Floats
from estimation.simulation.scenario import Replicate

# Enough to place an internal anchor's mean within about 0.003 SDs of the control levels.
_LEVELS_FOR_TRUTH = 100_000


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
