"""Run one study of the robust model, and print its figures as Markdown tables."""

import argparse
from pathlib import Path

from benchmarks.robust import holdouts, prior, simulations, speed, verification

# Each takes a number of replicates.
_SIMULATED = {
    "worlds": (simulations.mixed_worlds, 1000),
    "scenarios": (simulations.scenarios, 200),
    "binary": (simulations.binary, 100),
    "alarms": (simulations.alarms, 200),
    "calibration": (verification.calibration, 1000),
    "samplers": (verification.samplers, 20),
    "speed": (speed.speed, 5),
}
# Each takes the folder of real data.
_REAL = {
    "holdouts": holdouts.holdouts,
    "replications": holdouts.replications,
    "thirds": holdouts.thirds,
    "prior": prior.search,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.robust", description=__doc__)
    parser.add_argument("study", choices=[*_SIMULATED, *_REAL])
    parser.add_argument("--replicates", type=int, help="for a simulated study")
    parser.add_argument("--data", type=Path, help="the folder that holds holdouts/ and sources/")
    options = parser.parse_args()
    if options.study in _SIMULATED:
        study, usual = _SIMULATED[options.study]
        tables = study(options.replicates or usual)
    elif options.data is None or not options.data.is_dir():
        parser.error(f"{options.study} needs --data, the folder of real data")
    else:
        tables = _REAL[options.study](options.data)
    print("\n\n".join(table.as_markdown() for table in tables))


if __name__ == "__main__":
    main()
