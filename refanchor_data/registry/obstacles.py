"""Reasons why an audited rate should not calibrate an analysis."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from refanchor_data.registry.coverage import Tally
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.spec import CohortSpec

# The registry had passed this size by 2011, before any export that AACT still offers.
_FEWEST_STUDIES = 100_000
# With fewer trials, a rate near 0.65 has a 95% interval wider than ±0.16.
_FEWEST_TRIALS = 30
_MOST_POSTED = 0.5
_MOST_CONFLICTS = 0.05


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
