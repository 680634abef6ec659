"""One table, rendered for the terminal, Markdown or a spreadsheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tabulate import tabulate

from refanchor_data.storage import csv_text

_MARKDOWN_MARKS = re.compile(r"([\\`*_\[\]<>|~&!#$]|(?<=\w):(?=//))")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def as_text(self) -> str:
        cells = [[display(cell) for cell in row] for row in self.rows]
        return tabulate(cells, headers=list(self.header), disable_numparse=True)

    def as_markdown(self) -> str:
        lines = [
            [markdown_text(display(cell)) for cell in row] for row in (self.header, *self.rows)
        ]
        lines.insert(1, ["---"] * len(self.header))
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def as_csv(self) -> str:
        """Numbers keep their full precision here."""
        return csv_text(self.header, self.rows)


def display(cell: object) -> str:
    """A cell as people read it, on one line."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.3f}" if abs(cell) < 100 else f"{cell:.1f}"
    return _CONTROL_CHARACTERS.sub(" ", str(cell))


def markdown_text(text: str) -> str:
    """Escape text so that Markdown shows it as typed."""
    return _MARKDOWN_MARKS.sub(r"\\\1", _CONTROL_CHARACTERS.sub(" ", text))
