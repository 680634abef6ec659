"""What a snapshot says about each registered trial: its ids, papers, arms and outcomes."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from refanchor_data.project.decisions import fingerprint
from refanchor_data.registry.database import query_records, run
from refanchor_data.registry.snapshots import Snapshot


@dataclass(frozen=True)
class Paper:
    """A result or derived reference. `trials` counts the registered studies that link it."""

    pmid: str | None
    citation: str
    trials: int = 1


@dataclass(frozen=True, kw_only=True)
class Record:
    """A registered trial. `started` is a year.

    Each of `arms` is a group type and a title, and each of `outcomes` a measure with its
    description.
    """

    nct_id: str
    title: str = ""
    acronym: str | None = None
    started: int | None = None
    enrolment: int | None = None
    has_results: bool = False
    allocation: str | None = None
    sponsor_ids: Sequence[str] = ()
    arms: Sequence[Sequence[str]] = ()
    outcomes: Sequence[str] = ()
    papers: Sequence[Paper] = ()

    @property
    def fingerprint(self) -> str:
        """Of what eligibility is judged on. AACT's coded values have changed spelling before."""
        return fingerprint([self.title, sorted(title for _, title in self.arms), self.outcomes])


def read_records(
    snapshot: Snapshot, nct_ids: Collection[str], other_ids: Collection[str] = ()
) -> tuple[list[Record], set[str]]:
    """Return the records of `nct_ids` in order, and those of `other_ids` that the snapshot has."""
    snapshot.require_results(numbers=False)
    wanted = {"nct_ids": list(nct_ids)}
    papers = defaultdict(list)
    with snapshot.open() as connection:
        run(connection, "audit/vocabulary")
        for nct_id, *paper in run(connection, "missing/papers", wanted).fetchall():
            papers[nct_id].append(Paper(*paper))
        rows = query_records(connection, "missing/records", wanted)
        known = run(connection, "missing/known_ids", {"nct_ids": list(other_ids)}).fetchall()
    records = [Record(**row, papers=papers[row["nct_id"]]) for row in rows]
    return records, {nct_id for (nct_id,) in known}
