"""Simulated registry records in AACT's format, for the demo, tests and benchmarks."""

import calendar
import random
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import TextIO

from refanchor_data.io.files import atomic_path
from refanchor_data.registry.simulated_results import (
    RESULT_HEADERS,
    AddRow,
    PostedTable,
    RegisteredArm,
    add_design,
    add_results,
)
from refanchor_data.registry.tables import SIMULATED_MARK

_BROWSE = "id nct_id mesh_term downcase_mesh_term mesh_type"
# Each takes one study in a hundred, so that the shipped cohorts find trials.
_LITERATURES = (
    ("Depressive Disorder, Major", ("Duloxetine Hydrochloride", "Sertraline", "Ketamine")),
    ("Diabetes Mellitus, Type 2", ("Metformin", "Sitagliptin Phosphate", "Vitamin D")),
    ("Sleep Initiation and Maintenance Disorders", ("Zolpidem", "Suvorexant", "Valerian")),
    ("Hypertension", ("Ramipril", "Lisinopril", "Amlodipine")),
)
_PHASES = ("PHASE1", "PHASE1/PHASE2", "PHASE2", "PHASE2/PHASE3", "PHASE3", "PHASE4", "NA", "NA")
_STATUSES = ("COMPLETED",) * 5 + ("RECRUITING", "UNKNOWN", "TERMINATED", "WITHDRAWN")
_REFERENCE_KINDS = ("BACKGROUND",) * 7 + ("RESULT", "DERIVED", "DERIVED")
_DAYS = 9000


@dataclass(frozen=True, kw_only=True)
class Reference:
    kind: str = "RESULT"
    pmid: str | None = None
    doi: str | None = None
    year: int = 2020
    text: str = "Simulated authors. A simulated paper"


@dataclass(frozen=True, kw_only=True)
class SimulatedTrial:
    """One invented study. Coded values are written as given, in any of AACT's vocabularies.

    `outcomes` and `baselines` are its posted tables; a trial with `outcomes` counts as posted.
    """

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
    acronym: str | None = None
    enrolment: int | None = None
    sponsor_ids: tuple[str, ...] = ()
    allocation: str | None = None
    intervention_model: str | None = None
    arms: tuple[RegisteredArm, ...] = ()
    registered_outcomes: tuple[str, ...] = ()
    outcomes: tuple[PostedTable, ...] = ()
    baselines: tuple[PostedTable, ...] = ()


def _add_trial(trial: SimulatedTrial, exported: date, add: AddRow) -> None:
    add("studies", **_study(trial, exported))
    add(
        "calculated_values",
        registered_in_calendar_year=trial.submitted.year,
        were_results_reported=True if trial.outcomes else trial.posted,
    )
    for table, mesh_type, terms in (
        ("browse_conditions", "mesh-list", trial.headings),
        ("browse_conditions", "mesh-ancestor", trial.heading_ancestors),
        ("browse_interventions", "mesh-list", trial.drugs),
        ("browse_interventions", "mesh-ancestor", trial.drug_ancestors),
    ):
        for term in terms:
            add(table, mesh_term=term, downcase_mesh_term=term.lower(), mesh_type=mesh_type)
    for name in trial.condition_names:
        add("conditions", name=name, downcase_name=name.lower())
    intervention_ids = {}
    given = [name for arm in trial.arms for name in arm.interventions]
    for name in (*trial.intervention_names, *sorted({*given} - {*trial.intervention_names})):
        intervention_ids[name] = add(
            "interventions", intervention_type="DRUG", name=name, description=trial.description
        )
    for paper in trial.references:
        citation = f"{paper.text}. J Simul Trials. {paper.year} Jan;1(1):1-9."
        citation += f" doi: {paper.doi}." if paper.doi else ""
        add("study_references", pmid=paper.pmid, reference_type=paper.kind, citation=citation)
    for position, value in enumerate(trial.sponsor_ids):
        source = "secondary_id" if position else "org_study_id"
        add("id_information", id_source=source, id_value=value)
    if trial.allocation or trial.intervention_model:
        add("designs", allocation=trial.allocation, intervention_model=trial.intervention_model)
    add_design(trial.arms, trial.registered_outcomes, intervention_ids, add)
    add_results(trial.outcomes, trial.baselines, add)


def _study(trial: SimulatedTrial, exported: date) -> dict[str, object]:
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
        "results_first_posted_date": ended if trial.posted or trial.outcomes else None,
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
        "acronym": trial.acronym,
        "enrollment": trial.enrolment,
        "enrollment_type": None if trial.enrolment is None else "ACTUAL",
        "source": "Simulated by refanchor-data",
        "created_at": stamp,
        "updated_at": stamp,
    }


_HEADERS = {
    "studies": """
        nct_id nlm_download_date_description study_first_submitted_date
        results_first_submitted_date disposition_first_submitted_date last_update_submitted_date
        study_first_submitted_qc_date study_first_posted_date study_first_posted_date_type
        results_first_submitted_qc_date results_first_posted_date results_first_posted_date_type
        disposition_first_submitted_qc_date disposition_first_posted_date
        disposition_first_posted_date_type last_update_submitted_qc_date last_update_posted_date
        last_update_posted_date_type start_month_year start_date_type start_date
        verification_month_year verification_date completion_month_year completion_date_type
        completion_date primary_completion_month_year primary_completion_date_type
        primary_completion_date target_duration study_type acronym baseline_population brief_title
        official_title overall_status last_known_status phase enrollment enrollment_type source
        limitations_and_caveats number_of_arms number_of_groups why_stopped has_expanded_access
        expanded_access_type_individual expanded_access_type_intermediate
        expanded_access_type_treatment has_dmc is_fda_regulated_drug is_fda_regulated_device
        is_unapproved_device is_ppsd is_us_export biospec_retention biospec_description
        ipd_time_frame ipd_access_criteria ipd_url plan_to_share_ipd plan_to_share_ipd_description
        created_at updated_at source_class delayed_posting expanded_access_nctid
        expanded_access_status_for_nctid fdaaa801_violation baseline_type_units_analyzed
        patient_registry""",
    "calculated_values": """
        id nct_id number_of_facilities number_of_nsae_subjects number_of_sae_subjects
        registered_in_calendar_year nlm_download_date actual_duration were_results_reported
        months_to_report_results has_us_facility has_single_facility minimum_age_num
        maximum_age_num minimum_age_unit maximum_age_unit number_of_primary_outcomes_to_measure
        number_of_secondary_outcomes_to_measure number_of_other_outcomes_to_measure""",
    "browse_conditions": _BROWSE,
    "browse_interventions": _BROWSE,
    "study_references": "id nct_id pmid reference_type citation",
    "conditions": "id nct_id name downcase_name",
    "interventions": "id nct_id intervention_type name description",
}
AACT_COLUMNS = {table: header.split() for table, header in (_HEADERS | RESULT_HEADERS).items()}
EXPORT_DATE = date(2026, 1, 1)

_NEEDS_QUOTES = re.compile(r'[|"\r\n]')
_LINE_FEED = re.compile(r"\n\s?", re.ASCII)


def database_rows(
    trials: Iterable[SimulatedTrial], exported: date = EXPORT_DATE
) -> Iterator[tuple[str, list[object]]]:
    """Yield each table's name and a whole row, before the exporter has altered its text."""
    last_id = dict.fromkeys(AACT_COLUMNS, 0)
    rows: list[tuple[str, dict[str, object]]] = []

    def add(table: str, /, **cells: object) -> int:
        last_id[table] += 1
        rows.append((table, cells | {"id": last_id[table]}))
        return last_id[table]

    for trial in trials:
        _add_trial(trial, exported, add)
        for table, cells in rows:
            cells["nct_id"] = trial.nct_id
            yield table, list(map(cells.get, AACT_COLUMNS[table]))
        rows.clear()


def write_export(
    destination: Path, trials: Iterable[SimulatedTrial], exported: date = EXPORT_DATE
) -> Path:
    """Write a zip if `destination` ends in .zip, otherwise a folder. The bytes are repeatable.

    The result tables are written only if some trial has a row in one of them.
    """
    if destination.suffix != ".zip":
        _write_folder(destination, trials, exported)
        return destination
    with tempfile.TemporaryDirectory() as scratch, atomic_path(destination) as temporary:
        _write_folder(Path(scratch), trials, exported)
        with zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            for path in sorted(Path(scratch).iterdir()):
                # A member opened by name carries a fixed date, where `write` would use the clock.
                with path.open("rb") as lines, archive.open(path.name, "w") as member:
                    shutil.copyfileobj(lines, member)
    return destination


def _write_folder(folder: Path, trials: Iterable[SimulatedTrial], exported: date) -> None:
    files: dict[str, TextIO] = {}
    with ExitStack() as stack:

        def start(tables: Iterable[str]) -> None:
            for table in tables:
                path = stack.enter_context(atomic_path(folder / f"{table}.txt"))
                files[table] = stack.enter_context(path.open("w", encoding="utf-8", newline=""))
                files[table].write("|".join(AACT_COLUMNS[table]) + "\n")

        start(_HEADERS)
        for table, row in database_rows(trials, exported):
            if table not in files:
                start(RESULT_HEADERS)
            cells = ["" if cell is None else _field(cell) for cell in row]
            files[table].write("|".join(cells) + "\n")
    for table in RESULT_HEADERS.keys() - files:
        (folder / f"{table}.txt").unlink(missing_ok=True)


def _field(cell: object) -> str:
    if isinstance(cell, bool):
        return "t" if cell else "f"
    text = str(cell)
    if not _NEEDS_QUOTES.search(text):
        return text
    quoted = '"' + text.replace('"', '""') + '"'
    return _LINE_FEED.sub("~", quoted.replace('""', ""))


_FIRST_DAY = date(2000, 1, 1)


def random_trials(count: int, seed: int = 0) -> Iterator[SimulatedTrial]:
    """Yield background studies. A larger count with the same seed starts with the same ones."""
    draw = random.Random(seed)
    for number in range(count):
        yield _trial(f"NCT9{number:07d}", draw)


def _trial(nct_id: str, draw: random.Random) -> SimulatedTrial:
    def some(pool: Sequence[str], most: int) -> tuple[str, ...]:
        return tuple(dict.fromkeys(draw.choices(pool, k=draw.randint(0, most))))

    def prose(words: int) -> str:
        return " ".join(draw.choices(_words(), k=words))

    submitted = _FIRST_DAY + timedelta(days=draw.randrange(_DAYS))
    start = submitted + timedelta(days=round(draw.gauss(0, 200)))
    interventional = draw.random() < 0.77
    status = draw.choice(_STATUSES)
    headings, drugs = some(_terms(), 3), some(_terms(), 2)
    if (topic := draw.randrange(100)) < len(_LITERATURES):
        heading, its_drugs = _LITERATURES[topic]
        headings, drugs = (heading, *headings), (draw.choice(its_drugs), *drugs)
    return SimulatedTrial(
        nct_id=nct_id,
        submitted=submitted,
        start=start if draw.random() < 0.99 else None,
        start_is_month_only=submitted.year < 2017,
        study_type="INTERVENTIONAL" if interventional else "OBSERVATIONAL",
        status=status,
        phase=draw.choice(_PHASES) if interventional else None,
        headings=headings,
        heading_ancestors=some(_terms(), 11),
        drugs=drugs,
        drug_ancestors=some(_terms(), 6),
        condition_names=(*headings[:1], prose(3)),
        intervention_names=(*drugs[:1], prose(4)),
        posted=status == "COMPLETED" and draw.random() < 0.25,
        references=tuple(
            Reference(
                kind=draw.choice(_REFERENCE_KINDS),
                pmid=str(draw.randrange(90_000_000, 99_999_999)),
                year=submitted.year + draw.randint(-2, 6),
                text=prose(28),
            )
            for _ in range(draw.choice((0, 0, 0, 1, 2, 8)))
        ),
        title=prose(11),
        description=prose(26) + (' "quoted" | on\n two lines' if draw.random() < 0.02 else ""),
    )


@cache
def _words() -> list[str]:
    draw = random.Random(0)
    syllables = [consonant + vowel for consonant in "bcdfglmnprstv" for vowel in "aeiou"]
    return ["".join(draw.choices(syllables, k=draw.randint(2, 4))) for _ in range(4000)]


@cache
def _terms() -> list[str]:
    words = _words()
    return [" ".join(words[first : first + 3]).title() for first in range(len(words) - 3)]
