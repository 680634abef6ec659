"""What the solver returns: one fit in full, or many fits as arrays."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from estimation.results import Heterogeneity, SelectionProfile, Start, TrialEffect
from estimation.settings import Model, Selection


@dataclass(frozen=True, kw_only=True)
class Component:
    """One selection shape of an averaged fit."""

    weight: float
    estimate: float | None
    parameters: dict[str, float]
    converged: bool
    at_bounds: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One ungated fit. Without a registry, or without convergence, it has no estimate.

    `estimate` is Δ*; `deselected` is the corrected effect at the published composition.
    `objective` is the penalized negative log-likelihood, less its constants. `start_spread` is
    the range of Δ* over the starts that reached the optimum. `unit` is `Sample.unit`.
    """

    model: Model
    selection: Selection
    selection_only: bool
    k: int
    trials: int
    estimate: float | None
    deselected: float | None
    objective: float | None
    parameters: dict[str, float]
    converged: bool
    at_bounds: tuple[str, ...]
    starts: tuple[Start, ...]
    start_spread: float | None
    components: dict[str, Component]
    implied_rate: float | None
    stratum_rates: dict[str, float]
    fitted_strata: tuple[str, ...]
    profile: SelectionProfile | None
    heterogeneity: Heterogeneity | None
    trial_effects: tuple[TrialEffect, ...]
    notes: tuple[str, ...]
    unit: float


@dataclass(frozen=True, kw_only=True)
class Refits:
    """Many fits as arrays, one entry each. Every figure is NaN where `converged` is false.

    The observed rates are the registry's, as that entry saw them. `refusals` gives the reason for
    each entry that could not be fitted at all.
    """

    estimate: NDArray
    deselected: NDArray
    objective: NDArray
    parameters: dict[str, NDArray]
    converged: NDArray
    at_bound: NDArray
    implied_rate: NDArray
    stratum_rates: dict[str, NDArray]
    observed_rate: NDArray
    observed_stratum_rates: dict[str, NDArray]
    shape_weights: dict[str, NDArray]
    refusals: dict[int, str] = field(default_factory=dict)
