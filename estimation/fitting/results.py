"""What fitting returns. All but `Refits` are plain data that `dataclasses.asdict` makes JSON."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from estimation.fitting.specification import Model, Selection


@dataclass(frozen=True, kw_only=True)
class Start:
    """Where the search from one starting point ended."""

    estimate: float | None
    objective: float | None
    converged: bool
    at_optimum: bool


@dataclass(frozen=True, kw_only=True)
class Component:
    """One selection shape of an averaged fit."""

    weight: float
    estimate: float | None
    parameters: dict[str, float]
    converged: bool
    at_bounds: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class SelectionProfile:
    """Publication against the test statistic, at the anchor and the mean covariates.

    `relative` is scaled to a maximum of 1. `probability` needs a registry.
    """

    statistic: tuple[float, ...]
    relative: tuple[float, ...]
    probability: tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class Heterogeneity:
    """Spread of the true effects, and the control means' reliability (the paper's Table S7).

    `tau` is at a fixed control level, and `total_sd` adds what the level explains. The control
    figures are in anchor SDs; `sampling_sd` and `reliability` are medians over contrasts.
    """

    tau: float
    total_sd: float
    i_squared: float
    control_sd: float | None
    sampling_sd: float | None
    reliability: float | None


@dataclass(frozen=True, kw_only=True)
class TrialEffect:
    """One contrast's empirical-Bayes true effect, drawn from `observed` toward `expected`."""

    trial: str
    observed: float
    expected: float
    shrunken: float
    shrunken_sd: float
    control_z: float | None
    reliability: float | None
    publication_probability: float


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One ungated fit. Without a registry, or without convergence, it has no estimate.

    `estimate` is Δ*; `deselected` is the corrected effect at the published composition.
    `objective` is the penalized negative log-likelihood, less its constants. `start_spread` is
    the range of Δ* over the starts that reached the optimum.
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


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """Percentile intervals from the draws that converged; None if too few did."""

    draws: int
    seed: int
    level: float
    interval: tuple[float, float] | None
    interval_with_anchor: tuple[float, float] | None
    deselected_interval: tuple[float, float] | None
    standard_error: float | None
    parameter_intervals: dict[str, tuple[float, float]]
    mean_shape_weights: dict[str, float]
    failed: int
    at_bound: int
