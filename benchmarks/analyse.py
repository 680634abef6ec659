"""Times `analyse` on the demo's table against another version's `demo`, in the same run.

    python -m benchmarks.analyse --baseline "OLD_VENV/bin/refanchor" [--repeats 3]

Install both alike. The first round is not counted, since it may compile their source.
"""

import argparse
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

_FLAGS = "--registry 187/300 --anchor-mean 24 --anchor-sd 8 --better lower --simulated"


def timed(command: list[str]) -> tuple[float, float]:
    """Return the command's wall and CPU seconds."""

    def cpu() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    wall_before, cpu_before = time.perf_counter(), cpu()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - wall_before, cpu() - cpu_before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--baseline", required=True, help="The other version's command.")
    parser.add_argument("--command", default=str(Path(sys.executable).with_name("refanchor")))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    demos, analyses = [], []
    for _ in range(1 + options.repeats):
        with tempfile.TemporaryDirectory() as folder:
            demos.append(timed([*shlex.split(options.baseline), "demo", f"{folder}/demo"]))
            table = f"{folder}/demo/data/simulated_trials.csv"
            arguments = ["analyse", table, "--out", f"{folder}/out", *_FLAGS.split()]
            analyses.append(timed([*shlex.split(options.command), *arguments]))
    for position, clock in enumerate(("wall", "CPU")):
        demo, analyse = (median(run[position] for run in runs[1:]) for runs in (demos, analyses))
        print(f"{clock}: demo {demo:.1f} s, analyse {analyse:.1f} s, ratio {analyse / demo:.2f}")


if __name__ == "__main__":
    main()
