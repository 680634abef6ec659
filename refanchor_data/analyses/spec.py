"""What a project says about an analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from estimation.inputs import Counts, Registry
from estimation.settings import Settings
from refanchor_data.inputs.specs import Name, Spec
from refanchor_data.registry.spec import Numerator

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Rate = Annotated[float, Field(gt=0, le=1)]


class AnchorChoice(Spec):
    """Without a `version`, the analysis follows the anchor's latest release."""

    name: Name
    version: int | None = Field(default=None, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class TrialCounts(Spec):
    retrievable: int = Field(ge=0)
    registered: int = Field(ge=1)


class RegistryRate(TrialCounts):
    """`rate_range` is the span over which the conclusion is tested."""

    rate_range: tuple[Rate, Rate] | None = None
    strata: dict[Text, TrialCounts] = {}

    def counts(self) -> Registry:
        strata = {
            label: Counts(stratum.retrievable, stratum.registered)
            for label, stratum in self.strata.items()
        }
        return Registry(self.retrievable, self.registered, strata)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self.counts()
        if self.rate_range and self.rate_range[0] > self.rate_range[1]:
            raise ValueError("write rate_range as [low, high]")
        return self


class CitedRate(RegistryRate):
    source: Literal["cited"]
    citation: Text


class AssumedRate(RegistryRate):
    source: Literal["assumed"]
    reason: Text


class AuditedRate(Spec):
    """Without a `snapshot`, the analysis follows the project's current one."""

    source: Literal["audited"]
    cohort: Name
    numerator: Numerator = "conservative"
    snapshot: Text | None = None
    allow_unfit_snapshot: bool = False


class NoRate(Spec):
    source: Literal["none"]


CalibrationSpec = Annotated[
    AuditedRate | CitedRate | AssumedRate | NoRate, Field(discriminator="source")
]


class AnalysisSpec(Spec):
    title: Text | None = None
    note: Text | None = None
    literature: Name
    anchor: AnchorChoice | None = None
    target_population: Text | None = None
    calibration: CalibrationSpec
    include_unpublished: bool = False
    true_effect: float | None = Field(default=None, description="Known in a simulated project.")
    settings: Settings = Settings()

    @model_validator(mode="after")
    def _has_an_anchor_if_it_needs_one(self) -> Self:
        if self.anchor is None and not self.settings.specification.selection_only:
            raise ValueError(
                "name an `anchor`; for a table without control means, set "
                "settings.specification.selection_only instead"
            )
        return self
