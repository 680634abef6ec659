"""Building anchors with the command line, against reading the same files and no more.

The NHANES rows need REFANCHOR_DATA to name a folder that holds nhanes/*.xpt.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from refanchor_data.anchors import store
from refanchor_data.anchors.source_files import is_absent
from refanchor_data.io.display import Table
from refanchor_data.io.files import write_text
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import expected_path

_READERS = {
    ".xpt": "import pyreadstat; read = lambda p: pyreadstat.read_xport(p, output_format='polars')",
    ".csv": "from polars import read_csv as read",
    ".parquet": "from polars import read_parquet as read",
}
_RECIPE = """
title: A simulated survey
source: Simulated
population: Simulated adults
scale: Score
unit: points
time_point: both
better: lower
survey:
  files: [FILE]
  derive: {band: "'young' if age < 45 else 'old'"}
  outcome: score
  weight: weight
  strata: stratum
  psu: psu
  criteria: [{label: Adults, keep: age >= 18}]
  rake:
    citation: Simulated
    margins: {sex: {1: 0.6, 2: 0.4}, band: {young: 0.5, old: 0.5}}
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def measure(*arguments: str) -> Cost:
    """Of a new Python process, with its start and its imports."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: python {' '.join(arguments)}")
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def row(label: str, name: str, folders: Folders, repeats: int) -> list[str]:
    paths = [expected_path(source, folders) for source in store.load_recipe(folders, name).sources]
    reading = f"{_READERS[paths[0].suffix]}; import sys; list(map(read, sys.argv[1:]))"
    bare = min(measure("-c", reading, *map(str, paths)) for _ in range(repeats))
    builds = []
    for _ in range(repeats):
        store.release_path(folders, name, 1).unlink(missing_ok=True)
        command = ("anchor", "build", name, "--project", str(folders.root))
        builds.append(measure("-m", "pipelines.cli", *command))
    wall, cpu, megabytes = min(builds)
    return [label, f"{wall:.2f}", f"{cpu:.2f}", f"{megabytes:.0f}", f"{cpu / bare.cpu:.1f}×"]


def nhanes_rows(folders: Folders, repeats: int) -> list[list[str]]:
    rows = []
    for name in store.anchor_names(store.shipped()):
        sources = store.copy_shipped(name, folders).sources
        if any(is_absent(source, folders) for source in sources):
            print(f"{name} is left out: its files are not at hand.", file=sys.stderr)
        elif sources:
            rows.append(row(name, name, folders, repeats))
    return rows


def simulated_rows(folders: Folders, people: int, repeats: int) -> list[list[str]]:
    random = np.random.default_rng(0)
    ranges = {"stratum": (0, 50), "psu": (0, 2), "weight": (50, 150), "age": (0, 90), "sex": (1, 3)}
    survey = pl.DataFrame(
        {name: random.integers(*ends, people) for name, ends in ranges.items()}
        | {"score": random.normal(20, 6, people).round(1)}
    )
    survey.write_csv(folders.root / "survey.csv")
    survey.write_parquet(folders.root / "survey.parquet")
    rows = []
    for kind in ("csv", "parquet"):
        write_text(store.recipe_path(folders, kind), _RECIPE.replace("FILE", f"survey.{kind}"))
        rows.append(row(f"{people:,} simulated people, raked, from {kind}", kind, folders, repeats))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = Folders(Path(scratch))
        rows = nhanes_rows(folders, options.repeats)
        rows += simulated_rows(folders, options.people, options.repeats)
    header = ["Anchor", "Wall s", "CPU s", "Peak MB", "CPU over a bare read"]
    print(Table(header, rows).as_markdown())


if __name__ == "__main__":
    main()
