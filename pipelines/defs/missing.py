"""The `missing/<analysis>` assets: each reconciled analysis's table set against its cohort."""

from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.defs.checks import check_result
from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.analyses.inputs import usable_by
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, counted, markdown_text, some_of
from refanchor_data.io.files import content_sha256
from refanchor_data.literatures import current_literature
from refanchor_data.project.analysis import needs_control_levels
from refanchor_data.project.calibration import ReconciledRate
from refanchor_data.project.file import Project
from refanchor_data.registry.missing import display
from refanchor_data.registry.missing.ledger import Ledger
from refanchor_data.registry.missing.project import current_ledger, ledger_folder
from refanchor_data.registry.snapshots import find_snapshot

_DECIDED, _AGREES = "all_trials_decided", "extraction_agrees"
_CHECKS = {
    _DECIDED: "No registered trial awaits a decision. A warning only.",
    _AGREES: "The table's effects agree with those that its trials posted. A warning only.",
}
_ROWS_SHOWN = 20


def missing_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    return dg.Definitions(
        assets=[
            _asset(project, name, spec.calibration, keys)
            for name, spec in project.spec.analyses.items()
            if isinstance(spec.calibration, ReconciledRate)
        ]
    )


def _asset(project: Project, name: str, rate: ReconciledRate, keys: Keys) -> dg.AssetsDefinition:
    spec, key = project.spec.analyses[name], keys.asset("missing", name)
    specification = spec.settings.specification
    counted_rows = [spec.include_unpublished, needs_control_levels(specification)]

    @dg.asset(
        key=key,
        deps=[keys.trials(spec.literature), keys.coverage(rate.cohort)],
        group_name=keys.name("missing"),
        description=markdown_text(f"Which trials of {rate.cohort} {spec.literature} lacks."),
        code_version=content_sha256([rate.model_dump(mode="json"), counted_rows]),
        check_specs=[
            dg.AssetCheckSpec(check, asset=key, description=text) for check, text in _CHECKS.items()
        ],
    )
    def missing() -> dg.MaterializeResult:
        try:
            literature = usable_by(specification, current_literature(project, spec.literature))
            ledger = current_ledger(project, spec, rate, literature)
        except InputError as error:
            place = f"{project.folders.spec_file}, analyses.{name}"
            raise dg.Failure(f"{place}: {error}", allow_retries=False) from error
        folder = ledger_folder(project.folders, name)
        display.write_ledger(ledger, find_snapshot(project.folders, ledger.snapshot), folder)
        return dg.MaterializeResult(
            data_version=dg.DataVersion(ledger.sha256),
            metadata=_metadata(ledger, folder),
            check_results=[_decided(ledger, folder), _agrees(ledger)],
        )

    return missing


def _metadata(ledger: Ledger, folder: Path) -> dict[str, Any]:
    """Counts are kept as numbers, so that the UI plots them across refreshes."""
    metadata: dict[str, Any] = {
        "answer": dg.MetadataValue.md(markdown_text(display.rate_sentence(ledger))),
        "states": _preview(display.state_table(ledger)),
        **{str(state): count for state, count in ledger.states.items()},
        "undecided": len(ledger.undecided),
        "recovered": len(ledger.recovered),
        "unmatched": len(ledger.unmatched),
        "snapshot": ledger.snapshot,
        "folder": dg.MetadataValue.path(folder),
    }
    if ledger.warnings:
        metadata["warnings"] = " ".join(ledger.warnings)
    return metadata


def _decided(ledger: Ledger, folder: Path) -> dg.AssetCheckResult:
    waiting = list(dict.fromkeys(nct_id for nct_id, _, _ in display.open_questions(ledger)))
    if not waiting:
        return check_result(_DECIDED, "pass", "Every registered trial is decided.")
    text = (
        f"Awaiting a decision: {counted(len(waiting), 'trial')} ({some_of(waiting, 5)}). Copy "
        f"their rows from {folder / display.UNDECIDED_FILE} to your decisions."
    )
    return check_result(_DECIDED, "warn", markdown_text(text), {"count": len(waiting)})


def _agrees(ledger: Ledger) -> dg.AssetCheckResult:
    sentence = display.agreement_sentence(ledger)
    if sentence is None:
        return check_result(_AGREES, "not_testable", "No trial of the table posted its outcome.")
    metadata = {"comparison": _preview(display.comparison_table(ledger))}
    return check_result(_AGREES, "warn" if ledger.disagreements else "pass", sentence, metadata)


def _preview(table: Table) -> dg.MetadataValue:
    return dg.MetadataValue.md(Table(table.header, table.rows[:_ROWS_SHOWN]).as_markdown())
