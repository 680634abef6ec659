"""Cells that cannot be used, reported all at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from refanchor_data.errors import InputError
from refanchor_data.inputs.listing import counted

_LISTED = 50


@dataclass(frozen=True)
class BadValue:
    row: int
    label: str | None
    column: str
    problem: str

    def __str__(self) -> str:
        label = f" ({self.label})" if self.label else ""
        return f"row {self.row}{label}, column {self.column}: {self.problem}"


class BadValues(InputError):
    def __init__(self, place: str, values: Sequence[BadValue]) -> None:
        super().__init__(place, values)
        self.place = place
        self.values = tuple(values)

    def __str__(self) -> str:
        lines = [f"{self.place}: {counted(len(self.values), 'bad value')}."]
        lines += [f"  {value}" for value in self.values[:_LISTED]]
        if len(self.values) > _LISTED:
            lines.append(f"  and {len(self.values) - _LISTED:,} more")
        lines.append(
            "Correct these cells, or remove rows that are not data. If a mark means "
            "that the value is missing, declare it (`missing`, or --missing)."
        )
        return "\n".join(lines)
