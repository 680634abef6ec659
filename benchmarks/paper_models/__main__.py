"""Validate the paper's three models, and write this folder's README.md."""

import argparse
import sys
from pathlib import Path

from benchmarks.paper_models import figures
from benchmarks.paper_models.applications import Applications, run_applications
from benchmarks.paper_models.page import PAGE, render
from benchmarks.paper_models.simulations import Simulations, run_simulations
from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import write_text
from refanchor_data.project.folders import Folders
from refanchor_data.simulation.run import Execution, checkpoint_folder

_REPOSITORY = Folders(Path(__file__).parents[2])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper_models", description=__doc__)
    parser.add_argument(
        "--only",
        choices=("applications", "simulations", "page"),
        help="redo this part, and take the rest from the stored figures",
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options = parser.parse_args()
    execution = Execution(
        checkpoints=checkpoint_folder(_REPOSITORY),
        keep_checkpoints=True,
        workers=options.workers,
        scheduler=options.scheduler,
    )
    # The applications come first because they stop at once if the source data are absent.
    if options.only in (None, "applications"):
        figures.save(run_applications(execution))
    if options.only in (None, "simulations"):
        figures.save(run_simulations(execution))
    write_text(PAGE, render(figures.load(Simulations), figures.load(Applications)))
    print(f"Wrote {PAGE}.")


if __name__ == "__main__":
    try:
        main()
    except (InputError, RunError) as error:
        sys.exit(f"Error: {error}")
