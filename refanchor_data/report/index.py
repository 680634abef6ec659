"""A project's front page, and the same as a spreadsheet: one line for each analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from estimation.checks.catalogue import QUESTIONS
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.display import kind_of
from refanchor_data.io.display import Table, counted
from refanchor_data.io.files import write_text
from refanchor_data.report.answer import TOPICS, headline, key_warnings
from refanchor_data.report.inputs import evidence, rate_label
from refanchor_data.report.pages import REPORT_FILE, render
from refanchor_data.report.units import limits
from refanchor_data.report.view import View, uses_anchor, view_of

INDEX_FILE = "index.html"
_TABLE_FILE = "table1.csv"
_COLUMNS = (
    *("Analysis", "Title", "Simulated", "Outcome", "k", "Anchor", "Anchor kind"),
    *("First-stage F", "First stage", "Rate", "Rate source", "Rate from", "Rate to", "Status"),
    *("Reason", "Model", "Uncorrected", "Estimate", "Lower", "Upper", "Level", "In native units"),
    *("Benchmark", *(topic.title for topic in QUESTIONS), "Result id"),
    *(
        "Measure",
        "Estimate is",
        "Interval is",
        "All trials",
        "All trials lower",
        "All trials upper",
    ),
)


@dataclass(frozen=True)
class _Entry:
    """A line of the page. In each column the first text is the figure, and the rest qualify it."""

    result: Result
    link: str | None
    trials: str
    columns: dict[str, list[str]]
    notes: list[str]


def write_index(
    title: str, results: Sequence[Result], folder: Path, missing: Mapping[str, str] | None = None
) -> Path:
    """Write index.html and table1.csv. `missing` gives each analysis with no result a reason."""
    page = render(
        "index.html",
        title=title,
        entries=[_entry(result, folder) for result in results],
        missing=missing or {},
        topics=TOPICS,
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
    """Effects are as stored: in the unit of the measure, and positive for benefit."""
    analysis, rate, view = result.analysis, result.calibration, view_of(result)
    lead, overall = view.lead, view.all_trials
    anchor = result.anchor if uses_anchor(result) else None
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
        "; ".join(_native(view)) or None,
        result.holdout and result.holdout.benchmark.estimate,
        *(analysis.check(topic.name).verdict for topic in QUESTIONS),
        result.provenance.id,
        *(analysis.measure, lead and lead.name, lead and lead.interval_name),
        *(overall and overall.estimate, *limits(overall.interval if overall else None)),
    ]


def _native(view: View) -> list[str]:
    """Return the leading effect in the reader's terms, where those differ from the stored ones."""
    scales = [view.scale] if view.scale.is_logarithmic else view.conversions
    return [view.lead.amount(scale) for scale in scales] if view.lead else []


def _entry(result: Result, folder: Path) -> _Entry:
    view = view_of(result)
    columns = {"Publication rate": [rate_label(result)]}
    for effect in (view.published, view.all_trials, view.target):
        if effect:
            columns[effect.name] = [view.scale.amount(effect.estimate)]
            if effect.interval:
                columns[effect.name] += [view.scale.between(effect.interval), effect.interval_name]
    notes = [headline(result)]
    if warnings := key_warnings(result):
        notes.append(f"Its report has {counted(len(warnings), 'warning')}.")
    has_report = (folder / result.name / REPORT_FILE).is_file()
    link = f"{result.name}/{REPORT_FILE}" if has_report else None
    return _Entry(result, link, evidence(result), columns, notes)
