"""A seeded registry whose row counts and text widths are of the order of AACT's."""

import random
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import cache

from refanchor_data.registry.simulated.records import Reference, SimulatedTrial

# Each takes one study in a hundred, so that the shipped cohorts find trials.
_LITERATURES = (
    ("Depressive Disorder, Major", ("Duloxetine Hydrochloride", "Sertraline", "Ketamine")),
    ("Diabetes Mellitus, Type 2", ("Metformin", "Sitagliptin Phosphate", "Vitamin D")),
    ("Sleep Initiation and Maintenance Disorders", ("Zolpidem", "Suvorexant", "Valerian")),
    ("Hypertension", ("Ramipril", "Lisinopril", "Amlodipine")),
)
_PHASES = ("PHASE1", "PHASE1/PHASE2", "PHASE2", "PHASE2/PHASE3", "PHASE3", "PHASE4", "NA", "NA")
_STATUSES = ("COMPLETED",) * 5 + ("RECRUITING", "UNKNOWN", "TERMINATED", "WITHDRAWN")
_REFERENCE_KINDS = ("BACKGROUND",) * 7 + ("RESULT", "DERIVED", "DERIVED")
_FIRST_DAY = date(2000, 1, 1)
_DAYS = 9000


def random_trials(count: int, seed: int = 0) -> Iterator[SimulatedTrial]:
    """A larger count with the same seed starts with the same trials."""
    draw = random.Random(seed)
    for number in range(count):
        yield _trial(f"NCT9{number:07d}", draw)


def _trial(nct_id: str, draw: random.Random) -> SimulatedTrial:
    def some(pool: Sequence[str], most: int) -> tuple[str, ...]:
        return tuple(dict.fromkeys(draw.choices(pool, k=draw.randint(0, most))))

    def prose(words: int) -> str:
        return " ".join(draw.choices(_words(), k=words))

    submitted = _FIRST_DAY + timedelta(days=draw.randrange(_DAYS))
    start = submitted + timedelta(days=round(draw.gauss(0, 200)))
    interventional = draw.random() < 0.77
    status = draw.choice(_STATUSES)
    headings, drugs = some(_terms(), 3), some(_terms(), 2)
    if (topic := draw.randrange(100)) < len(_LITERATURES):
        heading, its_drugs = _LITERATURES[topic]
        headings, drugs = (heading, *headings), (draw.choice(its_drugs), *drugs)
    return SimulatedTrial(
        nct_id=nct_id,
        submitted=submitted,
        start=start if draw.random() < 0.99 else None,
        start_is_month_only=submitted.year < 2017,
        study_type="INTERVENTIONAL" if interventional else "OBSERVATIONAL",
        status=status,
        phase=draw.choice(_PHASES) if interventional else None,
        headings=headings,
        heading_ancestors=some(_terms(), 11),
        drugs=drugs,
        drug_ancestors=some(_terms(), 6),
        condition_names=(*headings[:1], prose(3)),
        intervention_names=(*drugs[:1], prose(4)),
        posted=status == "COMPLETED" and draw.random() < 0.25,
        references=tuple(
            Reference(
                kind=draw.choice(_REFERENCE_KINDS),
                pmid=str(draw.randrange(90_000_000, 99_999_999)),
                year=submitted.year + draw.randint(-2, 6),
                text=prose(28),
            )
            for _ in range(draw.choice((0, 0, 0, 1, 2, 8)))
        ),
        title=prose(11),
        description=prose(26) + (' "quoted" | on\n two lines' if draw.random() < 0.02 else ""),
    )


@cache
def _words() -> list[str]:
    draw = random.Random(0)
    syllables = [consonant + vowel for consonant in "bcdfglmnprstv" for vowel in "aeiou"]
    return ["".join(draw.choices(syllables, k=draw.randint(2, 4))) for _ in range(4000)]


@cache
def _terms() -> list[str]:
    words = _words()
    return [" ".join(words[first : first + 3]).title() for first in range(len(words) - 3)]
