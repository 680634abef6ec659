"""Writes records as AACT's exporter does: every column, in its order, with its quirks."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from refanchor_data.registry.simulated.records import SimulatedTrial, table_rows
from refanchor_data.storage import atomic_path

_BROWSE = "id nct_id mesh_term downcase_mesh_term mesh_type"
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
AACT_COLUMNS = {table: header.split() for table, header in _HEADERS.items()}
EXPORT_DATE = date(2026, 1, 1)

_NEEDS_QUOTES = re.compile(r'[|"\r\n]')
_LINE_FEED = re.compile(r"\n\s?", re.ASCII)


def database_rows(
    trials: Iterable[SimulatedTrial], exported: date = EXPORT_DATE
) -> Iterator[tuple[str, list[object]]]:
    """Whole rows as the database holds them, before the exporter alters their text."""
    last_id = dict.fromkeys(AACT_COLUMNS, 0)
    for trial in trials:
        for table, row in table_rows(trial, exported):
            last_id[table] += 1
            row.update(id=last_id[table], nct_id=trial.nct_id)
            yield table, list(map(row.get, AACT_COLUMNS[table]))


def write_export(
    destination: Path, trials: Iterable[SimulatedTrial], exported: date = EXPORT_DATE
) -> Path:
    """A zip if `destination` ends in .zip, otherwise a folder. The bytes are repeatable."""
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
    with ExitStack() as stack:
        files = {}
        for table, columns in AACT_COLUMNS.items():
            path = stack.enter_context(atomic_path(folder / f"{table}.txt"))
            files[table] = stack.enter_context(path.open("w", encoding="utf-8", newline=""))
            files[table].write("|".join(columns) + "\n")
        for table, row in database_rows(trials, exported):
            cells = ["" if cell is None else _field(cell) for cell in row]
            files[table].write("|".join(cells) + "\n")


def _field(cell: object) -> str:
    if isinstance(cell, bool):
        return "t" if cell else "f"
    text = str(cell)
    if not _NEEDS_QUOTES.search(text):
        return text
    quoted = '"' + text.replace('"', '""') + '"'
    return _LINE_FEED.sub("~", quoted.replace('""', ""))
