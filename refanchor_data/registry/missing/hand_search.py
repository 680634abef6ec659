"""A random sample of trials with no linked paper, as a sheet to search by hand and read back."""

from collections.abc import Collection
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, counted, numbered, some_of
from refanchor_data.io.files import content_sha256, csv_text, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.decisions import tidy_nct_id
from refanchor_data.registry.database import records

RECORD_URL = "https://clinicaltrials.gov/study/"
_COLUMNS = ("order", "nct_id", "published")
_ANSWERS = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}


class HandSearch(Spec):
    """A filled sheet. `published` says for each searched trial whether a paper was found."""

    published: dict[str, bool]
    not_searched: int = 0

    def among(self, unlinked: Collection[str]) -> tuple[int, int]:
        """Return papers found and trials searched, among the trials that still have no link."""
        answers = [found for nct_id, found in self.published.items() if nct_id in unlinked]
        return sum(answers), len(answers)


def unlinked_trials(members: Table, *, extended: bool = False) -> list[str]:
    """Return the ids in an audit's list of trials that have no result or derived reference.

    With `extended`, an entry in the user's evidence table counts as a reference.
    """
    return [
        trial["nct_id"]
        for trial in records(members)
        if not (trial["result_references"] or trial["derived_references"])
        and not (extended and trial["further_evidence"])
    ]


def draw_sample(nct_ids: Collection[str], size: int, seed: int) -> list[str]:
    """Return a sample in random order. A larger one with the same seed starts with the same."""
    return sorted(nct_ids, key=lambda nct_id: content_sha256([seed, nct_id]))[:size]


def write_sheet(path: Path, members: Table, size: int, seed: int) -> str:
    """Write the sheet for an audit's list of trials, and return a sentence on what to do next."""
    if path.exists():
        raise InputError(f"{path}: this file exists and may hold your answers. Name another.")
    unlinked = unlinked_trials(members)
    if not unlinked:
        raise InputError(f"{path}: no trial of the cohort lacks a linked paper, so none is drawn.")
    trials = {trial["nct_id"]: trial for trial in records(members)}
    header = (*_COLUMNS, "reference", "title", "start", "posted", "record", "seed")
    rows = [
        (order, nct_id, "", "", *map(trials[nct_id].get, header[4:7]), RECORD_URL + nct_id, seed)
        for order, nct_id in enumerate(draw_sample(unlinked, size, seed), 1)
    ]
    write_text(path, csv_text(header, rows))
    return (
        f"{path} lists {len(rows):,} of the {counted(len(unlinked), 'trial')} with no linked "
        "paper. For each, put yes under `published` if you find a paper with its results, and "
        "otherwise no. Then name the sheet as calibration.hand_search."
    )


def read_sheet(path: Path) -> HandSearch:
    """Read a filled sheet. A search may stop early, but may not skip or delete trials."""
    # The table readers are slow to import, and an audit only writes the sheet.
    from refanchor_data.io.tables import read_table

    table = read_table(path, expected=_COLUMNS)
    table.header.require(_COLUMNS)
    orders = table.numbers("order", count=True)
    answers: dict[str, tuple[int, bool | None]] = {}
    rows = zip(orders, table.texts("nct_id"), table.texts("published"), strict=True)
    for index, (order, typed_id, typed) in enumerate(rows):
        nct_id = tidy_nct_id(typed_id or "")
        if nct_id is None:
            table.reject(index, "nct_id", "is not an id in the form NCT01234567")
        elif nct_id in answers:
            table.reject(index, "nct_id", "is listed twice")
        elif typed is not None and typed.lower() not in _ANSWERS:
            table.reject(index, "published", "must be yes or no")
        else:
            answers[nct_id] = int(order or 0), _ANSWERS.get((typed or "").lower())
    table.raise_bad_values(label="nct_id")

    published = {nct_id: found for nct_id, (_, found) in answers.items() if found is not None}
    if not published:
        raise InputError(f"{table.place}: no trial has yes or no under `published`. Fill it in.")
    answered = {answers[nct_id][0] for nct_id in published}
    if skipped := [order for order in range(1, len(published) + 1) if order not in answered]:
        raise InputError(
            f"{table.place}: {numbered('trial', skipped)} of the `order` column went unanswered "
            "while later ones were answered, so the sample is no longer random. Restore any "
            "deleted rows, and put no where the search found nothing."
        )
    return HandSearch(published=published, not_searched=len(answers) - len(published))


def search_warnings(search: HandSearch, unlinked: Collection[str]) -> list[str]:
    """Say which of a sheet's trials do not count. A sheet of another cohort is an error."""
    warnings = []
    if dropped := [nct_id for nct_id in search.published if nct_id not in unlinked]:
        text = (
            f"Of the {counted(len(search.published), 'trial')} searched by hand, {len(dropped)} "
            f"are now linked to a paper or outside the cohort ({some_of(dropped, 3)})"
        )
        if 2 * len(dropped) > len(search.published):
            raise InputError(f"{text}. Draw a sheet from this cohort with `audit --search-sheet`.")
        warnings.append(f"{text}, and do not count in the sample.")
    if search.not_searched:
        warnings.append(f"The hand search stopped {counted(search.not_searched, 'trial')} early.")
    return warnings
