"""The coverage of a cohort as results store it, and why it may be unfit to give a rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from estimation.data import Counts, Registry
from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.registry import CohortSpec, Numerator
from refanchor_data.registry.snapshots import Snapshot

_WHY_UNAVAILABLE = {
    "broad": "the snapshot has no automatically linked (derived) references. Use an export from "
    "2022 or later, or the conservative numerator",
    "extended": "the cohort has no `evidence` table. Add one, or choose another numerator",
}
# The registry had passed this size by 2011, before any export that AACT still offers.
_FEWEST_STUDIES = 100_000
# With fewer trials, a rate near 0.65 has a 95% interval wider than ±0.16.
_FEWEST_TRIALS = 30
_MOST_POSTED = 0.5
_MOST_CONFLICTS = 0.05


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


@dataclass(frozen=True)
class Fitness:
    """The row of fitness.sql."""

    last_registration: date
    studies_posted: int
    has_derived: bool
    has_ancestors: bool
    undecided: int
    posting_conflicts: int


def find_obstacles(
    cohort: CohortSpec, total: Tally, snapshot: Snapshot, fitness: Fitness
) -> Iterator[str]:
    studies = snapshot.studies
    # A simulated world is whole at any size.
    if studies < _FEWEST_STUDIES and not snapshot.manifest.simulated:
        yield (
            f"The snapshot is partial: it holds {studies:,} studies, and the whole registry holds "
            f"far more than {_FEWEST_STUDIES:,}."
        )
    if not 0 < fitness.studies_posted <= _MOST_POSTED * studies:
        yield (
            f"The snapshot looks selected by outcome: {fitness.studies_posted:,} of its "
            f"{studies:,} studies have posted results, where a minority should."
        )
    last_year = cohort.registered_through
    if last_year and fitness.last_registration < date(last_year, 12, 1):
        yield (
            f"The snapshot's last registration is on {fitness.last_registration}, before the "
            f"cohort's window closes at the end of {last_year}."
        )
    if cohort.match_ancestors and not fitness.has_ancestors:
        yield "The cohort matches MeSH ancestors, and the snapshot lists none."
    if total.registered < _FEWEST_TRIALS:
        yield (
            f"The cohort is too small: its size is {total.registered}, and a usable rate needs "
            f"at least {_FEWEST_TRIALS} trials."
        )
    elif not any(total.numerators().values()):
        yield "No trial of the cohort has a retrievable result, yet some trials were published."
    if fitness.undecided:
        yield (
            f"Unknown or missing registry values leave {fitness.undecided:,} of the candidate "
            "trials undecided. They are in neither count; the near misses list them."
        )
    if fitness.posting_conflicts > _MOST_CONFLICTS * total.registered:
        yield (
            f"{fitness.posting_conflicts:,} of the cohort's trials have a posting date but are "
            "not marked as posted, so AACT's calculated values look stale."
        )
