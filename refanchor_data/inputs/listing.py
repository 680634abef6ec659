"""Lists inside messages: cut short, and with a suggestion for a mistyped name."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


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
