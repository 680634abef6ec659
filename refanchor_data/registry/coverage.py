"""The coverage of a cohort, as results store it."""

from datetime import date
from typing import Literal

from estimation.inputs import Counts, Registry
from refanchor_data.errors import InputError
from refanchor_data.inputs.specs import Spec
from refanchor_data.provenance.hashing import content_sha256
from refanchor_data.registry.spec import CohortSpec, Numerator

_WHY_UNAVAILABLE = {
    "broad": "the snapshot has no automatically linked (derived) references. Use an export from "
    "2022 or later, or the conservative numerator",
    "extended": "the cohort has no `evidence` table. Add one, or choose another numerator",
}


class Tally(Spec):
    """Registered trials, and how many have a retrievable result by each numerator."""

    registered: int
    posted: int
    retrievable: int
    retrievable_broad: int | None
    retrievable_extended: int | None

    def numerators(self) -> dict[Numerator, int]:
        """The numerators that the source supports, narrowest first."""
        counts: dict[Numerator, int | None] = {
            "conservative": self.retrievable,
            "broad": self.retrievable_broad,
            "extended": self.retrievable_extended,
        }
        return {name: count for name, count in counts.items() if count is not None}


class Stratum(Tally):
    label: str
    era: str
    registration: Literal["prospective", "retrospective", "unknown"]


class SnapshotOrigin(Spec):
    id: str
    sha256: str
    data_date: date
    source: str
    studies: int
    simulated: bool


class EvidenceOrigin(Spec):
    path: str
    sha256: str
    citation: str | None
    trials_listed: int
    trials_added: int


class Coverage(Tally):
    format: Literal[1] = 1
    name: str
    strata: tuple[Stratum, ...]
    undecided: int
    obstacles: tuple[str, ...]
    cohort: CohortSpec
    snapshot: SnapshotOrigin
    evidence: EvidenceOrigin | None
    sql_sha256: str
    sha256: str = ""

    def sealed(self) -> "Coverage":
        """With its content hash, which leaves out where and when the records were read."""
        content = self.model_dump(
            mode="json", exclude={"sha256": True, "snapshot": {"source", "data_date"}}
        )
        return self.model_copy(update={"sha256": content_sha256(content)})

    def counts(self, numerator: Numerator) -> Registry:
        """What a fit takes, with strata by label."""
        if numerator not in self.numerators():
            raise InputError(
                f"Cohort {self.name} has no {numerator} numerator: {_WHY_UNAVAILABLE[numerator]}."
            )
        strata = {
            stratum.label: Counts(stratum.numerators()[numerator], stratum.registered)
            for stratum in self.strata
        }
        return Registry(self.numerators()[numerator], self.registered, strata)
