"""Where a report's files go, and how those of an earlier result are removed."""

import re
from pathlib import Path
from typing import get_args

from refanchor_data.report.blocks import FigureName, TableName

REPORT_FILE = "report.html"
METHODS_FILE = "methods.md"
FIGURES = "figures"
TABLES = "tables"

_OUR_NAMES = {
    FIGURES: re.compile(rf"({'|'.join(get_args(FigureName))})\.svg"),
    TABLES: re.compile(rf"({'|'.join(get_args(TableName))})(_\d+)?\.csv"),
}


def remove_report(folder: Path) -> None:
    """Only files with a report's own names go, so a user's figures and tables are safe."""
    paths = [folder / REPORT_FILE, folder / METHODS_FILE]
    for subfolder, ours in _OUR_NAMES.items():
        paths += [path for path in (folder / subfolder).glob("*") if ours.fullmatch(path.name)]
    for path in paths:
        path.unlink(missing_ok=True)
