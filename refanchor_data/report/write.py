"""Writes the report of one result, with its figures and tables as files."""

from collections.abc import Iterable
from pathlib import Path

from refanchor_data.analyses.result import Result
from refanchor_data.io.files import write_text
from refanchor_data.report import checks, sections
from refanchor_data.report.answer import answer, key_warnings
from refanchor_data.report.blocks import Block, Charts, Exhibit, Quotation, Section, those_drawn
from refanchor_data.report.inputs import provenance_table
from refanchor_data.report.methods import REFERENCE, methods_markdown, methods_paragraph
from refanchor_data.report.missing import missing_blocks
from refanchor_data.report.pages import (
    FIGURES,
    METHODS_FILE,
    REPORT_FILE,
    TABLES,
    remove_report,
    render,
)


def write_report(result: Result, folder: Path | str) -> Path:
    """Write a result's report: one self-contained HTML page, with its parts as separate files.

    Args:
        `result`: From `run_analysis`, or from `read_result` for a stored one of any version.
        `folder`: Where to write `report.html`, `methods.md`, `figures/*.svg` and `tables/*.csv`.
            It is created if need be. The files of an earlier report there are replaced or
            removed, and no other file is touched.

    Returns:
        The path of `report.html`.
    """
    # Matplotlib is slow to import, and storing or summarizing a result does not need it.
    from refanchor_data.report.figures.gallery import charts

    folder, drawn = Path(folder), charts(result)
    parts = _sections(result, drawn)
    exhibits = [block for part in parts for block in part.blocks if isinstance(block, Exhibit)]
    files = {folder / FIGURES / f"{name}.svg": chart.svg for name, chart in drawn.items()}
    for exhibit in exhibits:
        files[folder / TABLES / exhibit.file_name] = (exhibit.data or exhibit.table).as_csv()
    files[folder / METHODS_FILE] = methods_markdown(result)
    files[folder / REPORT_FILE] = render(
        "report.html",
        result=result,
        answer=answer(result),
        warnings=key_warnings(result),
        key_figure=drawn.get("decomposition") or drawn.get("rate_curve"),
        sections=parts,
    )
    # The page comes last, so that one which is there never has another result's files beside it.
    remove_report(folder)
    for path, text in files.items():
        write_text(path, text)
    return folder / REPORT_FILE


def _sections(result: Result, charts: Charts) -> list[Section]:
    """Return the sections below the first screen, without those that would be empty."""
    missing = [
        *those_drawn(charts, "flow"),
        *missing_blocks(result),
        *sections.count_blocks(result),
        *sections.publication_blocks(result, charts),
    ]
    parts: list[tuple[str, str, Iterable[Block]]] = [
        ("estimate", "The numbers", sections.estimate_blocks(result)),
        ("trials", "The trials", those_drawn(charts, "forest", "funnel", "control_level")),
        ("missing", "Missing trials", missing),
        ("sensitivity", "Sensitivity", checks.sensitivity_blocks(result, charts)),
        ("comparison", "Other methods", sections.comparison_blocks(result, charts)),
        ("checks", "Checks", checks.check_blocks(result)),
        ("anchor", "The anchor", sections.anchor_blocks(result)),
        ("table", "The trial table", sections.table_blocks(result)),
        ("methods", "Methods", [_methods(result), *checks.fit_blocks(result)]),
        ("provenance", "Provenance", [_provenance(result)]),
    ]
    return [Section(name, title, blocks) for name, title, each in parts if (blocks := list(each))]


def _methods(result: Result) -> Quotation:
    return Quotation([methods_paragraph(result), REFERENCE])


def _provenance(result: Result) -> Exhibit:
    note = (
        "The result is stored as estimate.json, which holds every input. The command “refanchor "
        "rebuild” recomputes that file and says whether it still agrees."
    )
    return Exhibit("provenance", "What this result was made from", provenance_table(result), note)
