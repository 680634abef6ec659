"""The same shards on a Dask cluster."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial

from estimation.simulation.study import Outcome, Study
from refanchor_data.errors import InputError, RunError
from refanchor_data.simulation.fingerprint import code_sha256

CONNECT_SECONDS = 15
_RESUME = "Finished shards are saved: run the same command to resume."


def run_on_cluster(
    study: Study, shards: Sequence[Sequence[int]], address: str
) -> Generator[list[Outcome], None, None]:
    """Yield each shard as it finishes. The scheduler gives a lost worker's shards to another."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A Dask cluster needs the optional extra: pip install 'refanchor-data[dask]'."
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is not a Dask scheduler's address ({error}). Write it as tcp://HOST:PORT."
        ) from error
    except OSError as error:
        raise RunError(
            f"No Dask scheduler answered at {address}. Check the address and that it is running."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
            task = partial(_run_shard, study=study, expected_code=code_sha256())
            futures = client.map(task, shards, key="refanchor-shard", pure=False)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise RunError(
                f"The cluster at {address} has no workers or stopped working ({error}). {_RESUME}"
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
