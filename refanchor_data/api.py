"""The public Python API. Names that are not here may change between releases.

On arrays: `read_literature_file` turns a file or data frame into contrasts, for `estimate`,
`analyse`, `compare` and `holdout`. On a project: `load_project`, `run_analysis`, `write_report`.
"""

from estimation.analysis import analyse, estimate, holdout
from estimation.data import Anchor, Contrasts, Counts, InvalidInput, Registry
from estimation.estimators.conventional.panel import compare
from estimation.results import Analysis, Estimate
from estimation.settings import Declarations, Settings, Specification
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.run import run_analysis
from refanchor_data.analyses.store import read_result
from refanchor_data.anchors.build import build_anchor
from refanchor_data.anchors.store import load_release
from refanchor_data.errors import InputError, RunError
from refanchor_data.project.file import Project, load_project
from refanchor_data.project.literature import TableSpec
from refanchor_data.report.summary import notebook_html
from refanchor_data.report.write import write_report
from refanchor_data.trials.load import read_literature_file

__all__ = [
    "Analysis",
    "Anchor",
    "Contrasts",
    "Counts",
    "Declarations",
    "Estimate",
    "InputError",
    "InvalidInput",
    "Project",
    "Registry",
    "Result",
    "RunError",
    "Settings",
    "Specification",
    "TableSpec",
    "analyse",
    "build_anchor",
    "compare",
    "estimate",
    "holdout",
    "load_project",
    "load_release",
    "read_literature_file",
    "read_result",
    "run_analysis",
    "write_report",
]

# Notebooks show these as a short table. Its wording is the report's, which they cannot import.
Estimate._repr_html_ = notebook_html  # type: ignore[attr-defined]
Result._repr_html_ = notebook_html  # type: ignore[attr-defined]
