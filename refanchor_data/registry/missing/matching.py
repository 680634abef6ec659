"""Matches a review's trials to registered ones, and keeps looser likenesses as suggestions.

A wrong match hides a missing trial, so an identifier counts only if it points to one trial.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from refanchor_data.registry.missing.identifiers import (
    Identifiers,
    cited_author_and_year,
    code,
    dois,
    identify,
    is_distinctive,
)
from refanchor_data.registry.missing.records import Record
from refanchor_data.trials.literature import Contrast, Extraction, LeftOut

Route = Literal["nct_id", "pmid", "doi", "sponsor_id", "decision"]
_SHORTEST_CODE = 3


@dataclass(frozen=True)
class ReviewTrial:
    """The rows of a review's table that share a label: those in contrasts, and those left out."""

    label: str
    identifiers: Identifiers
    contrasts: Sequence[Contrast] = ()
    left_out: Sequence[LeftOut] = ()

    @property
    def rows(self) -> tuple[int, ...]:
        used = {row for contrast in self.contrasts for row in contrast.rows}
        return tuple(sorted(used | {row.row for row in self.left_out}))


@dataclass
class Matches:
    """By NCT id: the route of each match of one review trial, and the ground of each suggestion."""

    matched: dict[str, Route] = field(default_factory=dict)
    suggested: dict[str, str] = field(default_factory=dict)


def review_trials(table: Extraction, *, published: bool | None) -> list[ReviewTrial]:
    """Group a table's rows by trial: the published ones, the unpublished ones, or with None all."""
    groups: dict[str, tuple[list[Contrast], list[LeftOut]]] = defaultdict(lambda: ([], []))
    for contrast in table.contrasts:
        if published in (None, contrast.published):
            groups[contrast.trial][0].append(contrast)
    for row in table.left_out:
        if row.trial and published in (None, row.published):
            groups[row.trial][1].append(row)
    trials = []
    for label, (contrasts, left_out) in groups.items():
        cells = {("nct_id", contrast.nct_id) for contrast in contrasts if contrast.nct_id}
        for each in contrasts + left_out:
            cells.update(each.identifiers.items())
        trials.append(ReviewTrial(label, identify(label, sorted(cells)), contrasts, left_out))
    return trials


class _Clue(NamedTuple):
    """A trial that an identifier points to. Without a `route` it is only a likeness."""

    nct_id: str
    route: Route | None
    ground: str


class RecordIndex:
    """Registered trials by everything that a review might call them."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._clues: dict[tuple[str, object], dict[str, _Clue]] = defaultdict(dict)
        self._started: dict[str, int] = {}
        for record in records:
            self._started[record.nct_id] = record.started or 0
            for key, route, ground in _keys(record):
                self._clues[key].setdefault(record.nct_id, _Clue(record.nct_id, route, ground))

    def match(self, identifiers: Identifiers) -> Matches:
        """An NCT number settles it. Other identifiers must agree on one trial."""
        known, year = self._started.keys(), identifiers.year or math.inf
        # A paper cannot report a trial that started after it came out.
        clues = [clue for clue in self._look_up(identifiers) if self._started[clue.nct_id] <= year]
        found = Matches(dict.fromkeys(sorted(identifiers.nct_ids & known), "nct_id"))
        certain = {clue.nct_id: clue.route for clue in reversed(clues) if clue.route}
        if len(certain) == 1 and not (identifiers.nct_ids or identifiers.unregistered):
            found.matched = certain
        for clue in clues:
            # Once a trial is matched, only a conflicting identifier is worth the user's time.
            if clue.nct_id not in found.matched and (clue.route or not found.matched):
                found.suggested.setdefault(clue.nct_id, clue.ground)
        for nct_id in sorted((identifiers.doubtful_nct_ids & known) - found.matched.keys()):
            found.suggested.setdefault(nct_id, "a like or mentioned NCT number")
        return found

    def _look_up(self, identifiers: Identifiers) -> Iterator[_Clue]:
        keys = [
            *(("pmid", pmid) for pmid in sorted(identifiers.pmids)),
            *(("doi", doi) for doi in sorted(identifiers.dois)),
            *(("code", each) for each in sorted(identifiers.codes)),
            ("author", (identifiers.author, identifiers.year)),
        ]
        for key in keys:
            clues = self._clues.get(key, {}).values()
            for clue in clues:
                shared = _Clue(clue.nct_id, None, f"{clue.ground}, which several trials share")
                yield clue if len(clues) == 1 else shared


def _keys(record: Record) -> Iterator[tuple[tuple[str, object], Route | None, str]]:
    for paper in record.papers:
        author, year = cited_author_and_year(paper.citation)
        # Sponsors also list earlier papers, about other trials, as a trial's results.
        is_earlier = bool(year and record.started and year < record.started)
        doubt = ", which several trials link" if paper.trials > 1 else ""
        doubt = ", from before the trial started" if is_earlier else doubt
        if paper.pmid:
            yield ("pmid", paper.pmid), None if doubt else "pmid", f"PMID {paper.pmid}{doubt}"
        for doi in sorted(dois(paper.citation)):
            yield ("doi", doi), None if doubt else "doi", f"DOI {doi}{doubt}"
        if author and year and not is_earlier:
            yield ("author", (author, year)), None, "a linked paper's first author and year"
    for typed in record.sponsor_ids:
        ground = f"the sponsor's id {typed}"
        # Ids are often registered with a word in front, as in "EudraCT number 2007-004951-12".
        words = [word for word in typed.split()[1:] if is_distinctive(code(word))]
        for part in (typed, *words):
            if len(study_code := code(part)) >= _SHORTEST_CODE:
                is_certain = is_distinctive(study_code) and (part == typed or "-" in part)
                yield ("code", study_code), "sponsor_id" if is_certain else None, ground
    if record.acronym and len(code(record.acronym)) >= _SHORTEST_CODE:
        yield ("code", code(record.acronym)), None, f"the acronym {record.acronym}"
