"""Which model to fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from estimation.inputs import InvalidInput, TimePoint, require_choice, require_finite

Model = Literal["paper", "joint", "transport"]
Selection = Literal["probit", "quadratic", "logistic", "step", "spline", "none", "averaged"]
Rates = Literal["pooled", "by_stratum"]
Integration = Literal["exact", "hermite24"]

MODELS: tuple[Model, ...] = get_args(Model)


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The settings of one fit. The defaults are the paper's headline model (its M3).

    `target_composition` gives each outcome covariate its value in the target population: a mean
    for a number, shares by level for a category. `target_mean` is the target's untreated outcome
    in native units, where it is not the anchor's. `coupling` is the ρ_C of the paper's S7.
    """

    model: Model = "paper"
    selection: Selection = "probit"
    outcome_covariates: tuple[str, ...] = ()
    selection_covariates: tuple[str, ...] = ()
    target_composition: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict)
    target_mean: float | Mapping[str, float] | None = None
    rates: Rates = "pooled"
    penalty_weight: float | None = None
    integration: Integration = "exact"
    coupling: float = 0.0
    zero_slope: bool = False
    shared_controls: bool = False
    instrument: TimePoint = "endpoint"
    selection_only: bool = False

    def __post_init__(self) -> None:
        require_choice("model", self.model, Model)
        require_choice("selection", self.selection, Selection)
        require_choice("rates", self.rates, Rates)
        require_choice("integration", self.integration, Integration)
        require_choice("instrument", self.instrument, TimePoint)
        require_finite("coupling", self.coupling)
        if self.target_mean is not None:
            require_finite("target_mean", self.target_mean)
        if self.penalty_weight is not None and not 0 < self.penalty_weight < math.inf:
            raise InvalidInput("penalty_weight must be a positive number")
        if self.integration == "hermite24" and self.selection not in ("probit", "quadratic"):
            raise InvalidInput("integration 'hermite24' needs selection 'probit' or 'quadratic'")
        if self.coupling:
            self.require_coupling()
        self._check_covariates()
        self._check_selection_only()

    @property
    def allows_coupling(self) -> bool:
        """Whether the publication probability can be integrated with a direct term in Z."""
        linear = self.selection in ("probit", "logistic", "none") and self.integration == "exact"
        return not self.selection_only and (self.model == "paper" or linear)

    def require_coupling(self) -> None:
        if not self.allows_coupling:
            raise InvalidInput(
                "coupling needs control means and, in the joint and transport models, selection "
                "'probit', 'logistic' or 'none' with exact integration"
            )

    def _check_covariates(self) -> None:
        for setting in ("outcome_covariates", "selection_covariates"):
            names = getattr(self, setting)
            if isinstance(names, str) or len(set(names)) != len(names):
                raise InvalidInput(f"{setting} must be a list of distinct names")
        for name, value in self.target_composition.items():
            if name not in self.outcome_covariates:
                raise InvalidInput(
                    f"target_composition names '{name}': add it to outcome_covariates"
                )
            require_finite(f"target_composition of '{name}'", value)
            if isinstance(value, Mapping) and (
                min(value.values()) < 0 or abs(sum(value.values()) - 1) > 1e-6
            ):
                raise InvalidInput(
                    f"target_composition of '{name}' must be shares from 0 to 1 that sum to 1"
                )

    def _check_selection_only(self) -> None:
        if self.selection_only and (self.model != "paper" or self.target_mean is not None):
            raise InvalidInput(
                "selection_only uses no control means: leave model at 'paper' and set no "
                "target_mean"
            )
