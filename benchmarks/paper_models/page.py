"""Fills the page's template with the measured figures."""

from pathlib import Path

import jinja2

from benchmarks.paper_models import (
    cells,
    paper_applications,
    paper_simulations,
    protocol,
    scenario_tables,
)
from benchmarks.paper_models.applications import Applications
from benchmarks.paper_models.simulations import Simulations
from refanchor_data.io.display import Table

_FOLDER = Path(__file__).parent
PAGE = _FOLDER / "README.md"


def render(simulations: Simulations, applications: Applications) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value.as_markdown() if isinstance(value, Table) else value,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {each.__name__: each for each in (cells.plain, cells.signed, cells.span)}
    summaries = simulations.summaries
    against_paper, reasons = paper_simulations.comparison(summaries)
    return environment.get_template("page.md.jinja").render(
        software=simulations.software,
        summaries=summaries,
        of=lambda scenario, method="paper": summaries[scenario].methods[method],
        applications=applications,
        against_paper=against_paper,
        reasons=reasons,
        families=protocol.FAMILIES,
        protocol=protocol,
        cells=cells,
        tables=scenario_tables,
        real=paper_applications,
    )
