"""Literatures like a real one: its trials and SEs, with new results from its fitted model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.data import (
    Anchor,
    Contrasts,
    Counts,
    Dataset,
    InvalidInput,
    MeasureName,
    Registry,
    by_group,
    pool_control_means,
    recovered_rows,
    required_labels,
)
from estimation.estimators.likelihood.estimator import FittedProcess
from estimation.measures import MEASURES
from estimation.sample import pick, published_with_levels, with_model
from estimation.settings import PAPER_MODELS, Specification
from estimation.simulation.scenario import Floats, Replicate

# Enough to place an internal anchor's mean within about 0.003 SDs of the control levels.
_LEVELS_FOR_TRUTH = 100_000


@dataclass(frozen=True, kw_only=True)
class Matched:
    """The real `dataset`, the `specification` that its replicates are fitted under, and the fitted
    `process` that draws them."""

    dataset: Dataset
    specification: Specification
    process: FittedProcess

    @classmethod
    def fitted_to(cls, dataset: Dataset, specification: Specification) -> "Matched":
        """Fit the process. For the robust model, `transport` stands in on the rows it can read."""
        if MEASURES[dataset.contrasts.measure].is_binary:
            raise InvalidInput(
                "Only a continuous literature can be matched: use a binary scenario."
            )
        if specification.model not in PAPER_MODELS:
            dataset, specification = _for_the_papers_models(dataset, specification)
        process = FittedProcess.fitted_to(dataset, specification)
        return cls(dataset=dataset, specification=specification, process=process)

    @property
    def measure(self) -> MeasureName:
        return self.dataset.contrasts.measure

    @cached_property
    def truth(self) -> float:
        """An internal anchor aims at the mean published level, which the model may put off 0."""
        process, sample = self.process, self.process.sample
        aims_at_anchor = self.specification.target_mean is None
        if sample.pooling_weight is None or not (aims_at_anchor and process.describes_levels):
            return process.estimate
        random = np.random.default_rng(0)
        draws = [process.draw_levels(random) for _ in range(1 + _LEVELS_FOR_TRUTH // sample.k)]
        offset = self._pooled(np.mean(draws, axis=0))[sample.group].mean()
        return process.estimate + process.parameters.get("beta", 0.0) * float(offset)

    def draw(self, seed: int, index: int = 0) -> Replicate:
        random = np.random.default_rng([seed, index])
        z = self._draw_levels(random)
        as_given = np.argsort(self.process.sample.order)
        effect = self.process.draw_effects(z, random)
        contrasts, anchor = replace(self.dataset.contrasts, effect=effect[as_given]), None
        if self.dataset.anchor is not None and not self.specification.selection_only:
            contrasts, anchor = self._with_levels(contrasts, self.dataset.anchor, z[as_given])
        return Replicate(contrasts, anchor, self._draw_registry(random), self.truth)

    def _draw_levels(self, random: np.random.Generator) -> Floats:
        """Observed levels behind an internal anchor move together, by the anchor's own error."""
        sample = self.process.sample
        if self.process.describes_levels:
            return self.process.draw_levels(random)
        if sample.pooling_weight is None:
            return sample.z
        # One multiplier a trial gives the pooled mean its cluster-robust variance.
        multiplier = random.standard_normal(sample.trials)[sample.cluster]
        return sample.z + self._pooled(multiplier * sample.z)[sample.group]

    def _pooled(self, z: Floats) -> Floats:
        """One mean per anchor group, weighted as the internal anchor is."""
        group, weight = self.process.sample.group, self.process.sample.pooling_weight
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
        for name, rate in self.process.stratum_rates.items():
            registered = observed.strata[name].registered
            strata[name] = Counts(int(random.binomial(registered, min(rate, 1))), registered)
            left -= registered
        retrievable = int(random.binomial(left, min(self.process.rate, 1)))
        retrievable += sum(int(counts.retrievable) for counts in strata.values())
        return Registry(retrievable, observed.registered, strata) if retrievable else None


def _for_the_papers_models(
    dataset: Dataset, specification: Specification
) -> tuple[Dataset, Specification]:
    if dataset.anchor is not None and not specification.selection_only:
        readable = published_with_levels(dataset, specification.instrument)
        return readable, with_model(specification, "transport")
    published = pick(dataset.contrasts, ~recovered_rows(dataset.contrasts))
    unanchored = replace(specification, model="paper", selection_only=True)
    return Dataset(published, None, dataset.registry), unanchored
