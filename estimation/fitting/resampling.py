"""Bootstrap replicates. Draw i depends on the seed and i, and on no other draw."""

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.sample import Sample
from estimation.fitting.stack import Replicates, rebuilt_anchor_shift, registry_counts


class Resampler:
    """With `uncertain_anchor`, each group's anchor mean also moves by its own standard error."""

    def __init__(
        self, sample: Sample, coupling: float, draws: int, seed: int, uncertain_anchor: bool = False
    ) -> None:
        self._sample, self._coupling = sample, coupling
        self._trial_seed, registry_seed, anchor_seed = np.random.SeedSequence(seed).spawn(3)
        self._retrievable = _redrawn_registry(sample, draws, np.random.default_rng(registry_seed))
        self._anchor_errors = None
        if uncertain_anchor and sample.anchor_se is not None:
            se = np.zeros(sample.groups)
            se[sample.group] = sample.anchor_se
            self._anchor_errors = np.random.default_rng(anchor_seed).normal(0, se, (draws, len(se)))
        self.moves_anchor = self._anchor_errors is not None or sample.pooling_weight is not None

    def replicates(self, rows: NDArray) -> Replicates:
        """The draws with these consecutive indices."""
        sample, size, trials = self._sample, len(rows), self._sample.trials
        # A uniform takes exactly one step of the generator, so any draw can be jumped to.
        bits = np.random.PCG64(self._trial_seed).advance(int(rows[0]) * trials)
        picks = (np.random.Generator(bits).random((size, trials)) * trials).astype(np.intp)
        picks += trials * np.arange(size)[:, None]
        times = np.bincount(picks.ravel(), minlength=size * trials).reshape(size, trials)
        counts = times.take(sample.cluster, axis=1).astype(float)
        errors = self._anchor_errors
        return Replicates(
            literature=np.zeros(size, dtype=np.intp),
            counts=counts,
            retrievable=self._retrievable[rows],
            coupling=np.full(size, float(self._coupling)),
            shift=rebuilt_anchor_shift(sample, counts) if errors is None else errors[rows],
        )


def _redrawn_registry(sample: Sample, draws: int, random: np.random.Generator) -> NDArray:
    """Binomial counts in each stratum and among the remaining trials; the total is their sum."""
    if sample.registry is None:
        return np.zeros((draws, 0))
    strata = [(counts.retrievable, counts.registered) for counts in registry_counts(sample)[1:]]
    retrievable, registered = np.array([sample.registry.outside_strata, *strata], dtype=float).T
    rates = (retrievable / np.maximum(registered, 1)).clip(0, 1)
    drawn = random.binomial(registered.astype(np.int64), rates, (draws, len(rates))).astype(float)
    drawn[:, 0] = drawn.sum(axis=1)
    return drawn
