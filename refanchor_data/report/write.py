"""Writes the report of one result, with its figures and tables as files."""

from collections.abc import Iterable
from pathlib import Path

from estimation.checks.catalogue import QUESTIONS
from refanchor_data.analyses.result import Result
from refanchor_data.io.files import write_text
from refanchor_data.report import checks, evidence
from refanchor_data.report.answer import answer
from refanchor_data.report.blocks import Block, Charts, Exhibit, Quotation, Section, those_drawn
from refanchor_data.report.checks import checklist, tally
from refanchor_data.report.facts import caveats, key_facts, provenance_table, remedy
from refanchor_data.report.figures.gallery import charts
from refanchor_data.report.methods import REFERENCE, methods_markdown, methods_paragraph
from refanchor_data.report.pages import (
    FIGURES,
    METHODS_FILE,
    REPORT_FILE,
    TABLES,
    remove_report,
    render,
)


def sections(result: Result, charts: Charts) -> list[Section]:
    """A section that the result gives nothing for is left out."""
    parts: list[tuple[str, str, Iterable[Block]]] = [
        ("estimate", "The estimate", evidence.estimate_blocks(result, charts)),
        ("trials", "The trials", those_drawn(charts, "forest", "funnel", "control_level")),
        ("publication", "Publication", checks.publication_blocks(result, charts)),
        ("sensitivity", "Sensitivity", checks.sensitivity_blocks(result, charts)),
        ("comparison", "Other methods", evidence.comparison_blocks(result, charts)),
        ("registry", "The registry", evidence.registry_blocks(result)),
        ("anchor", "The anchor", evidence.anchor_blocks(result)),
        ("checks", "All checks", checks.check_blocks(result)),
        ("models", "Models and refits", checks.model_blocks(result)),
        ("table", "The trial table", evidence.table_blocks(result)),
        ("methods", "Methods paragraph", [Quotation([methods_paragraph(result), REFERENCE])]),
        ("provenance", "Provenance", _provenance(result)),
    ]
    every = [Section(name, title, list(blocks)) for name, title, blocks in parts]
    return [section for section in every if section.blocks]


def _provenance(result: Result) -> list[Block]:
    note = (
        "This report is made from estimate.json alone, which holds every input. "
        "The command “refanchor rebuild” recomputes that file and says whether it still agrees."
    )
    return [Exhibit("provenance", "What this result was made from", provenance_table(result), note)]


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
