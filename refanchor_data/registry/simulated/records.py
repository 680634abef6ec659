"""An invented trial, and the rows that AACT would hold for it."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from refanchor_data.registry.tables import SIMULATED_MARK

Row = dict[str, object]


@dataclass(frozen=True, kw_only=True)
class Reference:
    kind: str = "RESULT"
    pmid: str | None = None
    year: int = 2020
    text: str = "Simulated authors. A simulated paper"


@dataclass(frozen=True, kw_only=True)
class SimulatedTrial:
    """Coded values are written as given, so any of AACT's vocabularies will do."""

    nct_id: str
    submitted: date
    start: date | None
    start_is_month_only: bool = False
    study_type: str | None = "INTERVENTIONAL"
    status: str | None = "COMPLETED"
    phase: str | None = "PHASE3"
    headings: tuple[str, ...] = ()
    heading_ancestors: tuple[str, ...] = ()
    drugs: tuple[str, ...] = ()
    drug_ancestors: tuple[str, ...] = ()
    condition_names: tuple[str, ...] = ()
    intervention_names: tuple[str, ...] = ()
    posted: bool | None = False
    references: tuple[Reference, ...] = ()
    title: str = "Trial"
    description: str | None = None


def table_rows(trial: SimulatedTrial, exported: date) -> Iterator[tuple[str, Row]]:
    """Each row with its table's name. `id` and `nct_id` are the writer's to add."""
    yield "studies", _study(trial, exported)
    yield (
        "calculated_values",
        {
            "registered_in_calendar_year": trial.submitted.year,
            "were_results_reported": trial.posted,
        },
    )
    for table, mesh_type, terms in (
        ("browse_conditions", "mesh-list", trial.headings),
        ("browse_conditions", "mesh-ancestor", trial.heading_ancestors),
        ("browse_interventions", "mesh-list", trial.drugs),
        ("browse_interventions", "mesh-ancestor", trial.drug_ancestors),
    ):
        for term in terms:
            row: Row = {"mesh_term": term, "downcase_mesh_term": term.lower()}
            yield table, row | {"mesh_type": mesh_type}
    for name in trial.condition_names:
        yield "conditions", {"name": name, "downcase_name": name.lower()}
    for name in trial.intervention_names:
        row = {"intervention_type": "DRUG", "name": name, "description": trial.description}
        yield "interventions", row
    for paper in trial.references:
        citation = f"{paper.text}. J Simul Trials. {paper.year} Jan;1(1):1-9."
        row = {"pmid": paper.pmid, "reference_type": paper.kind, "citation": citation}
        yield "study_references", row


def _study(trial: SimulatedTrial, exported: date) -> Row:
    start, start_text = trial.start, trial.start.isoformat() if trial.start else None
    if start and trial.start_is_month_only:
        start_text = f"{start:%Y-%m}"
        start = start.replace(day=calendar.monthrange(start.year, start.month)[1])
    submitted, stamp = trial.submitted.isoformat(), f"{exported} 06:00:00.123456"
    ended = (trial.submitted + timedelta(days=730)).isoformat()
    return {
        "study_first_submitted_date": submitted,
        "study_first_submitted_qc_date": submitted,
        "study_first_posted_date": submitted,
        "study_first_posted_date_type": "ACTUAL",
        "results_first_posted_date": ended if trial.posted else None,
        "last_update_submitted_date": ended,
        "last_update_submitted_qc_date": ended,
        "last_update_posted_date": ended,
        "last_update_posted_date_type": "ACTUAL",
        "start_month_year": start_text,
        "start_date": start,
        "verification_month_year": ended[:7],
        "verification_date": ended,
        "completion_month_year": ended,
        "completion_date_type": "ACTUAL",
        "completion_date": ended,
        "primary_completion_month_year": ended,
        "primary_completion_date_type": "ACTUAL",
        "primary_completion_date": ended,
        "study_type": trial.study_type,
        "brief_title": f"{SIMULATED_MARK} {trial.title}",
        "official_title": trial.description,
        "overall_status": trial.status,
        "phase": trial.phase,
        "source": "Simulated by refanchor-data",
        "created_at": stamp,
        "updated_at": stamp,
    }
