"""Real literatures in which the unpublished studies are known.

The folder has `drugs/` and `grey/`, with one CSV each: `trial, effect, se, published`. The data
belongs to others and is not in this repository; benchmarks/README.md says where it comes from.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimation.data import Contrasts, Registry
from estimation.estimators.conventional.pooling import dersimonian_laird


class Holdout(NamedTuple):
    """The published rows, the file's own count of trials, and the mean of all its rows.

    Literatures with the same `source` share trials or a drug class.
    """

    name: str
    group: str
    source: str
    published: Contrasts
    registry: Registry
    benchmark: float


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contrasts_of(rows: list[dict[str, str]], effect: str = "effect", se: str = "se") -> Contrasts:
    return Contrasts(
        trial=[row["trial"] for row in rows],
        effect=np.array([float(row[effect]) for row in rows]),
        se=np.array([float(row[se]) for row in rows]),
    )


def plain_average(contrasts: Contrasts) -> float:
    return dersimonian_laird(np.asarray(contrasts.effect), np.asarray(contrasts.se)).estimate


def read_holdouts(folder: Path) -> list[Holdout]:
    holdouts = []
    for path in sorted(folder.glob("*/*.csv")):
        rows = read_rows(path)
        published = [row for row in rows if row["published"] == "true"]
        counts = (len({row["trial"] for row in each}) for each in (published, rows))
        shared = path.stem.startswith(("cipriani", "turner", "cochrane"))
        holdouts.append(
            Holdout(
                name=path.stem,
                group=path.parent.name,
                source="antidepressants" if shared else path.stem,
                published=contrasts_of(published),
                registry=Registry(*counts),
                benchmark=plain_average(contrasts_of(rows)),
            )
        )
    return holdouts
