"""Extracting a cohort's posted results, against auditing that cohort in the same snapshot.

    python -m benchmarks.posted FOLDER

FOLDER keeps the simulated registry of AACT's size and its snapshot, so a second run starts at once.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.registry_data import write_large_export
from refanchor_data.io.display import Table
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import RegistrySpec
from refanchor_data.registry.refresh import refresh
from refanchor_data.registry.snapshots import current_snapshot, find_snapshot

_COHORT = ("--condition", "Simulated Condition", "--drug", "simulamine")
_COMMANDS = {
    "audit": ("audit", *_COHORT, "--json"),
    "extract": ("extract", *_COHORT, "--outcome", "hba1c", "--json"),
}


def seconds(command: str, *options: str, snapshot: Path) -> tuple[float, float]:
    """Return the wall and CPU time of a whole command, imports included."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    words = [sys.executable, "-m", "pipelines.cli", command, str(snapshot), *options]
    subprocess.run(words, check=True, capture_output=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", type=int, default=600_000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    folders = Folders(given.folder.resolve() / "project")
    if current_snapshot(folders) is None:
        export = write_large_export(given.folder.resolve() / "export", given.studies)
        refresh(RegistrySpec(path=str(export)), folders, results=True)
    snapshot = find_snapshot(folders).path
    rounds = [
        [seconds(*words, snapshot=snapshot) for words in _COMMANDS.values()]
        for _ in range(given.repeats)
    ]
    costs = [
        [median(times) for times in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)
    ]
    rows = [
        [name, wall, cpu, wall / costs[0][0], cpu / costs[0][1]]
        for name, (wall, cpu) in zip(_COMMANDS, costs, strict=True)
    ]
    print(Table(["Command", "Seconds", "CPU seconds", "Ratio", "CPU ratio"], rows).as_text())


if __name__ == "__main__":
    main()
