"""Turns a cohort's spec into query parameters, and selects its trials in a snapshot."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from refanchor_data.errors import InputError
from refanchor_data.registry.database import Connection, run
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.spec import CohortSpec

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


@contextmanager
def selected(snapshot: Snapshot, values: dict[str, object]) -> Iterator[Connection]:
    """A connection on which each step's temporary table exists."""
    with snapshot.open() as connection:
        for step in _STEPS:
            run(connection, f"audit/{step}", values)
        yield connection


def parameters(cohort: CohortSpec, evidence: list[tuple[str, str]]) -> dict[str, object]:
    """`evidence` pairs an NCT id with a note on its source."""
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
    """Numbered as in design_rules.sql and trials.sql."""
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
    """An option that the snapshot cannot honour must not pass as if it had been applied."""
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
