"""No temporary folder outlives the process that made it for long."""

import os
import signal
import subprocess
import sys
import tempfile

import pytest

from refanchor_data.registry.scratch import scratch_folder

HOLD = """
from refanchor_data.registry.scratch import scratch_folder
with scratch_folder() as folder:
    (folder / "studies.txt").touch()
    input("ok")
"""


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_stopped_process_leaves_nothing_that_lasts(tmp_path, monkeypatch, stop):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with subprocess.Popen(
        [sys.executable, "-c", HOLD],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Under nohup the signal would be inherited as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        assert process.stdout.read(2) == b"ok"
        with scratch_folder():
            assert len(list(tmp_path.glob("*/studies.txt"))) == 1
        process.send_signal(stop)
        assert process.wait() == -stop
    assert any(tmp_path.iterdir()) == (stop == signal.SIGKILL)
    with scratch_folder():
        pass
    assert not any(tmp_path.iterdir())
