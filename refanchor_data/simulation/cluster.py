"""The same shards on a Dask cluster."""

import re
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial

from estimation.simulation.study import Outcome, Study
from refanchor_data.errors import InputError, RunError
from refanchor_data.simulation.fingerprint import code_sha256

# How long to wait for a scheduler to answer, or for a cluster without workers to get one.
PATIENCE_SECONDS: float = 30
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")


def run_on_cluster(
    study: Study, shards: Sequence[Sequence[int]], address: str
) -> Generator[list[Outcome], None, None]:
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


def _run_shard(indices: Sequence[int], study: Study, expected_code: str) -> list[Outcome]:
    if code_sha256() != expected_code:
        raise RunError(
            "A Dask worker has other versions of refanchor-data, NumPy or SciPy than this "
            "machine, so its results could differ. Install the same versions on every worker."
        )
    return study.run(indices)
