"""Workers, checkpoints and resuming change no result."""

import json
import multiprocessing
from dataclasses import replace
from pathlib import Path

import pytest

from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.study import Study
from refanchor_data.errors import InputError, RunError
from refanchor_data.simulation.checkpoints import read_shard
from refanchor_data.simulation.run import Execution, logged_progress, run_study

STUDY = Study(design=SCENARIOS["strong"], methods=("paper", "pet"), seed=3)
FROZEN = Path(__file__).parents[1] / "stored_formats" / "v1" / "simulation"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return run_study(STUDY, 60, Execution(checkpoints=tmp_path_factory.mktemp("run"), workers=1))


def kept(folder):
    return Execution(checkpoints=folder, keep_checkpoints=True, workers=1)


def counts_of(study, replicates, execution):
    counts = []
    run_study(study, replicates, execution, counts.append)
    return counts


def test_two_processes_give_the_same_bits_and_leave_nothing_behind(tmp_path, uninterrupted):
    execution = Execution(checkpoints=tmp_path / "state" / "simulations", workers=2)
    assert run_study(STUDY, 60, execution) == uninterrupted
    assert not list(tmp_path.iterdir())


def test_an_interrupted_run_resumes(tmp_path, uninterrupted):
    def interrupt(finished):
        if finished == 50:
            raise KeyboardInterrupt

    execution, counts = Execution(checkpoints=tmp_path, workers=1), []
    with pytest.raises(KeyboardInterrupt):
        run_study(STUDY, 60, execution, interrupt)
    assert run_study(STUDY, 60, execution, counts.append) == uninterrupted
    assert counts == [50, 60]


def test_a_dead_worker_is_reported_and_finished_shards_survive(tmp_path):
    others = set(multiprocessing.active_children())

    def kill_workers(finished):
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()

    with pytest.raises(RunError, match="worker process died"):
        run_study(STUDY, 5000, Execution(checkpoints=tmp_path, workers=2), kill_workers)
    assert list(tmp_path.rglob("*.json"))


def test_a_kept_run_can_be_extended_and_serves_no_other_study(tmp_path, uninterrupted):
    run_study(STUDY, 30, kept(tmp_path))
    assert counts_of(STUDY, 60, kept(tmp_path)) == [25, 50, 60]
    assert run_study(STUDY, 60, kept(tmp_path)) == uninterrupted
    assert counts_of(replace(STUDY, seed=4), 25, kept(tmp_path)) == [0, 25]


@pytest.mark.parametrize("damage", [b"", b"[]", b"\xff", b'{"format": 1}'])
def test_a_damaged_shard_is_computed_again(tmp_path, caplog, damage):
    first = run_study(STUDY, 2, kept(tmp_path))
    (shard,) = tmp_path.rglob("*.json")
    shard.write_bytes(damage)
    assert run_study(STUDY, 2, kept(tmp_path)) == first
    assert "damaged" in caplog.text


def test_a_run_that_cannot_save_warns_once_and_finishes(tmp_path, caplog, uninterrupted):
    (tmp_path / "file").touch()
    assert run_study(STUDY, 60, kept(tmp_path / "file" / "below")) == uninterrupted
    assert caplog.text.count("cannot save progress") == 1


def test_the_first_stored_format_opens_and_a_newer_one_is_refused(tmp_path):
    outcome = read_shard(FROZEN / "shard.json").outcomes[0]
    assert outcome.attempts["pet"].interval[0] < outcome.attempts["pet"].estimate
    newer = tmp_path / "shard.json"
    newer.write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        read_shard(newer)


def test_logged_progress_tells_of_resuming_and_of_each_tenth():
    lines = []
    report = logged_progress(1000, lines.append)
    for finished in range(750, 1001, 25):
        report(finished)
    assert lines[0] == "Resuming: 750 of 1000 replicates were already done."
    assert [line.split()[0] for line in lines[1:]] == ["800", "900", "1000"]
