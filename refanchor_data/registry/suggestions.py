"""The headings that a user may have meant."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

from refanchor_data.registry.database import Connection, query_records

_EACH_WAY = 3
_LEAST_SIMILARITY = 0.6


def nearest_headings(connection: Connection, sought: Sequence[str]) -> tuple[str, ...]:
    """By spelling, and by what NLM assigns where sponsors use these words.

    Only the second finds Sleep Initiation and Maintenance Disorders from "insomnia".
    """
    found = query_records(connection, "audit/headings", {"headings": list(sought)})
    by_use = {row["heading"]: row["named_studies"] ** 2 / row["studies"] for row in found}
    by_spelling = {
        heading: max(_similarity(heading, text) for text in sought) for heading in by_use
    }
    nearest = [*_best(by_use, above=0), *_best(by_spelling, above=_LEAST_SIMILARITY)]
    return tuple(dict.fromkeys(nearest))


def _best(scores: dict[str, float], above: float) -> list[str]:
    ranked = sorted(scores, key=lambda heading: -scores[heading])
    return [heading for heading in ranked[:_EACH_WAY] if scores[heading] > above]


def _similarity(first: str, second: str) -> float:
    """Word order is ignored, since MeSH inverts its headings."""
    words = [" ".join(sorted(re.findall(r"\w+", text.lower()))) for text in (first, second)]
    return SequenceMatcher(None, words[0], words[1]).ratio()
