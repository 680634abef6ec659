"""What Dagster's UI shows of a result."""

from base64 import b64encode
from pathlib import Path

import dagster as dg

from estimation.diagnostics.catalogue import QUESTIONS
from estimation.diagnostics.records import Check
from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import headline
from refanchor_data.tabular import Table, markdown_text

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
    from refanchor_data.report.preview import preview_png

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
