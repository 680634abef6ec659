"""Run a study's replicates in shards, resuming from those already finished."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from estimation.simulation.study import Outcome, Study
from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.simulation.checkpoints import Checkpoints
from refanchor_data.simulation.cluster import run_on_cluster
from refanchor_data.simulation.local import available_cores, run_locally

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
) -> list[Outcome]:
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
