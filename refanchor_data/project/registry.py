"""What a project says about its registry and its cohorts."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

import yaml
from pydantic import Field, StringConstraints, field_validator, model_validator

from refanchor_data.io.specs import Spec
from refanchor_data.project.sources import Source

Numerator = Literal["conservative", "broad", "extended"]
Phase = Literal["early 1", "1", "1/2", "2", "2/3", "3", "4", "none"]
Status = Literal["completed", "terminated", "suspended", "unknown"]
Term = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Year = Annotated[int, Field(ge=1999, le=2999)]

POSTGRES_SCHEMES = ("postgresql://", "postgres://")
_PASSWORD = re.compile(r"://[^@]*:[^@]*@|password=", re.IGNORECASE)
_SHIPPED = Path(__file__).parent / "cohorts"


class RegistrySpec(Spec):
    """Where AACT comes from: exactly one of `path`, `watch` and `postgres`."""

    path: Term | None = Field(default=None, description="A flat-file zip, or its unpacked folder.")
    watch: Term | None = Field(default=None, description="A folder; its newest zip is read.")
    postgres: Term | None = Field(default=None, description="A URL without a password.")
    schedule: Literal["daily", "weekly", "monthly", "never"] = "weekly"
    keep: int | None = Field(default=None, ge=1, description="Newest snapshots kept; unset is all.")
    max_row_fall: float = Field(default=0.1, ge=0, le=1)
    lockout_minutes: float = Field(default=100, ge=0)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.path, self.watch, self.postgres].count(None) != 2:
            raise ValueError("give exactly one of path, watch and postgres")
        if "://" in (self.path or self.watch or ""):
            raise ValueError("path and watch name local files; a database URL goes under postgres")
        if self.postgres and not self.postgres.startswith(POSTGRES_SCHEMES):
            raise ValueError("postgres must be a URL such as postgresql://HOST:5432/DATABASE")
        if self.postgres and _PASSWORD.search(self.postgres):
            raise ValueError(
                "postgres holds a password, and this file belongs in git. Remove it, and set "
                "PGPASSWORD or use ~/.pgpass"
            )
        return self


class CohortSpec(Spec):
    """Which registered trials count. Keys given beside `extends` replace the shipped ones."""

    extends: str | None = None
    title: str | None = None
    conditions: Annotated[tuple[Term, ...], Field(min_length=1)] | Literal["any"]
    condition_names: tuple[Term, ...] = ()
    drugs: dict[Term, tuple[Term, ...]] = {}
    ignore_drug_terms: tuple[Term, ...] = ()
    match_condition_names: bool = False
    match_intervention_names: bool = False
    match_ancestors: bool = False
    phases: tuple[Phase, ...] = Field(default=("2", "2/3", "3", "4"), min_length=1)
    statuses: tuple[Status, ...] = Field(default=("completed",), min_length=1)
    registered_from: Year | None = None
    registered_through: Year | None = None
    era_starts: tuple[Year, ...] = (2008, 2017)
    prospective_rule: Literal["start_date", "strict"] = "start_date"
    evidence: Source | None = None

    @model_validator(mode="before")
    @classmethod
    def _start_from_shipped(cls, value: object) -> object:
        if isinstance(value, str):
            value = {"extends": value}
        if not isinstance(value, dict) or value.get("extends") is None:
            return value
        name, shipped = value["extends"], shipped_cohort_names()
        if name not in shipped:
            raise ValueError(f"no shipped cohort is called {name!r}; choose {', '.join(shipped)}")
        keys = yaml.safe_load((_SHIPPED / f"{name}.yaml").read_bytes())
        # These describe the shipped conditions and drugs, and would be wrong for others.
        if "conditions" in value:
            del keys["condition_names"]
        if "conditions" in value or "drugs" in value:
            del keys["title"]
        return keys | value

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
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))
