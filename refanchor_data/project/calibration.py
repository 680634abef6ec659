"""What a project says about the share of trials that an analysis has."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from estimation.data import Counts, Registry
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.literature import ExtendedSpec
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.project.registry import Numerator

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Rate = Annotated[float, Field(gt=0, le=1)]


class TrialCounts(Spec):
    retrievable: int = Field(ge=0, description="Trials whose result could be in the table.")
    registered: int = Field(ge=1, description="All eligible trials.")


class RegistryRate(TrialCounts):
    rate_range: tuple[Rate, Rate] | None = Field(
        default=None, description="The lowest and highest rate at which to test the conclusion."
    )
    strata: dict[Text, TrialCounts] = Field(default={}, description="The counts by stratum.")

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
    """Counts from a publication."""

    source: Literal["cited"]
    citation: Text = Field(description="Where the counts come from.")


class AssumedRate(RegistryRate):
    """Counts that state an assumption."""

    source: Literal["assumed"]
    reason: Text = Field(description="Why these counts are plausible.")


class CohortRate(ExtendedSpec):
    """A rate taken from one of the project's cohorts."""

    cohort: Name = Field(description="One of the project's cohorts.")
    snapshot: Text | None = Field(default=None, description="Unset follows the current snapshot.")
    allow_unfit_snapshot: bool = Field(
        default=False, description="Take a rate from a partial source, with a warning."
    )

    @property
    def files(self) -> tuple[str, ...]:
        """The user's files that the rate reads, relative to the project."""
        return ()


class AuditedRate(CohortRate):
    """The share of a cohort that the registry has a result for."""

    added_keys = ("hand_search",)

    source: Literal["audited"]
    numerator: Numerator = Field(default="conservative", description="What counts as a result.")
    hand_search: Text | None = Field(
        default=None, description="The filled sheet from `audit --search-sheet`; for `robust`."
    )

    @property
    def files(self) -> tuple[str, ...]:
        return (self.hand_search,) if self.hand_search else ()


class ReconciledRate(CohortRate):
    """The share of a cohort's eligible trials that are in the table."""

    source: Literal["reconciled"]
    outcome: OutcomeDefinition | None = Field(
        default=None, description="The table's outcome among posted results: a name or definition."
    )
    decisions: Text | None = Field(default=None, description="The table of your decisions.")
    recover_unreviewed: bool = Field(
        default=False,
        description="Recover `missing` trials whose posted results raise no doubt, without an "
        "`accept` for each.",
    )

    @property
    def files(self) -> tuple[str, ...]:
        return (self.decisions,) if self.decisions else ()

    @model_validator(mode="after")
    def _recovers_a_named_outcome(self) -> Self:
        if self.recover_unreviewed and self.outcome is None:
            raise ValueError("recover_unreviewed reads posted results; name their `outcome`")
        return self


class NoRate(Spec):
    """No count is known, so the estimate is shown across rates."""

    source: Literal["none"]


CalibrationSpec = Annotated[
    ReconciledRate | AuditedRate | CitedRate | AssumedRate | NoRate, Field(discriminator="source")
]
