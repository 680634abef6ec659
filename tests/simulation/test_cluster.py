"""A real Dask cluster on loopback, with workers in their own processes."""

import os
import socket
import subprocess
import sys

import distributed
import pytest

from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.study import Study
from refanchor_data.errors import InputError, RunError
from refanchor_data.simulation import workers as shard_workers
from refanchor_data.simulation.run import Execution, run_study

STUDY = Study(design=SCENARIOS["strong"], methods=("joint", "pet"), seed=3)


@pytest.fixture
def scheduler():
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


@pytest.fixture
def workers(scheduler, tmp_path):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
    command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen(
            [*command, "--name", name],
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        for name in ("first", "second")
    ]
    try:
        scheduler.wait_for_workers(2, timeout=120)
        yield dict(zip(("first", "second"), processes, strict=True))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_busy_worker_gives_the_local_result(
    scheduler, workers, tmp_path, monkeypatch
):
    killed = []

    def kill_a_busy_worker(finished):
        busy = [each.name for each in list(scheduler.scheduler.workers.values()) if each.processing]
        if finished and busy and not killed:
            killed.append(busy[0])
            workers[busy[0]].kill()

    execution = Execution(checkpoints=tmp_path, scheduler=scheduler.scheduler_address)
    outcomes = run_study(STUDY, 300, execution, kill_a_busy_worker)
    assert workers[killed[0]].wait() != 0
    assert outcomes == run_study(STUDY, 300, Execution(checkpoints=tmp_path, workers=1))

    monkeypatch.setattr(shard_workers, "code_sha256", lambda: "of another version")
    with pytest.raises(RunError, match="other versions"):
        run_study(STUDY, 1, execution)


def test_a_cluster_without_workers_is_an_error(scheduler, tmp_path, monkeypatch):
    monkeypatch.setattr(shard_workers, "PATIENCE_SECONDS", 1)
    with pytest.raises(RunError, match="no workers"):
        run_study(STUDY, 1, Execution(checkpoints=tmp_path, scheduler=scheduler.scheduler_address))


def test_an_address_where_no_scheduler_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(shard_workers, "PATIENCE_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RunError, match="No Dask scheduler answered"):
            run_study(STUDY, 1, Execution(checkpoints=tmp_path, scheduler=address))


@pytest.mark.parametrize("address", ["", "127.0.0.1:port", "gopher://127.0.0.1"])
def test_a_malformed_address_is_bad_input(tmp_path, address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        run_study(STUDY, 1, Execution(checkpoints=tmp_path, scheduler=address))


def test_without_the_extra_the_error_says_how_to_get_it(scheduler, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"refanchor-data\[dask\]"):
        patch.setitem(sys.modules, "distributed", None)
        run_study(STUDY, 1, Execution(checkpoints=tmp_path, scheduler=scheduler.scheduler_address))
