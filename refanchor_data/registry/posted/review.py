"""The review page, and the folder of files that goes with it."""

import logging
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.io.files import file_sha256, write_text
from refanchor_data.project.decisions import read_decisions
from refanchor_data.registry.posted.display import (
    contrast_table,
    decision_sheet,
    effect_unit,
    summary_line,
    verdict_table,
)
from refanchor_data.registry.posted.figures import interval_percent
from refanchor_data.registry.posted.records import Cell, PostedAnalysis, PostedTable
from refanchor_data.registry.posted.verdicts import STATUSES, PostedResults

PAGE = "review.html"
UNDECIDED = "to_decide.csv"
_log = logging.getLogger(__name__)


def refuse_overwriting(decisions: Path, folder: Path) -> None:
    """Stop if the user's decisions are in the sheet that `write_review` would write afresh."""
    if decisions.resolve() == (folder / UNDECIDED).resolve():
        raise InputError(
            f"{decisions}: this file is rewritten at every run. Keep your decisions under another "
            "name."
        )


def write_review(results: PostedResults, folder: Path) -> Path:
    """Write the contrasts, the verdicts, the rows to decide and the page. Return the page."""
    _keep_filled_sheet(folder / UNDECIDED)
    write_text(folder / "contrasts.csv", contrast_table(results).as_csv())
    write_text(folder / "verdicts.csv", verdict_table(results).as_csv())
    write_text(folder / UNDECIDED, decision_sheet(results))
    write_text(folder / PAGE, review_page(results))
    return folder / PAGE


def _keep_filled_sheet(sheet: Path) -> None:
    """Set aside a sheet that was filled in where it lay, so that no decision is lost."""
    try:
        is_filled = sheet.is_file() and bool(read_decisions(sheet).rows)
    except InputError:
        is_filled = True
    if is_filled:
        kept = sheet.replace(sheet.with_stem(f"decided_{file_sha256(sheet)[:8]}"))
        _log.warning("%s held decisions, and was renamed to %s.", sheet, kept.name)


def review_page(results: PostedResults) -> str:
    """Return one HTML document that loads nothing and runs no script."""
    # Slow to import, and not needed for JSON.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": _figure, "cell": _cell_text, "analysis": _analysis_text}
    shown = {
        status: [trial for trial in results.having(status) if trial.record and trial.record.tables]
        for status in STATUSES
    }
    return environment.get_template(PAGE).render(
        results=results,
        summary=summary_line(results),
        effect_unit=effect_unit(results),
        shown=shown,
        listed=[trial for trial in results.trials if not (trial.record and trial.record.tables)],
    )


def _figure(number: float | None) -> str:
    if number is None:
        return "–"
    return f"{number:.4g}" if abs(number) < 1e4 else f"{number:.0f}"


def _cell_text(cell: Cell, table: PostedTable) -> str:
    has_limits = cell.lower is not None and cell.upper is not None
    if has_limits and (interval_percent(table.dispersion) or "range" in table.dispersion):
        return f"{cell.text} ({cell.lower:g}, {cell.upper:g})"
    return f"{cell.text} ({cell.spread_text})" if cell.spread_text else cell.text


def _analysis_text(analysis: PostedAnalysis) -> str:
    parts = []
    if analysis.estimate is not None:
        parts.append(f"{analysis.statistic or 'estimate'} {analysis.estimate:g}")
    if analysis.lower is not None and analysis.upper is not None:
        parts.append(f"interval {analysis.lower:g} to {analysis.upper:g}")
    if analysis.se is not None:
        parts.append(f"SE {analysis.se:g}")
    if analysis.p is not None:
        parts.append(f"p {analysis.p_modifier or '='} {analysis.p:g}")
    first, second = (position + 1 for position in analysis.groups)
    return f"Groups {first} and {second}: {', '.join(parts) or 'no figures'}"
