"""What a project says about the share of trials that an analysis has."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from estimation.data import Counts, Registry
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.registry import Numerator

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Rate = Annotated[float, Field(gt=0, le=1)]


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
