"""What an analysis is asked to do, and what its author declares about the inputs."""

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

from estimation.diagnostics.records import Range
from estimation.fitting.specification import Specification
from estimation.inputs import InvalidInput, require_choice

RateSource = Literal["audited", "cited", "assumed"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to fit and what to vary. Anchor ranges are in native units: one, or one per scale."""

    specification: Specification = field(default_factory=Specification)
    draws: int = 2000
    seed: int = 0
    level: float = 0.95
    threshold: float = 0.0
    exclusion_limit: float = 0.5
    anchor_mean_range: Range | dict[str, Range] | None = None
    anchor_sd_range: Range | dict[str, Range] | None = None
    class_covariate: str | None = None

    def __post_init__(self) -> None:
        for name in ("draws", "seed"):
            if not isinstance(value := getattr(self, name), Integral) or value < 0:
                raise InvalidInput(f"{name} must be a whole number, 0 or more, not {value!r}.")
        if self.draws == 1:
            raise InvalidInput("one draw gives no interval: set draws to 0, or to about 2000.")
        if self.specification.zero_slope:
            raise InvalidInput(
                "zero_slope cuts the effect loose from the anchor and serves only the test of "
                "mechanical relevance: leave it out, or set selection_only."
            )
        if not 0 < self.level < 1:
            raise InvalidInput(f"level must lie between 0 and 1, such as 0.95, not {self.level}.")
        if not math.isfinite(self.threshold):
            raise InvalidInput("threshold must be a finite effect, such as 0.")
        if not 0 < self.exclusion_limit <= 2:
            raise InvalidInput("exclusion_limit must be above 0 and at most 2, such as 0.5.")
        _require_ranges("anchor_mean_range", self.anchor_mean_range)
        _require_ranges("anchor_sd_range", self.anchor_sd_range, above=0)


@dataclass(frozen=True, kw_only=True)
class Declarations:
    """What the data cannot show. None is "not declared" and warns; False declines the analysis.

    `mcid`, the minimal clinically important difference, is in the outcome's `unit`.
    """

    anchor_independent: bool | None = None
    anchor_trial_eligible: bool | None = None
    native_scale: bool | None = None
    unit: str | None = None
    mcid: float | None = None
    target_population: str | None = None
    rate_source: RateSource = "assumed"
    rate_range: Range | None = None

    def __post_init__(self) -> None:
        require_choice("rate_source", self.rate_source, RateSource)
        if self.mcid is not None and not 0 < self.mcid < math.inf:
            raise InvalidInput(f"mcid must be a positive size of benefit, not {self.mcid}.")
        _require_ranges("rate_range", self.rate_range, above=0)
        if self.rate_range is not None and self.rate_range[1] > 1:
            raise InvalidInput("rate_range must hold proportions, such as [0.59, 0.74].")


def _require_ranges(
    name: str, ranges: Range | dict[str, Range] | None, above: float = -math.inf
) -> None:
    if ranges is None:
        return
    for ends in ranges.values() if isinstance(ranges, dict) else [ranges]:
        if len(ends) != 2 or not above < ends[0] <= ends[1] < math.inf:
            floor = "" if math.isinf(above) else f" above {above:g}"
            raise InvalidInput(f"{name} must be [low, high], both finite{floor}, not {list(ends)}.")
