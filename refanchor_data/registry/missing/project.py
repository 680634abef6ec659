"""The ledger of one of a project's analyses: made, kept for the estimate, and made again."""

from pathlib import Path

from pydantic import ValidationError

from refanchor_data.errors import InputError
from refanchor_data.io.files import code_sha256, content_sha256, write_text
from refanchor_data.io.specs import Spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.calibration import CohortRate, ReconciledRate
from refanchor_data.project.decisions import Decisions, read_decisions
from refanchor_data.project.file import Project, entry_of
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_in_project
from refanchor_data.registry.cohort import read_evidence
from refanchor_data.registry.missing.ledger import Ledger
from refanchor_data.registry.missing.reconcile import Review, reconcile
from refanchor_data.registry.snapshots import find_snapshot
from refanchor_data.trials.literature import Literature


class _Kept(Spec):
    inputs_sha256: str
    ledger: Ledger


def cohort_of(project: Project, rate: CohortRate) -> CohortSpec:
    """Return the cohort that a rate names, provided that there is a registry to find it in."""
    cohort = entry_of(project.spec.cohorts, rate.cohort, "cohorts")
    if project.spec.registry is None and rate.snapshot is None:
        raise InputError("a calibration on a cohort needs a `registry`. Add one to the project.")
    return cohort


def ledger_folder(folders: Folders, analysis: str) -> Path:
    return folders.results / analysis / "missing"


def current_ledger(
    project: Project, spec: AnalysisSpec, rate: ReconciledRate, literature: Literature
) -> Ledger:
    """Return the kept ledger if its inputs are unchanged, and otherwise make and keep it."""
    folders, cohort = project.folders, cohort_of(project, rate)
    decisions = read_decisions(folders.root / rate.decisions if rate.decisions else None)
    snapshot, evidence = find_snapshot(folders, rate.snapshot), read_evidence(cohort, folders)
    inputs = content_sha256(
        [
            *(each.model_dump(mode="json") for each in (rate, cohort, literature)),
            *(snapshot.manifest.model_dump(mode="json"), evidence and evidence.sha256),
            *(decisions.sha256(), spec.include_unpublished, code_sha256()),
        ]
    )
    path = folders.state / "ledgers" / f"{literature.name}.{rate.cohort}.json"
    try:
        kept = _Kept.model_validate_json(path.read_bytes())
        if kept.inputs_sha256 == inputs:
            return kept.ledger
    except (FileNotFoundError, ValidationError):
        pass  # It is only a copy, and is made again below.
    pinned = rate.model_copy(update={"snapshot": snapshot.id})
    ledger = make_ledger(spec, pinned, cohort, decisions, literature, folders)
    write_text(path, _Kept(inputs_sha256=inputs, ledger=ledger).model_dump_json())
    return ledger


def make_ledger(
    spec: AnalysisSpec,
    rate: ReconciledRate,
    cohort: CohortSpec,
    decisions: Decisions,
    literature: Literature,
    folders: Folders,
) -> Ledger:
    outcome = rate.outcome
    if outcome and outcome.better != literature.outcome.better:
        raise InputError(
            f"calibration.outcome says that {outcome.better} is better, and the literature's "
            f"outcome says {literature.outcome.better}. They must be the same outcome."
        )
    audit = audit_in_project(rate.cohort, cohort, folders, rate.snapshot)
    review = Review(
        literature, outcome, decisions, spec.include_unpublished, rate.recover_unreviewed
    )
    return reconcile(review, find_snapshot(folders, audit.coverage.snapshot.id), audit)
