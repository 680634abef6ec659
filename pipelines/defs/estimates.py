"""The `estimate/<analysis>` and `report/<analysis>` assets."""

from collections.abc import Collection

import dagster as dg
from pydantic import Field

from estimation.diagnostics.catalogue import CHECKS, QUESTIONS
from pipelines.defs.keys import anchor_key, coverage_key, estimate_key, report_key, trials_key
from pipelines.defs.result_metadata import check_results, estimate_metadata, report_metadata
from refanchor_data.analyses.compute import compute_result
from refanchor_data.analyses.overrides import Overrides
from refanchor_data.analyses.spec import AnalysisSpec, AuditedRate
from refanchor_data.inputs.specs import validated
from refanchor_data.project import Project
from refanchor_data.provenance.hashing import content_sha256, package_version
from refanchor_data.publishing import publish_report, publish_result
from refanchor_data.tabular import markdown_text


class EstimateConfig(dg.Config):
    """Each setting left out stays as refanchor.yaml has it. The result records those given."""

    seed: int | None = Field(default=None, description="The bootstrap's seed.")
    draws: int | None = Field(default=None, description="Bootstrap draws; 0 skips the interval.")
    model: str | None = Field(default=None, description="paper, joint or transport.")
    anchor_version: int | None = Field(default=None, description="A release of the anchor.")
    snapshot: str | None = Field(default=None, description="An id from `refanchor snapshot list`.")


def estimate_definitions(project: Project, available: Collection[dg.AssetKey]) -> dg.Definitions:
    """An input outside `available` is no dependency: its analysis fails alone, when it is run."""
    analyses = project.spec.analyses
    if not analyses:
        return dg.Definitions()
    assets = [_report_asset(project, name) for name in analyses]
    for name, spec in analyses.items():
        inputs = [key for key in _followed_inputs(spec) if key in available]
        assets.append(_estimate_asset(project, name, inputs))
    reports = dg.AssetSelection.assets(*map(report_key, analyses))
    job = dg.define_asset_job(
        "estimates",
        reports.upstream() - dg.AssetSelection.key_prefixes("aact"),
        description="Every analysis from its trial table to its report, on the current snapshot.",
    )
    return dg.Definitions(assets=assets, jobs=[job])


def _followed_inputs(spec: AnalysisSpec) -> list[dg.AssetKey]:
    """A pinned release or snapshot never changes, so a new one leaves its estimate fresh."""
    keys = [trials_key(spec.literature)]
    if spec.anchor and spec.anchor.version is None:
        keys.append(anchor_key(spec.anchor.name))
    if isinstance(spec.calibration, AuditedRate) and spec.calibration.snapshot is None:
        keys.append(coverage_key(spec.calibration.cohort))
    return keys


def _estimate_asset(project: Project, name: str, inputs: list[dg.AssetKey]) -> dg.AssetsDefinition:
    key, spec = estimate_key(name), project.spec.analyses[name]

    @dg.asset(
        key=key,
        deps=inputs,
        group_name="estimates",
        description=_description(project, name, "The fits, checks and sensitivity curves."),
        code_version=_spec_version(project, spec),
        check_specs=[
            dg.AssetCheckSpec(topic.name, asset=key, description=topic.description)
            for topic in (*QUESTIONS, *CHECKS)
        ],
    )
    def estimate(config: EstimateConfig) -> dg.MaterializeResult:
        overrides = validated("The launchpad", Overrides, config.model_dump())
        result = compute_result(project, name, overrides)
        path = publish_result(project, result)
        return dg.MaterializeResult(
            metadata=estimate_metadata(result, path),
            check_results=check_results(result),
            data_version=dg.DataVersion(result.provenance.id),
        )

    return estimate


def _report_asset(project: Project, name: str) -> dg.AssetsDefinition:
    @dg.asset(
        key=report_key(name),
        deps=[estimate_key(name)],
        group_name="reports",
        description=_description(project, name, "One HTML file, with its figures and tables."),
        code_version=package_version(),
    )
    def report() -> dg.MaterializeResult:
        result, path = publish_report(project, name)
        return dg.MaterializeResult(
            metadata=report_metadata(result, path),
            data_version=dg.DataVersion(result.provenance.id),
        )

    return report


def _description(project: Project, name: str, content: str) -> str:
    title = markdown_text(project.spec.analyses[name].title or name)
    return f"{title}{' (simulated)' if project.spec.simulated else ''}. {content}"


def _spec_version(project: Project, spec: AnalysisSpec) -> str:
    content = [package_version(), project.spec.simulated, spec.model_dump(mode="json")]
    if isinstance(spec.calibration, AuditedRate) and spec.calibration.snapshot:
        cohort = project.spec.cohorts.get(spec.calibration.cohort)
        content.append(cohort.model_dump(mode="json") if cohort else False)
    return content_sha256(content)[:12]
