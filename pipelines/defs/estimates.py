"""The `estimate/<analysis>` and `report/<analysis>` assets, and what the UI shows of them."""

from base64 import b64encode
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import dagster as dg
from pydantic import Field

from estimation.checks.catalogue import QUESTIONS, Topic, checks_of
from pipelines.defs.checks import check_result
from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.run import compute_result
from refanchor_data.io.display import markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import validated
from refanchor_data.project.analysis import AnalysisSpec, Overrides
from refanchor_data.project.calibration import CohortRate, ReconciledRate
from refanchor_data.project.file import Project
from refanchor_data.report.answer import headline
from refanchor_data.report.publish import publish_report, publish_result
from refanchor_data.report.summary import key_figures, key_tables

Metadata = dict[str, dg.MetadataValue]


def _estimate_metadata(result: Result, path: Path) -> Metadata:
    """Keep numbers as numbers, so that the UI plots them across refreshes."""
    kind = "credible" if result.model == "robust" else "confidence"
    interval = result.interval and f"{result.analysis.level * 100:g}% {kind} interval"
    facts = {
        "status": result.status,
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
        "model": dg.MetadataValue.text(result.model),
        **({"interval": dg.MetadataValue.text(interval)} if interval else {}),
        **{name: _number(x) for name, x in key_figures(result).items()},
        "contrasts": dg.MetadataValue.int(result.k),
        **{name: dg.MetadataValue.text(text) for name, text in facts.items() if text},
        **{
            name: dg.MetadataValue.md(table.as_markdown())
            for name, table in key_tables(result).items()
        },
        "path": dg.MetadataValue.path(path),
    }


def _report_metadata(result: Result, path: Path) -> Metadata:
    # Matplotlib takes a second to import, and loading the definitions does not need it.
    from refanchor_data.report.figures.gallery import preview_png

    metadata: Metadata = {"answer": _answer(result), "path": dg.MetadataValue.path(path)}
    if image := preview_png(result):
        source = f"data:image/png;base64,{b64encode(image).decode()}"
        metadata["figure"] = dg.MetadataValue.md(f"![The report's first figure]({source})")
    return metadata


def _check_results(result: Result, topics: Sequence[Topic]) -> Iterator[dg.AssetCheckResult]:
    """`topics` are those of the project's model, and the launchpad may have chosen another."""
    made = {check.name: check for check in (*result.analysis.questions, *result.analysis.checks)}
    for topic in topics:
        if (check := made.get(topic.name)) is None:
            yield check_result(topic.name, "not_testable", f"`{result.model}` has no such check.")
            continue
        label = check.figure_label or "figure"
        figure = {} if check.figure is None else {label: _number(check.figure)}
        yield check_result(check.name, check.verdict, check.explanation, figure)


def _number(value: float) -> dg.MetadataValue:
    """The UI prints every digit that it is given."""
    return dg.MetadataValue.float(float(f"{value:.4g}"))


def _answer(result: Result) -> dg.MetadataValue:
    return dg.MetadataValue.md(markdown_text(headline(result)))


class EstimateConfig(dg.Config):
    """Each setting left out stays as refanchor.yaml has it. The result records those given."""

    seed: int | None = Field(default=None, description="Of the sampler or the bootstrap.")
    draws: int | None = Field(default=None, description="Bootstrap draws, for the paper's models.")
    model: str | None = Field(default=None, description="robust, paper, joint or transport.")
    anchor_version: int | None = Field(default=None, description="A release of the anchor.")
    snapshot: str | None = Field(default=None, description="An id from `refanchor snapshot list`.")


def estimate_definitions(
    project: Project, available: Collection[dg.AssetKey], keys: Keys = UNPREFIXED
) -> dg.Definitions:
    """An input outside `available` is no dependency: its analysis fails alone, when it is run."""
    analyses = project.spec.analyses
    if not analyses:
        return dg.Definitions()
    assets = [_report_asset(project, name, keys) for name in analyses]
    for name, spec in analyses.items():
        inputs = [key for key in _followed_inputs(name, spec, keys) if key in available]
        assets.append(_estimate_asset(project, name, inputs, keys))
    reports = dg.AssetSelection.assets(*map(keys.report, analyses))
    job = dg.define_asset_job(
        keys.name("estimates"),
        reports.upstream() - keys.registry_assets,
        description="Every analysis from its trial table to its report, on the current snapshot.",
    )
    return dg.Definitions(assets=assets, jobs=[job])


def _followed_inputs(name: str, spec: AnalysisSpec, keys: Keys) -> list[dg.AssetKey]:
    """A pinned release or snapshot never changes, so a new one leaves its estimate fresh."""
    inputs = [keys.trials(spec.literature)]
    if spec.anchor and spec.anchor.version is None:
        inputs.append(keys.anchor(spec.anchor.name))
    if isinstance(spec.calibration, ReconciledRate):
        inputs.append(keys.asset("missing", name))
    elif isinstance(spec.calibration, CohortRate) and spec.calibration.snapshot is None:
        inputs.append(keys.coverage(spec.calibration.cohort))
    return inputs


def _estimate_asset(
    project: Project, name: str, inputs: list[dg.AssetKey], keys: Keys
) -> dg.AssetsDefinition:
    key, spec = keys.estimate(name), project.spec.analyses[name]
    topics = (*QUESTIONS, *checks_of(spec.settings.specification.model))

    @dg.asset(
        key=key,
        deps=inputs,
        group_name=keys.name("estimates"),
        description=_description(project, name, "The fits, checks and sensitivity curves."),
        code_version=_spec_version(project, spec),
        check_specs=[
            dg.AssetCheckSpec(topic.name, asset=key, description=topic.description)
            for topic in topics
        ],
    )
    def estimate(config: EstimateConfig) -> dg.MaterializeResult:
        overrides = validated("The launchpad", Overrides, config.model_dump())
        result = compute_result(project, name, overrides)
        path = publish_result(project, result)
        return dg.MaterializeResult(
            metadata=_estimate_metadata(result, path),
            check_results=list(_check_results(result, topics)),
            data_version=dg.DataVersion(result.provenance.id),
        )

    return estimate


def _report_asset(project: Project, name: str, keys: Keys) -> dg.AssetsDefinition:
    @dg.asset(
        key=keys.report(name),
        deps=[keys.estimate(name)],
        group_name=keys.name("reports"),
        description=_description(project, name, "One HTML file, with its figures and tables."),
    )
    def report() -> dg.MaterializeResult:
        result, path = publish_report(project, name)
        return dg.MaterializeResult(
            metadata=_report_metadata(result, path),
            data_version=dg.DataVersion(result.provenance.id),
        )

    return report


def _description(project: Project, name: str, content: str) -> str:
    title = markdown_text(project.spec.analyses[name].title or name)
    return f"{title}{' (simulated)' if project.spec.simulated else ''}. {content}"


def _spec_version(project: Project, spec: AnalysisSpec) -> str:
    content: list[object] = [project.spec.simulated, spec.model_dump(mode="json")]
    if isinstance(spec.calibration, CohortRate) and spec.calibration.snapshot:
        cohort = project.spec.cohorts.get(spec.calibration.cohort)
        content.append(cohort.model_dump(mode="json") if cohort else False)
    return content_sha256(content)
