"""The coverage of a cohort as results store it, and why it may be unfit to give a rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import Field

from estimation.data import Counts, Registry
from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.registry import CohortSpec, Numerator
from refanchor_data.registry.manifest import Search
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
# A search for completed late-phase trials can fairly find that most have posted.
_MOST_POSTED_IN_A_SEARCH = 0.95
_MOST_CONFLICTS = 0.05


class Tally(Spec):
    """Registered trials, and how many have a retrievable result by each numerator."""

    registered: int
    posted: int
    retrievable: int
    retrievable_broad: int | None
    retrievable_extended: int | None

    def numerators(self) -> dict[Numerator, int]:
        """Return the count for each numerator that the source supports, narrowest first."""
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
    # Left out when unset, so that an audit of AACT keeps the format and hash that it always had.
    search: Search | None = Field(default=None, exclude_if=lambda search: search is None)


class EvidenceOrigin(Spec):
    path: str
    sha256: str
    citation: str | None
    trials_listed: int
    trials_added: int


class Coverage(Tally):
    """A cohort's counts. Format 2 is for those taken from a search result.

    `obstacles` are the reasons, as sentences, why the counts may not give a fair rate.
    """

    format: Literal[1, 2] = 1
    name: str
    strata: tuple[Stratum, ...]
    undecided: int
    obstacles: tuple[str, ...]
    cohort: CohortSpec
    snapshot: SnapshotOrigin
    evidence: EvidenceOrigin | None
    sql_sha256: str
    sha256: str = ""

    @property
    def rate_refusal(self) -> str | None:
        """Why no rate may be taken at all. Unlike other obstacles, this cannot be overridden."""
        return search_refusal(self.snapshot.search)

    def sealed(self) -> "Coverage":
        """Return a copy with its content hash, which leaves out where and when it was read."""
        content = self.model_dump(
            mode="json", exclude={"sha256": True, "snapshot": {"source", "data_date"}}
        )
        return self.model_copy(update={"sha256": content_sha256(content)})

    def counts(self, numerator: Numerator) -> Registry:
        """Return the counts that a fit takes, with strata by label."""
        if self.rate_refusal:
            raise InputError(f"Cohort {self.name} gives no rate. {self.rate_refusal}")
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
    """What sql/audit/fitness.sql measures about a snapshot and a cohort in it."""

    last_registration: date
    studies_posted: int
    has_derived: bool
    has_ancestors: bool
    undecided: int
    posting_conflicts: int


def search_refusal(search: Search | None) -> str | None:
    if search and not search.complete:
        return (
            "The download is only some pages of a search result, so it gives no rate. Download "
            "the whole result as JSON."
        )
    if search and not search.declared:
        return (
            "The source is a search result, not the whole registry, so it gives no rate until the "
            "search is declared. If it covers the whole cohort and did not filter on results or "
            "papers, describe it with --search, or `registry.search` in a project."
        )
    return None


def is_selected_by_outcome(snapshot: Snapshot, fitness: Fitness) -> bool:
    """Whether no study, or implausibly many, have posted results."""
    most = _MOST_POSTED_IN_A_SEARCH if snapshot.manifest.search else _MOST_POSTED
    return not 0 < fitness.studies_posted <= most * snapshot.studies


def source_obstacles(cohort: CohortSpec, snapshot: Snapshot, fitness: Fitness) -> Iterator[str]:
    """Yield the reasons why this source may not hold all of the cohort's trials."""
    manifest, studies = snapshot.manifest, snapshot.studies
    if refusal := search_refusal(manifest.search):
        yield refusal
    # A simulated world is whole at any size.
    if studies < _FEWEST_STUDIES and not (manifest.simulated or manifest.search):
        yield (
            f"The snapshot is partial: it holds {studies:,} studies, and the whole registry holds "
            f"far more than {_FEWEST_STUDIES:,}."
        )
    if is_selected_by_outcome(snapshot, fitness):
        yield (
            f"The snapshot looks selected by outcome: {fitness.studies_posted:,} of its "
            f"{studies:,} studies have posted results, where "
            f"{'some but not all' if manifest.search else 'a minority'} should."
        )
    if manifest.search and not manifest.tables["study_references"].rows:
        yield "No study in the download links a paper, so it may lack some fields."
    if last_year := cohort.registered_through:
        # A narrow search may have no late registrations, however recent it is.
        event, last = ("last registration", fitness.last_registration)
        if manifest.search:
            event, last = ("last update", manifest.data_date)
        if last < date(last_year, 12, 1):
            yield (
                f"The snapshot's {event} is on {last}, before the cohort's window closes at the "
                f"end of {last_year}."
            )
    if cohort.match_ancestors and not fitness.has_ancestors:
        yield "The cohort matches MeSH ancestors, and the snapshot lists none."


def cohort_obstacles(total: Tally, fitness: Fitness) -> Iterator[str]:
    """Yield the reasons why the trials that were found may not give a fair rate."""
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
