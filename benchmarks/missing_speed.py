"""Reconciling 500 rows with a 2,000-trial cohort, as a multiple of that cohort's audit.

    python -m benchmarks.missing_speed [SOURCE]

SOURCE is the simulated registry of benchmarks.registry_data, as an export, snapshot or project;
without it one is generated. Reconciling includes its own audit, reading the table, and extracting
the results that half of the cohort posted.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.registry_data import DRUG, HEADING, write_large_export
from refanchor_data.io.files import csv_text, write_text
from refanchor_data.project.outcome import find_outcome
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort, cohort_nct_ids
from refanchor_data.registry.missing.identifiers import dois
from refanchor_data.registry.missing.reconcile import Review, reconcile
from refanchor_data.registry.missing.records import read_records
from refanchor_data.registry.one_off import open_source
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.load import read_literature_file

COHORT = CohortSpec.model_validate({"conditions": [HEADING], "drugs": [DRUG]})
ROWS = 500
_REPEATS = 5


def review_table(snapshot: Snapshot) -> str:
    """Rows give in turn an NCT number, a sponsor's id, nothing, and a PMID or DOI if one exists."""
    records, _ = read_records(snapshot, cohort_nct_ids(COHORT, snapshot))
    rows = []
    for number, record in enumerate(records[::4][:ROWS]):
        names = [record.nct_id, record.sponsor_ids[0], ""]
        for paper in record.papers[:1]:
            names += [f"PMID {paper.pmid}", *dois(paper.citation)]
        rows.append((f"Simulated {number} ({names[number % len(names)]})", number / 700, 0.16))
    return csv_text(("trial", "effect", "se"), rows)


def compare(label: str, audit: Callable[[], object], reconciliation: Callable[[], object]) -> None:
    times: tuple[list[NDArray], list[NDArray]] = [], []
    for _ in range(_REPEATS):
        for work, taken in zip((audit, reconciliation), times, strict=True):
            started = _clocks()
            work()
            taken.append(_clocks() - started)
    for clock, first, second in zip(("wall", "CPU"), *np.min(times, axis=1), strict=True):
        print(f"{label}, {clock}: {second:.2f} s, {second / first:.1f} audits of {first:.2f} s")


def _clocks() -> NDArray:
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def measure(snapshot: Snapshot, table: Path) -> None:
    def audit():
        return audit_cohort("simulated", COHORT, snapshot)

    def ledger():
        rows = read_literature_file(table, better="lower", needs_controls=False)
        return reconcile(Review(rows, find_outcome("hba1c")), snapshot, audit())

    def command(*words: object) -> None:
        cohort = (snapshot.path, "--condition", HEADING, "--drug", DRUG, "--json")
        line = map(str, (sys.executable, "-m", "pipelines.cli", *words, *cohort))
        subprocess.run(list(line), check=True, capture_output=True)

    write_text(table, review_table(snapshot))
    print(f"{snapshot.studies:,} studies; {ledger().states}")
    compare("In one process", audit, ledger)
    compare(
        "As commands",
        lambda: command("audit"),
        lambda: command("reconcile", "--outcome", "hba1c", table),
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = sys.argv[1] if sys.argv[1:] else str(write_large_export(Path(scratch, "aact")))
        with open_source(source, results=True) as snapshot:
            measure(snapshot, Path(scratch, "review.csv"))


if __name__ == "__main__":
    main()
