"""Lists and tables as people read them, in messages, the terminal, Markdown and spreadsheets."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from tabulate import tabulate

from refanchor_data.io.files import csv_text


def some_of(items: Sequence[object], limit: int = 12) -> str:
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def numbered(noun: str, numbers: Sequence[int], limit: int = 12) -> str:
    """`row 4`, or `rows 4, 7`."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {some_of(numbers, limit)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), spellings, n=1, cutoff=0.7)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""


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
