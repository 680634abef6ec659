"""Progress on standard error, for work that turns out to be long."""

import sys

from tqdm import tqdm

QUIET_SECONDS = 2.0


def byte_progress(label: str, total: int | None = None) -> tqdm:
    """A log gets a line every few seconds, where a terminal gets a moving bar."""
    return tqdm(
        desc=label,
        total=total,
        unit="B",
        unit_scale=True,
        delay=QUIET_SECONDS,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
