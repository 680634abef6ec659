"""A project's front page: the paper's Table 1, across its analyses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from estimation.checks.catalogue import QUESTIONS
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import kind_of
from refanchor_data.io.display import Table
from refanchor_data.io.files import write_text
from refanchor_data.report.answer import effect_text, is_assumed, rate_dependence, rate_label
from refanchor_data.report.facts import caveats
from refanchor_data.report.pages import REPORT_FILE, render
from refanchor_data.report.units import (
    f_statistic,
    fixed,
    is_anchored,
    limits,
    percent,
    scales_of,
    with_interval,
)

INDEX_FILE = "index.html"
_TABLE_FILE = "table1.csv"
_COLUMNS = (
    *("Analysis", "Title", "Simulated", "Outcome", "k", "Anchor", "Anchor kind"),
    *("First-stage F", "First stage", "Rate", "Rate source", "Rate from", "Rate to", "Status"),
    *("Reason", "Model", "Uncorrected", "Estimate", "Lower", "Upper", "Level", "In native units"),
    *("Benchmark", *(topic.title for topic in QUESTIONS), "Result id"),
)


@dataclass(frozen=True)
class _Entry:
    """In each list the first line is the figure, and the rest qualify it."""

    result: Result
    link: str | None
    columns: list[list[str]]


def write_index(
    title: str, results: Sequence[Result], folder: Path, missing: Mapping[str, str] | None = None
) -> Path:
    """`missing` says why, for each analysis that has no result."""
    page = render(
        "index.html",
        title=title,
        entries=[_entry(result, folder) for result in results],
        missing=missing or {},
        questions=QUESTIONS,
        simulated=any(result.simulated for result in results),
    )
    write_text(folder / _TABLE_FILE, table_1(results, missing).as_csv())
    write_text(folder / INDEX_FILE, page)
    return folder / INDEX_FILE


def table_1(results: Sequence[Result], missing: Mapping[str, str] | None = None) -> Table:
    rows = [_row(result) for result in results]
    for name, why in (missing or {}).items():
        known = {"Analysis": name, "Status": "no result", "Reason": why}
        rows.append([known.get(column) for column in _COLUMNS])
    return Table(_COLUMNS, rows)


def _row(result: Result) -> list[object]:
    analysis, rate = result.analysis, result.calibration
    anchor = result.anchor if is_anchored(result) else None
    return [
        *(result.name, result.title, result.simulated, result.literature.outcome.name, result.k),
        *((anchor.label, kind_of(anchor)) if anchor else (None, None)),
        result.first_stage_f,
        analysis.first_stage and analysis.first_stage.strength,
        *((rate.rate, rate.source) if rate else (None, None)),
        *limits(rate.rate_range if rate else None),
        *(result.status, result.reason, result.model),
        analysis.naive and analysis.naive.estimate,
        *(result.estimate, *limits(result.interval), analysis.level),
        "; ".join(_native(result)) or None,
        result.holdout and result.holdout.benchmark.estimate,
        *(analysis.check(topic.name).verdict for topic in QUESTIONS),
        result.provenance.id,
    ]


def _native(result: Result) -> list[str]:
    if result.estimate is None or not is_anchored(result):
        return []
    level = result.analysis.level
    return [effect_text(result.estimate, result.interval, level, s) for s in scales_of(result)]


def _entry(result: Result, folder: Path) -> _Entry:
    stage, rate = result.analysis.first_stage, result.calibration
    anchor = result.anchor if is_anchored(result) else None
    rates = [rate_label(result)]
    if rate and rate.rate_range:
        rates.append(f"range {' to '.join(map(percent, rate.rate_range))}")
    columns = [
        [anchor.title, kind_of(anchor)] if anchor else ["none"],
        [f_statistic(stage.f), stage.strength] if stage else ["none"],
        rates,
        _outcome(result),
    ]
    has_report = (folder / result.name / REPORT_FILE).is_file()
    return _Entry(result, f"{result.name}/{REPORT_FILE}" if has_report else None, columns)


def _outcome(result: Result) -> list[str]:
    if result.estimate is None:
        return ["Declined", result.reason or ""]
    lines = [f"Reported: {with_interval(result.estimate, result.interval)}", *_native(result)]
    if is_assumed(result) and (dependence := rate_dependence(result)):
        lines.append(f"Assumed rate: {dependence}")
    if naive := result.analysis.naive:
        lines.append(f"Uncorrected {fixed(naive.estimate)}")
    if result.holdout:
        lines[-1] += f"; all-trials benchmark {fixed(result.holdout.benchmark.estimate)}"
    if titles := [caveat.title for caveat in caveats(result)]:
        lines.append(f"Note: {'; '.join(dict.fromkeys(titles)).lower()}")
    return lines
