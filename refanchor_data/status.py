"""What in a project is out of date, what failed, and what awaits the user's review.

It compares stored results with the project's files, so it needs no Dagster and no network.
"""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from refanchor_data.analyses.calibration import calibration_for
from refanchor_data.analyses.inputs import usable_by
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import read_result, result_path
from refanchor_data.anchors import store
from refanchor_data.anchors.build import construct, reproduces
from refanchor_data.anchors.source_files import changed_inputs
from refanchor_data.errors import InputError, RunError
from refanchor_data.io.display import counted, some_of
from refanchor_data.io.files import package_version
from refanchor_data.literatures import awaiting_review, current_literature, review_folder
from refanchor_data.project.analysis import AnalysisSpec, Overrides
from refanchor_data.project.calibration import CohortRate
from refanchor_data.project.failures import REGISTRY_STEP, FailedStep, failed_steps
from refanchor_data.project.file import Project
from refanchor_data.registry.audit import stored_coverage
from refanchor_data.registry.freshness import old_records_warning, registry_freshness
from refanchor_data.registry.history import has_unread_export
from refanchor_data.registry.missing.display import UNDECIDED_FILE, open_questions
from refanchor_data.registry.missing.project import ledger_folder
from refanchor_data.registry.snapshots import current_snapshot
from refanchor_data.report.publish import REPORT_FILE
from refanchor_data.trials.literature import Literature

SNAPSHOT_ASSET = "aact/snapshot"
_ERRORS = (InputError, RunError, OSError)


@dataclass(frozen=True)
class RegistryStatus:
    """A refresh that finds nothing new counts. `due_by` is None without a schedule."""

    snapshot: str | None
    data_date: date | None
    last_refreshed: datetime | None
    due_by: datetime | None
    overdue: bool


@dataclass(frozen=True)
class Review:
    """Trials that wait for the user, and the folder or page that shows them."""

    asset: str
    what: str
    nct_ids: tuple[str, ...]
    page: str


@dataclass(frozen=True)
class Status:
    """`out_of_date` gives the reasons by asset, and `up_to_date` each other analysis's date."""

    registry: RegistryStatus | None
    out_of_date: dict[str, list[str]]
    up_to_date: dict[str, datetime]
    failed: list[FailedStep]
    awaiting_review: list[Review]

    @property
    def needs_attention(self) -> bool:
        return bool(self.out_of_date or self.failed or self.awaiting_review)

    @property
    def needs_refresh(self) -> bool:
        steps = [each.step for each in self.failed]
        return SNAPSHOT_ASSET in self.out_of_date or REGISTRY_STEP in steps


def project_status(project: Project, now: datetime | None = None) -> Status:
    """Return the project's status. An input that cannot be read is a reason, not an error."""
    registry, snapshot_reasons = _registry_status(project, now)
    reasons = {SNAPSHOT_ASSET: snapshot_reasons}
    if registry and registry.snapshot:
        for name in project.spec.cohorts:
            reasons[f"coverage/{name}"] = _coverage_reasons(project, name, registry.snapshot)
    for name in filter(store.is_valid_name, store.anchor_names(project.folders)):
        reasons[f"anchor/{name}"] = _anchor_reasons(project, name)
    results, up_to_date = [], {}
    for name, spec in project.spec.analyses.items():
        result, found = _analysis_reasons(project, name)
        if (
            spec.anchor
            and spec.anchor.version is None
            and reasons.get(f"anchor/{spec.anchor.name}")
        ):
            found.append(f"Its anchor, {spec.anchor.name}, is out of date.")
        reasons[f"estimate/{name}"] = found
        if result:
            results.append(result)
            if not result_path(project.folders, name).with_name(REPORT_FILE).is_file():
                reasons[f"report/{name}"] = ["The current result has no report."]
            elif not found:
                up_to_date[name] = result.provenance.created
    return Status(
        registry=registry,
        out_of_date={asset: found for asset, found in reasons.items() if found},
        up_to_date=up_to_date,
        failed=_failures(project),
        awaiting_review=_reviews(project, results),
    )


def _registry_status(
    project: Project, now: datetime | None
) -> tuple[RegistryStatus | None, list[str]]:
    spec = project.spec.registry
    if spec is None:
        return None, []
    try:
        state = registry_freshness(spec, project.folders, now)
        snapshot = current_snapshot(project.folders)
    except _ERRORS as error:
        return RegistryStatus(None, None, None, None, overdue=False), [str(error)]
    reasons = [] if snapshot else ["There is no snapshot yet."]
    if state.is_overdue:
        reasons.append(
            f"Its {spec.schedule} refresh is overdue. The schedule runs only while `refanchor ui` "
            "or your own Dagster does."
        )
    try:
        if snapshot and has_unread_export(project):
            reasons.append("The export has changed since it was read.")
        elif warning := old_records_warning(project, now=now):
            reasons.append(warning)
    except _ERRORS as error:
        reasons.append(str(error))
    status = RegistryStatus(
        snapshot=snapshot.id if snapshot else None,
        data_date=snapshot.manifest.data_date if snapshot else None,
        last_refreshed=state.last_success,
        due_by=state.due_by,
        overdue=state.is_overdue,
    )
    return status, reasons


def _coverage_reasons(project: Project, name: str, snapshot_id: str) -> list[str]:
    """An audit that was never written is not out of date: analyses make their own."""
    coverage = stored_coverage(project.folders, name)
    if coverage is None:
        return []
    reasons = []
    if coverage.snapshot.id != snapshot_id:
        reasons.append(_replaced(coverage.snapshot.id, snapshot_id))
    if coverage.cohort != project.spec.cohorts[name]:
        reasons.append("The cohort's rules have changed.")
    return reasons


def _anchor_reasons(project: Project, name: str) -> list[str]:
    folders = project.folders
    try:
        recipe = store.load_recipe(folders, name)
        if not store.versions(folders, name):
            return ["It has not been built."]
        release = store.load_release(folders, name)
        if release.recipe_sha256 != recipe.recipe_digest():
            return [f"Its recipe has changed since v{release.version}."]
        if changed := changed_inputs(release, folders):
            return [f"{some_of(changed, 3)} changed after v{release.version}."]
        if recipe.control_arms and not reproduces(construct(recipe, project), release):
            return [f"The control arms that it pools have changed since v{release.version}."]
    except _ERRORS as error:
        return [str(error)]
    return []


def _analysis_reasons(project: Project, name: str) -> tuple[Result | None, list[str]]:
    path = result_path(project.folders, name)
    if not path.is_file():
        return None, ["It has not been run."]
    result, reasons = None, []
    try:
        result = read_result(path)
        # Settings given for that one run are no change to the project.
        spec = Overrides.model_validate(result.provenance.overrides).applied_to(
            project.spec.analyses[name]
        )
        if keys := [key for key, value in spec if value != getattr(result.spec, key)]:
            reasons.append(f"In {project.folders.spec_file.name}, {some_of(keys, 4)} changed.")
        else:
            reasons += _input_reasons(project, spec, result)
        if (maker := result.provenance.package_version) != package_version():
            reasons.append(f"Version {maker} made it, and this is {package_version()}.")
    except _ERRORS as error:
        reasons.append(str(error))
    return result, reasons


def _input_reasons(project: Project, spec: AnalysisSpec, result: Result) -> list[str]:
    if spec.literature not in project.spec.literatures:
        return [f"Its literature, {spec.literature}, is no longer in the project."]
    literature = current_literature(project, spec.literature)
    reasons = _literature_reasons(result.literature, literature)
    if spec.anchor and result.anchor:
        release = store.load_release(project.folders, spec.anchor.name, spec.anchor.version)
        if release.sha256 != result.anchor.sha256:
            reasons.append(f"It used {result.anchor.label}, and there is now {release.label}.")
    if isinstance(spec.calibration, CohortRate) and (before := result.calibration):
        rate = calibration_for(project, spec, usable_by(spec.settings.specification, literature))
        used = result.provenance.snapshot
        if rate and rate.snapshot and rate.snapshot.id != used:
            reasons.append(_replaced(used, rate.snapshot.id))
        elif rate and not reasons and rate.model_dump_json() != before.model_dump_json():
            queries = {each.coverage and each.coverage.sql_sha256 for each in (rate, before)}
            reasons.append(
                "Another version of the package counted its trials."
                if len(queries) > 1
                else "Its cohort, or your decisions about the cohort's trials, changed."
            )
    return list(dict.fromkeys(reasons))


def _literature_reasons(used: Literature, current: Literature) -> list[str]:
    if used.spec != current.spec:
        return [f"The keys of its literature, {current.name}, changed."]
    if used.posted and current.posted and used.posted != current.posted:
        if used.posted.snapshot != current.posted.snapshot:
            return [_replaced(used.posted.snapshot, current.posted.snapshot)]
        return ["Its cohort, or your decisions about posted results, changed."]
    if used.source_sha256 != current.source_sha256:
        return [f"{current.source.path} changed."]
    return []


def _replaced(used: str | None, current: str) -> str:
    return f"It used {used}, and the current snapshot is {current}."


def _failures(project: Project) -> list[FailedStep]:
    """Leave out steps that the project no longer has, and refreshes that a later one made good."""
    spec = project.spec
    names = {*spec.cohorts, *spec.literatures, *spec.analyses, "anchors"}
    names.update(store.anchor_names(project.folders))
    recorded = failed_steps(project.folders)
    failed = [each for each in recorded if each.step.partition("/")[2] in names]
    if spec.registry:
        try:
            last = registry_freshness(spec.registry, project.folders).last_failure
        except _ERRORS:
            last = None  # It is among the snapshot's reasons.
        if last:
            # Dagster's record of the same attempt knows more of how it ended.
            ends = [each for each in recorded if each.step == REGISTRY_STEP]
            message = next((each.message for each in ends if each.time >= last.time), last.message)
            failed.insert(0, FailedStep(step=REGISTRY_STEP, message=message, time=last.time))
    return failed


def _reviews(project: Project, results: list[Result]) -> list[Review]:
    reviews = [
        Review(
            f"trials/{name}",
            f"{counted(len(ids), 'posted trial')} to accept or refuse",
            ids,
            _inside(project, review_folder(project.folders, name) / "review.html"),
        )
        for name, ids in awaiting_review(project).items()
    ]
    for result in results:
        if ledger := result.calibration.ledger if result.calibration else None:
            ids = tuple(dict.fromkeys(nct_id for nct_id, *_ in open_questions(ledger)))
            what = f"{counted(len(ids), 'registered trial')} to decide"
            page = _inside(project, ledger_folder(project.folders, result.name) / UNDECIDED_FILE)
            reviews.append(Review(f"missing/{result.name}", what, ids, page))
    return [review for review in reviews if review.nct_ids]


def _inside(project: Project, path: Path) -> str:
    return path.relative_to(project.folders.root).as_posix()
