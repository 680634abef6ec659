"""Runs a study's replicates in shards, resuming from those already finished."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from estimation.simulation.study import Replication, Study
from refanchor_data.errors import InputError
from refanchor_data.project.folders import Folders
from refanchor_data.simulation.checkpoints import Checkpoints
from refanchor_data.simulation.workers import available_cores, run_locally, run_on_cluster

# Fixed, so that a replicate is fitted in the same batch wherever and whenever it runs.
SHARD_SIZE = 25


Progress = Callable[[int], object]


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where and how the work is done. None of it changes a result.

    A finished run removes its checkpoints, unless `keep_checkpoints` is set.
    """

    checkpoints: Path
    keep_checkpoints: bool = False
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and self.workers is not None:
            raise InputError("Give either a number of local workers or a Dask scheduler, not both.")
        if self.workers is not None and self.workers < 1:
            raise InputError("The number of workers must be at least 1.")


def checkpoint_folder(folders: Folders) -> Path:
    return folders.state / "simulations"


def run_study(
    study: Study, replicates: int, execution: Execution, progress: Progress = lambda finished: None
) -> list[Replication]:
    """`progress` gets the count of finished replicates: first those resumed, then at each shard."""
    if replicates < 1:
        raise InputError("The number of replicates must be at least 1.")
    shards = [range(replicates)[at : at + SHARD_SIZE] for at in range(0, replicates, SHARD_SIZE)]
    checkpoints = Checkpoints(execution.checkpoints, study)
    done = {shard: outcomes for shard in shards if (outcomes := checkpoints.load(shard))}
    count = sum(map(len, done))
    progress(count)
    missing = [shard for shard in shards if shard not in done]
    if missing and execution.scheduler is not None:
        finished = run_on_cluster(study, missing, execution.scheduler)
    else:
        finished = run_locally(study, missing, execution.workers or available_cores())
    with closing(finished):
        for outcomes in finished:
            shard = shards[outcomes[0].index // SHARD_SIZE]
            checkpoints.save(shard, outcomes)
            done[shard] = outcomes
            count += len(shard)
            progress(count)
    if not execution.keep_checkpoints:
        checkpoints.discard(shards)
    return [outcome for shard in shards for outcome in done[shard]]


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
