"""What a project says about its registry and its cohorts."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from refanchor_data.io.specs import Spec, extend_shipped, shipped_names
from refanchor_data.project.sources import Source

Numerator = Literal["conservative", "broad", "extended"]
Phase = Literal["early 1", "1", "1/2", "2", "2/3", "3", "4", "none"]
Status = Literal["completed", "terminated", "suspended", "unknown"]
Term = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Year = Annotated[int, Field(ge=1999, le=2999)]

POSTGRES_SCHEMES = ("postgresql://", "postgres://")
_PASSWORD = re.compile(r"://[^@]*:[^@]*@|password=", re.IGNORECASE)
_SHIPPED = Path(__file__).parent / "cohorts"
# Each schedule's period, plus time for a late or retried run.
_OVERDUE_AFTER = {
    "daily": timedelta(days=2.5),
    "weekly": timedelta(days=9),
    "monthly": timedelta(days=35),
}
# Long enough for someone who downloads AACT's monthly archive to miss none of them.
_OLD_AFTER = {
    "daily": timedelta(days=45),
    "weekly": timedelta(days=60),
    "monthly": timedelta(days=90),
}


class RegistrySpec(Spec):
    """Where the records come from: exactly one of `path`, `watch` and `postgres`."""

    path: Term | None = Field(
        default=None,
        description="An AACT zip or its folder, or a ClinicalTrials.gov JSON download.",
    )
    watch: Term | None = Field(default=None, description="A folder; its newest export is read.")
    postgres: Term | None = Field(default=None, description="A URL without a password.")
    search: Term | None = Field(
        default=None, description="The search behind a JSON download, which a rate needs."
    )
    posted_results: bool = Field(
        default=False, description="Load posted results even if nothing here uses them yet."
    )
    schedule: Literal["daily", "weekly", "monthly", "never"] = Field(
        default="weekly", description="How often `ui` refreshes, and so when a refresh is overdue."
    )
    keep: int | None = Field(default=None, ge=1, description="Newest snapshots kept; unset is all.")
    max_row_fall: float = Field(
        default=0.1, ge=0, le=1, description="The share of a table's rows that a refresh may lose."
    )
    lockout_minutes: float = Field(
        default=100, ge=0, description="How long to wait for a server that turns connections away."
    )

    @property
    def overdue_after(self) -> timedelta | None:
        """How long after the last successful refresh the next is overdue."""
        return _OVERDUE_AFTER.get(self.schedule)

    @property
    def old_after(self) -> timedelta | None:
        """How long after its data date a snapshot is too old for the schedule."""
        return _OLD_AFTER.get(self.schedule)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.path, self.watch, self.postgres].count(None) != 2:
            raise ValueError("give exactly one of path, watch and postgres")
        if "://" in (self.path or self.watch or ""):
            raise ValueError("path and watch name local files; a database URL goes under postgres")
        if self.postgres and not self.postgres.startswith(POSTGRES_SCHEMES):
            raise ValueError("postgres must be a URL such as postgresql://HOST:5432/DATABASE")
        if self.postgres and self.search:
            raise ValueError("search is for a ClinicalTrials.gov JSON download; remove it")
        if self.postgres and _PASSWORD.search(self.postgres):
            raise ValueError(
                "postgres holds a password, and this file belongs in git. Remove it, and set "
                "PGPASSWORD or use ~/.pgpass"
            )
        return self


class CohortSpec(Spec):
    """Which registered trials count. Keys given beside `extends` replace the shipped ones."""

    extends: str | None = Field(default=None, description="A shipped cohort to start from.")
    title: str | None = Field(default=None, description="As shown in reports.")
    conditions: Annotated[tuple[Term, ...], Field(min_length=1)] | Literal["any"] = Field(
        description="Whole MeSH headings, of which a trial needs one; or `any`."
    )
    condition_names: tuple[Term, ...] = Field(
        default=(), description="Parts of sponsors' condition names; unset is the headings."
    )
    drugs: dict[Term, tuple[Term, ...]] = Field(
        default={}, description="Parts of MeSH drug terms, each with its aliases; unset is any."
    )
    ignore_drug_terms: tuple[Term, ...] = Field(
        default=(), description="A term that contains one of these matches no drug."
    )
    match_condition_names: bool = Field(
        default=False, description="Count sponsors' condition names too."
    )
    match_intervention_names: bool = Field(
        default=False, description="Count sponsors' drug names too."
    )
    match_ancestors: bool = Field(default=False, description="Count MeSH ancestors too.")
    phases: tuple[Phase, ...] = Field(
        default=("2", "2/3", "3", "4"), min_length=1, description="The phases that count."
    )
    statuses: tuple[Status, ...] = Field(
        default=("completed",), min_length=1, description="The overall statuses that count."
    )
    registered_from: Year | None = Field(default=None, description="First year of submission.")
    registered_through: Year | None = Field(default=None, description="Last year of submission.")
    era_starts: tuple[Year, ...] = Field(
        default=(2008, 2017), description="The years of submission at which a new stratum starts."
    )
    prospective_rule: Literal["start_date", "strict"] = Field(
        default="start_date",
        description="With strict, a month-only start date is the first of the month, not the last.",
    )
    evidence: Source | None = Field(
        default=None, description="A table of further results: nct_id, source and reference."
    )

    @model_validator(mode="before")
    @classmethod
    def _start_from_shipped(cls, value: object) -> object:
        keys = extend_shipped(value, _SHIPPED, "cohort")
        if isinstance(keys, dict) and isinstance(value, dict) and value.get("extends"):
            # These describe the shipped conditions and drugs, and would be wrong for others.
            if "conditions" in value and "condition_names" not in value:
                del keys["condition_names"]
            if {"conditions", "drugs"} & value.keys() and "title" not in value:
                del keys["title"]
        return keys

    @field_validator("conditions", mode="before")
    @classmethod
    def _accept_one_heading(cls, value: object) -> object:
        return [value] if isinstance(value, str) and value != "any" else value

    @field_validator("drugs", mode="before")
    @classmethod
    def _accept_drugs_without_aliases(cls, value: object) -> object:
        if isinstance(value, list | tuple) and all(isinstance(drug, str) for drug in value):
            return dict.fromkeys(value, ())
        if isinstance(value, dict):
            return {
                drug: [aliases] if isinstance(aliases, str) else aliases or ()
                for drug, aliases in value.items()
            }
        return value

    @field_validator("phases", mode="before")
    @classmethod
    def _accept_numbered_phases(cls, value: object) -> object:
        return [str(phase) for phase in value] if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _years_are_in_order(self) -> Self:
        if list(self.era_starts) != sorted(set(self.era_starts)):
            raise ValueError("era_starts must rise, as in [2008, 2017]")
        first, last = self.registered_from, self.registered_through
        if first and last and first > last:
            raise ValueError("registered_from is later than registered_through")
        return self


def shipped_cohort_names() -> list[str]:
    return shipped_names(_SHIPPED)
