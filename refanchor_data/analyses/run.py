"""Runs the fits, checks and comparators of one analysis."""

import warnings
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import NamedTuple

from estimation.analysis import analyse, estimate, holdout
from estimation.data import InvalidInput
from estimation.estimators.conventional.panel import compare
from estimation.estimators.conventional.pooling import Comparator
from estimation.estimators.interface import Progress
from estimation.results import Analysis, Estimate, Holdout
from refanchor_data.analyses.inputs import Inputs, analysis_spec, errors_of, gather_inputs
from refanchor_data.analyses.result import FORMAT, Provenance, Result, result_id
from refanchor_data.anchors.build import update_anchor
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_recipe
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table
from refanchor_data.io.files import package_version
from refanchor_data.project.analysis import AnalysisSpec, Overrides
from refanchor_data.project.calibration import CohortRate
from refanchor_data.project.file import Project
from refanchor_data.project.literature import PostedSource
from refanchor_data.registry.freshness import old_records_warning, overdue_warning
from refanchor_data.registry.history import refresh_is_due, refresh_project
from refanchor_data.registry.snapshots import find_snapshot
from refanchor_data.trials.literature import as_arrays, contrasts_sha256, numbers_of


class Circumstances(NamedTuple):
    """What a result records about its run, besides its inputs."""

    simulated: bool
    overrides: dict[str, int | str]
    snapshot_overdue: str | None


def run_analysis(project: Project, name: str, progress: Progress | None = None) -> Result:
    """Run the analysis `name` of `project`, and return its result without storing it.

    Its anchor is built and its registry snapshot refreshed first, where they are out of date. An
    analysis that is declined still returns a `Result`. `progress` is called during long work with
    a stage's name and its share done, from 0 to 1. Raises `InputError` for a faulty spec or file,
    and `RunError` if a refresh fails.
    """
    spec = analysis_spec(project, name)
    # The registry comes first, since an anchor may be pooled from posted results.
    if _follows_the_registry(project, spec) and refresh_is_due(project):
        refresh_project(project)
    if spec.anchor and spec.anchor.version is None:
        update = update_anchor(spec.anchor.name, project)
        if update.warning:
            warnings.warn(update.warning, stacklevel=2)
    return compute_result(project, name, Overrides(), progress)


def _follows_the_registry(project: Project, spec: AnalysisSpec) -> bool:
    if isinstance(spec.calibration, CohortRate) and not spec.calibration.snapshot:
        return True
    names = [spec.literature]
    if spec.anchor and spec.anchor.version is None:
        arms = load_recipe(project.folders, spec.anchor.name).control_arms
        names += [arms.literature] if arms else []
    literatures = [project.spec.literatures.get(name) for name in names]
    return any(each and isinstance(each.source, PostedSource) for each in literatures)


def compute_result(
    project: Project, name: str, overrides: Overrides, progress: Progress | None = None
) -> Result:
    """Analyse with the literatures, releases and snapshots that the project already has."""
    spec = analysis_spec(project, name)
    with errors_of(project, name):
        inputs = gather_inputs(project, overrides.applied_to(spec))
        circumstances = Circumstances(
            _is_simulated(project, inputs), overrides.given(), _overdue(project, inputs)
        )
        return result_from(name, inputs, circumstances, progress)


def _is_simulated(project: Project, inputs: Inputs) -> bool:
    rate, posted, release = inputs.calibration, inputs.literature.posted, inputs.release
    return bool(
        project.spec.simulated
        or (release and release.is_simulated)
        or (rate and rate.snapshot and rate.snapshot.simulated)
        or (posted and find_snapshot(project.folders, posted.snapshot).manifest.simulated)
    )


def _overdue(project: Project, inputs: Inputs) -> str | None:
    if (snapshot := _snapshot_id(inputs)) is None:
        return None
    missed = overdue_warning(project.spec.registry, project.folders, snapshot)
    return missed or old_records_warning(project, inputs.spec)


def _snapshot_id(inputs: Inputs) -> str | None:
    """Return the snapshot behind the rate or, failing that, behind the trials."""
    origin = inputs.calibration.snapshot if inputs.calibration else None
    posted = inputs.literature.posted
    return origin.id if origin else posted.snapshot if posted else None


def result_from(
    name: str, inputs: Inputs, circumstances: Circumstances, progress: Progress | None = None
) -> Result:
    """Analyse the inputs, and return the result with its provenance and id."""
    spec = inputs.spec
    simulated = circumstances.simulated
    if spec.true_effect is not None and not simulated:
        raise InputError("only a project with `simulated: true` can know its `true_effect`.")
    analysis = analyse(
        *inputs.dataset(), inputs.settings(), inputs.declarations(), progress=progress
    )
    unsealed = Result(
        format=FORMAT,
        status=analysis.status,
        measure=analysis.measure,
        all_trials=analysis.all_trials,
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
        provenance=_provenance(inputs, circumstances),
        spec=spec,
        calibration=inputs.calibration,
        anchor=inputs.release,
        matched_anchor=inputs.matched_anchor,
        holdout=_holdout(inputs, analysis),
        comparators=_comparators(inputs),
        analysis=analysis,
        literature=inputs.literature,
    )
    sealed = unsealed.provenance.model_copy(
        update={"id": result_id(unsealed.model_dump(mode="json"))}
    )
    return unsealed.model_copy(update={"provenance": sealed})


def _holdout(inputs: Inputs, analysis: Analysis) -> Holdout | None:
    literature = inputs.literature
    if inputs.spec.include_unpublished or not (literature.published and literature.unpublished):
        return None
    return holdout(
        analysis, literature.arrays(), as_arrays(literature.unpublished, literature.measure)
    )


def _comparators(inputs: Inputs) -> dict[str, Comparator]:
    rows = inputs.fitted_rows
    if not rows:
        return {}
    effects, errors = [row.effect for row in rows], [row.se for row in rows]
    sizes, level = numbers_of(rows, "total_n"), inputs.spec.settings.level
    return compare(effects, errors, sizes, level, measure=inputs.literature.measure)


def _provenance(inputs: Inputs, circumstances: Circumstances) -> Provenance:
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
        snapshot=_snapshot_id(inputs),
        coverage_sha256=coverage.sha256 if coverage else None,
        overrides=circumstances.overrides,
        snapshot_overdue=circumstances.snapshot_overdue,
    )


def anchor_impact(project: Project, old: Release, new: Release) -> Table:
    """Refit each analysis that uses either anchor under both, and tabulate its two estimates."""
    rows = []
    for name, spec in project.spec.analyses.items():
        if spec.anchor and spec.anchor.name in (old.name, new.name):
            uses = f"v{spec.anchor.version}" if spec.anchor.version else "latest"
            rows.append((name, uses, *_estimates_under_both(project, spec, old, new)))
    return Table(("analysis", "uses", "before", "after", "change", "note"), rows)


def _estimates_under_both(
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
