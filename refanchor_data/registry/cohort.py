"""Selects a cohort's trials in a snapshot, with the user's own evidence of results."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.project.decisions import tidy_nct_id
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import CohortSpec
from refanchor_data.project.sources import Source, locate
from refanchor_data.registry.database import Connection, query_records, run
from refanchor_data.registry.snapshots import Snapshot

CONDITION_RULE = 5
_STEPS = (
    "vocabulary",
    "meanings",
    "design_rules",
    "screened",
    "condition_matches",
    "subjects",
    "drug_matches",
    "strata",
    "papers",
    "further_evidence",
    "trials",
)
_EACH_WAY = 3
_LEAST_SIMILARITY = 0.6


@contextmanager
def selected(snapshot: Snapshot, values: dict[str, object]) -> Iterator[Connection]:
    """Run the steps in sql/audit, and yield the connection that holds their temporary tables."""
    with snapshot.open() as connection:
        for step in _STEPS:
            run(connection, f"audit/{step}", values)
        yield connection


def parameters(cohort: CohortSpec, evidence: list[tuple[str, str]]) -> dict[str, object]:
    """Return what the audit's queries bind. `evidence` pairs NCT ids with notes on a source."""
    headings = [] if cohort.conditions == "any" else list(cohort.conditions)
    spellings = [(drug, part) for drug, more in cohort.drugs.items() for part in (drug, *more)]
    routes = ["MeSH", "ancestor"] if cohort.match_ancestors else ["MeSH"]
    return {
        "statuses": list(cohort.statuses),
        "phases": list(cohort.phases),
        "registered_from": cohort.registered_from,
        "registered_through": cohort.registered_through,
        "any_condition": not headings,
        "headings": headings,
        "condition_names": list(cohort.condition_names) or headings,
        "condition_routes": [*routes, "name"] if cohort.match_condition_names else routes,
        "any_drug": not spellings,
        "drugs": [drug for drug, _ in spellings],
        "drug_spellings": [part for _, part in spellings],
        "ignore_drug_terms": list(cohort.ignore_drug_terms),
        "drug_routes": [*routes, "name"] if cohort.match_intervention_names else routes,
        "era_starts": list(cohort.era_starts),
        "era_labels": _era_labels(cohort.era_starts),
        "strict": cohort.prospective_rule == "strict",
        "has_evidence": cohort.evidence is not None,
        "evidence_ids": [nct_id for nct_id, _ in evidence],
        "evidence_notes": [note for _, note in evidence],
    }


def rule_names(cohort: CohortSpec) -> dict[int, str]:
    """Describe each rule, by its number in design_rules.sql and trials.sql."""
    first, last = cohort.registered_from, cohort.registered_through
    window = " ".join(
        f"{word} {year}" for word, year in (("from", first), ("through", last)) if year
    )
    conditions = "any" if cohort.conditions == "any" else "; ".join(cohort.conditions)
    drugs = f"one of {len(cohort.drugs)}" if len(cohort.drugs) > 3 else ", ".join(cohort.drugs)
    return {
        1: "Interventional",
        2: f"Status: {', '.join(cohort.statuses)}",
        3: f"Phase: {', '.join(cohort.phases)}",
        4: f"Registered {window or 'in any year'}",
        CONDITION_RULE: f"Condition: {conditions}",
        6: f"Drug: {drugs or 'any'}",
        7: "Result status known",
    }


def require_support(cohort: CohortSpec, snapshot: Snapshot) -> None:
    """Raise if the snapshot lacks a column that one of the cohort's options reads."""
    needs = (
        (cohort.match_condition_names, "match_condition_names", "conditions", "name"),
        (cohort.match_intervention_names, "match_intervention_names", "interventions", "name"),
        (cohort.prospective_rule == "strict", "prospective_rule", "studies", "start_month_year"),
    )
    for is_set, option, table, column in needs:
        if is_set and not snapshot.manifest.tables[table].filled[column]:
            raise InputError(
                f"{snapshot.manifest.source}: the cohort's {option} needs {table}.{column}, which "
                "this source lacks. Use a full export, or remove the option."
            )


def _era_labels(starts: tuple[int, ...]) -> list[str]:
    if not starts:
        return ["any year"]
    middle = [f"{first}-{following - 1}" for first, following in pairwise(starts)]
    return [f"<={starts[0] - 1}", *middle, f"{starts[-1]}+"]


def nearest_headings(connection: Connection, sought: Sequence[str]) -> tuple[str, ...]:
    """Suggest headings by spelling, and by what is assigned where sponsors use these words.

    Only the second finds Sleep Initiation and Maintenance Disorders from "insomnia".
    """
    found = query_records(connection, "audit/headings", {"headings": list(sought)})
    by_use = {row["heading"]: row["named_studies"] ** 2 / row["studies"] for row in found}
    by_spelling = {
        heading: max(_similarity(heading, text) for text in sought) for heading in by_use
    }
    nearest = [*_best(by_use, above=0), *_best(by_spelling, above=_LEAST_SIMILARITY)]
    return tuple(dict.fromkeys(nearest))


def _best(scores: dict[str, float], above: float) -> list[str]:
    ranked = sorted(scores, key=lambda heading: -scores[heading])
    return [heading for heading in ranked[:_EACH_WAY] if scores[heading] > above]


def _similarity(first: str, second: str) -> float:
    """Score from 0 to 1, ignoring word order, since MeSH inverts its headings."""
    words = [" ".join(sorted(re.findall(r"\w+", text.lower()))) for text in (first, second)]
    return SequenceMatcher(None, words[0], words[1]).ratio()


@dataclass(frozen=True)
class Evidence:
    """Each entry pairs an NCT id with a note on where its result can be found."""

    source: Source
    sha256: str
    entries: list[tuple[str, str]]
    path: Path


def read_evidence(cohort: CohortSpec, folders: Folders) -> Evidence | None:
    if cohort.evidence is None:
        return None
    # The table readers are slow to import, and most cohorts have no evidence.
    from refanchor_data.io.tables import read_table

    file = locate(cohort.evidence, folders)
    table = read_table(file.path, expected=("nct_id", "source", "reference"))
    table.header.require(("nct_id", "source"))
    references = table.texts("reference") if "reference" in table.header else [None] * len(table)
    rows = zip(table.texts("nct_id"), table.texts("source"), references, strict=True)
    entries = set()
    for index, (typed_id, source, reference) in enumerate(rows):
        nct_id = tidy_nct_id(typed_id or "")
        if nct_id is None:
            table.reject(index, "nct_id", "is not an id in the form NCT01234567")
        if source is None:
            table.reject(index, "source", "must say where the result is, such as FDA review")
        elif nct_id:
            entries.add((nct_id, f"{source}: {reference}" if reference else source))
    table.raise_bad_values(label="nct_id")
    return Evidence(cohort.evidence, file.sha256, sorted(entries), file.path)
