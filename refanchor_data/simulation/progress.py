"""A run's progress, as a bar on a terminal and as occasional lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from tqdm import tqdm

from refanchor_data.simulation.run import Progress


def logged_progress(total: int, write: Callable[[str], object]) -> Progress:
    """One line if the run resumes, and one at each further tenth."""
    last: int | None = None

    def report(finished: int) -> None:
        nonlocal last
        if last is None and finished:
            write(f"Resuming: {finished} of {total} replicates were already done.")
        elif last is not None and 10 * finished // total > 10 * last // total:
            write(f"{finished} of {total} replicates done.")
        last = finished

    return report


@contextmanager
def terminal_progress(total: int, label: str | None = None) -> Iterator[Progress]:
    """Writes to standard error only."""
    if not sys.stderr.isatty():
        prefix = [f"{label}:"] if label else []
        yield logged_progress(total, partial(print, *prefix, file=sys.stderr, flush=True))
        return
    bar = None

    def advance(finished: int) -> None:
        nonlocal bar
        if bar is None:
            # Resumed replicates must not count toward the speed, or the time left is too short.
            bar = tqdm(desc=label, total=total, initial=finished, unit=" replicates", leave=False)
        bar.update(finished - bar.n)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
