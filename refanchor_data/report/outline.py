"""The order of a report's sections."""

from collections.abc import Iterable

from refanchor_data.analyses.result import Result
from refanchor_data.report.blocks import Block, Charts, Exhibit, Quotation, Section, those_drawn
from refanchor_data.report.facts import provenance_table
from refanchor_data.report.methods import REFERENCE, methods_paragraph
from refanchor_data.report.sections import assumptions, diagnostics, evidence, sources


def sections(result: Result, charts: Charts) -> list[Section]:
    """A section that the result gives nothing for is left out."""
    parts: list[tuple[str, str, Iterable[Block]]] = [
        ("estimate", "The estimate", evidence.estimate_blocks(result, charts)),
        ("trials", "The trials", those_drawn(charts, "forest", "funnel", "control_level")),
        ("publication", "Publication", assumptions.publication_blocks(result, charts)),
        ("sensitivity", "Sensitivity", assumptions.sensitivity_blocks(result, charts)),
        ("comparison", "Other methods", evidence.comparison_blocks(result, charts)),
        ("registry", "The registry", sources.registry_blocks(result)),
        ("anchor", "The anchor", sources.anchor_blocks(result)),
        ("checks", "All checks", diagnostics.check_blocks(result)),
        ("models", "Models and refits", diagnostics.model_blocks(result)),
        ("table", "The trial table", sources.table_blocks(result)),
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
