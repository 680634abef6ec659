"""Runs the fits, checks and comparators of one analysis."""

import warnings
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

from estimation.analysis import analyse, estimate, holdout
from estimation.data import InvalidInput
from estimation.estimators.conventional.panel import compare
from estimation.estimators.conventional.pooling import Comparator
from estimation.results import Analysis, Estimate, Holdout
from refanchor_data.analyses.inputs import Inputs, analysis_spec, errors_of, gather_inputs
from refanchor_data.analyses.result import Provenance, Result
from refanchor_data.anchors.build import update_anchor
from refanchor_data.anchors.release import Release
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table
from refanchor_data.io.files import content_sha256, package_version
from refanchor_data.project.analysis import AnalysisSpec, Overrides
from refanchor_data.project.calibration import AuditedRate
from refanchor_data.project.file import Project
from refanchor_data.registry.refresh import refresh
from refanchor_data.registry.snapshots import current_snapshot
from refanchor_data.trials.literature import as_arrays, contrasts_sha256, numbers_of

_ID_LENGTH = 12


def run_analysis(project: Project, name: str) -> Result:
    """Bring the anchor and the snapshot up to date, then analyse. The result is not stored."""
    spec = analysis_spec(project, name)
    if spec.anchor and spec.anchor.version is None:
        update = update_anchor(spec.anchor.name, project)
        if update.warning:
            warnings.warn(update.warning, stacklevel=2)
    rate, registry = spec.calibration, project.spec.registry
    if isinstance(rate, AuditedRate) and not rate.snapshot and registry and refresh_is_due(project):
        refresh(registry, project.folders)
    return compute_result(project, name, Overrides())


def refresh_is_due(project: Project) -> bool:
    """An export is checked in an instant. A database takes minutes, so it keeps its schedule."""
    registry = project.spec.registry
    return registry is not None and not (registry.postgres and current_snapshot(project.folders))


def compute_result(project: Project, name: str, overrides: Overrides) -> Result:
    """Analyse with the releases and snapshots that the project already has."""
    spec = analysis_spec(project, name)
    with errors_of(project, name):
        inputs = gather_inputs(project, overrides.applied_to(spec))
        return result_from(name, inputs, project.spec.simulated, overrides.given())


def result_from(
    name: str, inputs: Inputs, simulated: bool, overrides: dict[str, int | str]
) -> Result:
    spec = inputs.spec
    simulated = simulated or _has_simulated_input(inputs)
    if spec.true_effect is not None and not simulated:
        raise InputError("only a project with `simulated: true` can know its `true_effect`.")
    analysis = analyse(*inputs.dataset(), inputs.settings(), inputs.declarations())
    unsealed = Result(
        status=analysis.status,
        reason=analysis.reason,
        model=analysis.model,
        k=analysis.k,
        first_stage_f=analysis.first_stage_f,
        estimate=analysis.estimate,
        interval=analysis.interval,
        parameters=analysis.parameters,
        name=name,
        title=spec.title or name,
        simulated=simulated,
        true_effect=spec.true_effect,
        provenance=_provenance(inputs, overrides),
        spec=spec,
        calibration=inputs.calibration,
        anchor=inputs.release,
        matched_anchor=inputs.matched_anchor,
        holdout=_holdout(inputs, analysis),
        comparators=_comparators(inputs),
        analysis=analysis,
        literature=inputs.literature,
    )
    content = unsealed.model_dump(mode="json", exclude={"provenance": {"id", "created"}})
    sealed = unsealed.provenance.model_copy(update={"id": content_sha256(content)[:_ID_LENGTH]})
    return unsealed.model_copy(update={"provenance": sealed})


def _has_simulated_input(inputs: Inputs) -> bool:
    coverage = inputs.calibration.coverage if inputs.calibration else None
    return bool(coverage and coverage.snapshot.simulated) or bool(
        inputs.release and inputs.release.simulated
    )


def _holdout(inputs: Inputs, analysis: Analysis) -> Holdout | None:
    literature = inputs.literature
    if inputs.spec.include_unpublished or not (literature.published and literature.unpublished):
        return None
    return holdout(analysis, literature.arrays(), as_arrays(literature.unpublished))


def _comparators(inputs: Inputs) -> dict[str, Comparator]:
    rows = inputs.fitted_rows
    if not rows:
        return {}
    effects, errors = [row.effect for row in rows], [row.se for row in rows]
    return compare(effects, errors, numbers_of(rows, "total_n"), inputs.spec.settings.level)


def _provenance(inputs: Inputs, overrides: dict[str, int | str]) -> Provenance:
    release = inputs.release
    coverage = inputs.calibration.coverage if inputs.calibration else None
    return Provenance(
        id="",
        created=datetime.now(UTC).replace(microsecond=0),
        package_version=package_version(),
        libraries={library: version(library) for library in ("numpy", "scipy")},
        seed=inputs.spec.settings.seed,
        trials_sha256=inputs.literature.source_sha256,
        fitted_rows_sha256=contrasts_sha256(inputs.fitted_rows),
        anchor_version=release.version if release else None,
        anchor_sha256=release.sha256 if release else None,
        snapshot=coverage.snapshot.id if coverage else None,
        coverage_sha256=coverage.sha256 if coverage else None,
        overrides=overrides,
    )


def anchor_impact(project: Project, old: Release, new: Release) -> Table:
    """One row for each analysis of either anchor, refitted under both without a bootstrap."""
    rows = []
    for name, spec in project.spec.analyses.items():
        if spec.anchor and spec.anchor.name in (old.name, new.name):
            uses = f"v{spec.anchor.version}" if spec.anchor.version else "latest"
            rows.append((name, uses, *_move(project, spec, old, new)))
    return Table(("analysis", "uses", "before", "after", "change", "note"), rows)


def _move(
    project: Project, spec: AnalysisSpec, old: Release, new: Release
) -> tuple[float | None, float | None, float | None, str | None]:
    try:
        inputs = gather_inputs(project, spec.model_copy(update={"anchor": None}))
        before, after = (_point_estimate(replace(inputs, release=each)) for each in (old, new))
    except (InputError, InvalidInput) as error:
        return None, None, None, f"Not refitted: {error}"
    if before.estimate is None or after.estimate is None:
        return before.estimate, after.estimate, None, f"Declined: {after.reason or before.reason}"
    return before.estimate, after.estimate, after.estimate - before.estimate, None


def _point_estimate(inputs: Inputs) -> Estimate:
    return estimate(*inputs.dataset(), replace(inputs.settings(), draws=0))
