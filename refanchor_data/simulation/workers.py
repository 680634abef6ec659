"""Runs shards on this machine's processes or on a Dask cluster."""

import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial

from estimation.simulation.study import Replication, Study
from refanchor_data.errors import InputError, RunError
from refanchor_data.simulation.checkpoints import code_sha256

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(
    study: Study, shards: Sequence[Sequence[int]], workers: int
) -> Generator[list[Replication], None, None]:
    """Yield each shard as it finishes."""
    workers = min(workers, len(shards))
    if workers <= 1:
        yield from map(study.run, shards)
        return
    # Forking is unsafe in a parent that has threads, as Dagster's does.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        with _single_threaded_children():
            futures = [pool.submit(study.run, shard) for shard in shards]
        for future in as_completed(futures):
            yield future.result()
    except BrokenProcessPool as error:
        raise RunError(
            "A worker process died, perhaps for lack of memory. Finished shards are saved: run "
            "the same command to resume, with fewer --workers if it happens again."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _single_threaded_children() -> Iterator[None]:
    """Each worker has one core; BLAS threads on top of that only compete."""
    added = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _follow_parent() -> None:
    """End quietly on Ctrl-C, and do not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def exit_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


# How long to wait for a scheduler to answer, or for a cluster without workers to get one.
PATIENCE_SECONDS: float = 30
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")


def run_on_cluster(
    study: Study, shards: Sequence[Sequence[int]], address: str
) -> Generator[list[Replication], None, None]:
    """Yield each shard as it finishes. The scheduler gives a lost worker's shards to another."""
    # Given an empty address, Dask would quietly start a cluster of its own.
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"{address!r} is not a Dask scheduler's address: write tcp://HOST:PORT.")
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A Dask cluster needs the optional extra: pip install 'refanchor-data[dask]'."
        ) from error
    try:
        client = distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError, RuntimeError) as error:
        raise RunError(
            f"No Dask scheduler answered at {address} ({error}). Check the address and that it "
            "is running."
        ) from error
    task = partial(_run_shard, study=study, expected_code=code_sha256())
    with client, client.as_current():
        try:
            waiting = set(client.map(task, shards, key="refanchor-shard", pure=False))
            while waiting:
                client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
                try:
                    finished, waiting = distributed.wait(
                        waiting, PATIENCE_SECONDS, "FIRST_COMPLETED"
                    )
                except TimeoutError:
                    continue  # A shard may take long. Only a cluster without workers is stuck.
                yield from (future.result() for future in finished)
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise RunError(
                f"The cluster at {address} has no workers or stopped working ({error}). Finished "
                "shards are saved: run the same command to resume."
            ) from error
        except (ImportError, RuntimeError) as error:
            raise RunError(
                f"The cluster at {address} could not run a shard ({error}). Its scheduler and "
                "workers need this version of refanchor-data."
            ) from error


def _run_shard(indices: Sequence[int], study: Study, expected_code: str) -> list[Replication]:
    if code_sha256() != expected_code:
        raise RunError(
            "A Dask worker has other versions of refanchor-data, NumPy or SciPy than this "
            "machine, so its results could differ. Install the same versions on every worker."
        )
    return study.run(indices)
