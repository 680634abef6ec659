"""Literatures side by side, and the replicates to fit to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from estimation.data import Counts
from estimation.sample import Sample


class Stack:
    """Samples of one `layout`, as arrays with literatures first and contrasts last.

    A shorter sample is padded with copies of its last contrast, which carry no weight. Effects
    are in multiples of `unit`, so that the search is the same in any unit of the outcome.
    """

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.samples = samples
        self.first = samples[0]
        sizes = np.array([[sample.k] for sample in samples])
        self._positions = np.arange(sizes.max())
        self.present = (self._positions < sizes).astype(float)
        self.unit = np.array([sample.unit for sample in samples])
        self.effect = self._pad(lambda sample: sample.effect / sample.unit)
        self.se = self._pad(lambda sample: sample.se / sample.unit)
        self.weight = self._pad(lambda sample: sample.weight)
        self.z = self._pad(lambda sample: sample.z)
        self.z_variance = self._pad(lambda sample: sample.z_variance)
        self.inverse_control_n = self._pad(lambda sample: sample.inverse_control_n)
        self.sampling_covariance = self._pad(
            lambda sample: sample.sampling_covariance / sample.unit
        )
        self.target_z = self._pad(lambda sample: sample.target_z)
        self.outcome = self._pad(lambda sample: sample.outcome_design.columns.T)
        self.selection = self._pad(lambda sample: sample.selection_design.columns.T)
        self.in_group = self._pad(lambda sample: sample.group == np.arange(sample.groups)[:, None])
        self.in_stratum = self._pad(
            lambda sample: sample.stratum == np.array(sample.strata, dtype=str)[:, None]
        )
        self.outcome_target = np.array([sample.outcome_design.target for sample in samples])
        self.registered = np.array(
            [[counts.registered for counts in registry_counts(sample)] for sample in samples]
        )

    def _pad(self, column: Callable[[Sample], NDArray]) -> NDArray:
        padded = [column(sample).take(self._positions, -1, mode="clip") for sample in self.samples]
        return np.array(padded, dtype=float)


def layout(sample: Sample) -> tuple[object, ...]:
    """What samples must share to have the same parameters and to report the same rates."""
    registry_strata = None if sample.registry is None else tuple(sorted(sample.registry.strata))
    names = sample.outcome_design.names, sample.selection_design.names
    return *names, sample.strata, sample.groups, registry_strata


def registry_counts(sample: Sample) -> list[Counts]:
    """The registry's total, then its strata by name; nothing without a registry."""
    registry = sample.registry
    if registry is None:
        return []
    return [registry, *(registry.strata[name] for name in sorted(registry.strata))]


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """One row per fit: which literature of a stack it uses, and how it departs from it.

    `counts` says how often each contrast enters. `retrievable` follows `registry_counts`. `shift`
    moves each group's anchor mean, in anchor SDs, and is None where no replicate moves it.
    """

    literature: NDArray
    counts: NDArray
    retrievable: NDArray
    coupling: NDArray
    shift: NDArray | None = None

    @classmethod
    def as_observed(cls, stack: Stack, coupling: float, *, shifted: bool) -> Self:
        retrievable = [[c.retrievable for c in registry_counts(sample)] for sample in stack.samples]
        return cls(
            literature=np.arange(len(stack.samples)),
            counts=stack.present,
            retrievable=np.array(retrievable, dtype=float),
            coupling=np.full(len(stack.samples), float(coupling)),
            shift=np.zeros(stack.in_group.shape[:2]) if shifted else None,
        )

    def __len__(self) -> int:
        return len(self.literature)

    def take(self, rows: NDArray) -> Self:
        arrays = {name: value for name, value in vars(self).items() if value is not None}
        return type(self)(**{name: value[rows] for name, value in arrays.items()})


def rows_of(array: NDArray, literature: NDArray) -> NDArray:
    """Each replicate's entry of a stacked array. One literature is left to broadcast."""
    return array if len(array) == 1 else array[literature]


def weighted_sums(weights: NDArray, columns: NDArray) -> NDArray:
    """(replicate, contrast) against (1 or replicate, column, contrast): a sum per column."""
    if len(columns) == 1:
        return weights @ columns[0].T
    return np.matvec(columns, weights)


def combined(coefficients: NDArray, columns: NDArray) -> NDArray:
    """(replicate, column) against (1 or replicate, column, contrast): a value per contrast."""
    if len(columns) == 1:
        return coefficients @ columns[0]
    return np.vecmat(coefficients, columns)


def rebuilt_anchor_shift(sample: Sample, counts: NDArray) -> NDArray | None:
    """How far an internal anchor moves when it is pooled again from reweighted contrasts."""
    if sample.pooling_weight is None:
        return None
    pooling = (sample.group == np.arange(sample.groups)[:, None]) * sample.pooling_weight
    before = pooling @ sample.z / pooling.sum(axis=1)
    totals = counts @ pooling.T
    # A group that a replicate lacks has no anchor to move.
    return counts @ (pooling * (sample.z - before[:, None])).T / np.where(totals > 0, totals, 1)
