"""The `estimate/<analysis>` and `report/<analysis>` assets, and what the UI shows of them."""

from base64 import b64encode
from collections.abc import Collection
from pathlib import Path

import dagster as dg
from pydantic import Field

from estimation.checks.catalogue import CHECKS, QUESTIONS
from estimation.results import Check
from pipelines.defs.keys import anchor_key, coverage_key, estimate_key, report_key, trials_key
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.run import compute_result
from refanchor_data.io.display import Table, markdown_text
from refanchor_data.io.files import content_sha256, package_version
from refanchor_data.io.specs import validated
from refanchor_data.project.analysis import AnalysisSpec, Overrides
from refanchor_data.project.calibration import AuditedRate
from refanchor_data.project.file import Project
from refanchor_data.report.answer import headline
from refanchor_data.report.publish import publish_report, publish_result

Metadata = dict[str, dg.MetadataValue]


def estimate_metadata(result: Result, path: Path) -> Metadata:
    """Numbers are kept as numbers, so that the UI plots them across refreshes."""
    facts = {
        "status": result.status,
        "model": result.model,
        "anchor": result.anchor.label if result.anchor else None,
        "rate_source": result.calibration.source if result.calibration else "none",
        "snapshot": result.provenance.snapshot,
        "overrides": ", ".join(
            f"{key}={value}" for key, value in result.provenance.overrides.items()
        ),
        "id": result.provenance.id,
    }
    return {
        "answer": _answer(result),
        **{name: _number(x) for name, x in _figures(result).items() if x is not None},
        "contrasts": dg.MetadataValue.int(result.k),
        **{name: dg.MetadataValue.text(text) for name, text in facts.items() if text},
        **{
            name: dg.MetadataValue.md(table.as_markdown())
            for name, table in _tables(result).items()
            if table.rows
        },
        "path": dg.MetadataValue.path(path),
    }


def report_metadata(result: Result, path: Path) -> Metadata:
    # Matplotlib takes a second to import, and loading the definitions does not need it.
    from refanchor_data.report.figures.gallery import preview_png

    metadata: Metadata = {"answer": _answer(result), "path": dg.MetadataValue.path(path)}
    if image := preview_png(result):
        source = f"data:image/png;base64,{b64encode(image).decode()}"
        metadata["figure"] = dg.MetadataValue.md(f"![The report's first figure]({source})")
    return metadata


def check_results(result: Result) -> list[dg.AssetCheckResult]:
    return [_check_result(check) for check in (*result.analysis.questions, *result.analysis.checks)]


def _check_result(check: Check) -> dg.AssetCheckResult:
    """Dagster has no "not testable", and a check that was not made must not show as passed."""
    severity = (
        dg.AssetCheckSeverity.ERROR if check.verdict == "fail" else dg.AssetCheckSeverity.WARN
    )
    verdict = check.verdict.replace("_", " ")
    metadata: Metadata = {"verdict": dg.MetadataValue.text(verdict)}
    if check.figure is not None:
        metadata[check.figure_label or "figure"] = _number(check.figure)
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=check.verdict == "pass",
        severity=severity,
        description=f"{verdict.capitalize()}. {check.explanation}",
        metadata=metadata,
    )


def _number(value: float) -> dg.MetadataValue:
    """The UI prints every digit that it is given."""
    return dg.MetadataValue.float(float(f"{value:.4g}"))


def _answer(result: Result) -> dg.MetadataValue:
    return dg.MetadataValue.md(markdown_text(headline(result)))


def _figures(result: Result) -> dict[str, float | None]:
    analysis, parts = result.analysis, result.analysis.decomposition
    low, high = result.interval or (None, None)
    return {
        "estimate": result.estimate,
        "interval_low": low,
        "interval_high": high,
        "uncorrected_average": analysis.naive.estimate if analysis.naive else None,
        "selection_correction": parts.selection_correction if parts else None,
        "target_shift": parts.target_shift if parts else None,
        "first_stage_f": result.first_stage_f,
        "registry_rate": result.calibration.rate if result.calibration else None,
        "held_out_benchmark": result.holdout.benchmark.estimate if result.holdout else None,
        "simulated_true_effect": result.true_effect,
    }


def _tables(result: Result) -> dict[str, Table]:
    questions = [(topic.title, result.analysis.check(topic.name)) for topic in QUESTIONS]
    models = [
        (fit.model, fit.estimate, *(fit.interval or (None, None)), fit.reason)
        for fit in result.analysis.models
    ]
    comparators = [
        (each.label, each.estimate, *(each.interval or (None, None)), each.reason or each.caution)
        for each in result.comparators.values()
        if each.status != "diagnostic"
    ]
    figures = ("estimate", "low", "high", "note")
    return {
        "five_questions": Table(
            ("question", "verdict", "why"),
            [
                (title, check.verdict.replace("_", " "), check.explanation)
                for title, check in questions
            ],
        ),
        "models": Table(("model", *figures), models),
        "comparators": Table(("method", *figures), comparators),
        "warnings": Table(("warning",), [(text,) for text in result.warnings]),
    }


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
