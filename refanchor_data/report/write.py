"""Writes the report of one result, with its figures and tables as files."""

from pathlib import Path

from estimation.diagnostics.catalogue import QUESTIONS
from refanchor_data.analyses.result import Result
from refanchor_data.report.answer import answer
from refanchor_data.report.blocks import Exhibit
from refanchor_data.report.caveats import caveats, remedy
from refanchor_data.report.facts import key_facts
from refanchor_data.report.figures.gallery import charts
from refanchor_data.report.files import FIGURES, METHODS_FILE, REPORT_FILE, TABLES, remove_report
from refanchor_data.report.methods import methods_markdown
from refanchor_data.report.outline import sections
from refanchor_data.report.pages import render
from refanchor_data.report.sections.diagnostics import checklist, tally
from refanchor_data.storage import write_text


def write_report(result: Result, folder: Path | str) -> Path:
    """Write report.html, methods.md, figures/*.svg and tables/*.csv, and return the first.

    The files of an earlier report in `folder` are replaced or removed; no other file is touched.
    """
    folder = Path(folder)
    drawn = charts(result)
    parts = sections(result, drawn)
    exhibits = [block for part in parts for block in part.blocks if isinstance(block, Exhibit)]
    files = {folder / FIGURES / f"{name}.svg": chart.svg for name, chart in drawn.items()}
    for exhibit in exhibits:
        files[folder / TABLES / exhibit.file_name] = (exhibit.data or exhibit.table).as_csv()
    files[folder / METHODS_FILE] = methods_markdown(result)
    files[folder / REPORT_FILE] = render(
        "report.html",
        result=result,
        answer=answer(result),
        remedy=remedy(result),
        caveats=caveats(result),
        facts=key_facts(result),
        rate_curve=drawn.get("rate_curve"),
        questions=checklist(result.analysis, QUESTIONS),
        tally=tally(result),
        sections=parts,
    )
    # The page comes last, so that one which is there never has another result's files beside it.
    remove_report(folder)
    for path, text in files.items():
        write_text(path, text)
    return folder / REPORT_FILE
