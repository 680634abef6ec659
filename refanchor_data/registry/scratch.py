"""Temporary folders that are removed however the process ends."""

import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_PREFIX = "refanchor-scratch-"
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield an empty private folder. One that `kill -9` leaves is removed by the next call."""
    root = Path(tempfile.gettempdir())
    _remove_abandoned(root)
    folder = root / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    with _unwinding_on_stop(), _claimed(folder):
        folder.mkdir(mode=0o700)
        yield folder


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system frees if we die, and remove both afterwards."""
    lock = folder.with_suffix(".lock")
    with FileLock(lock, timeout=0):
        try:
            yield
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                lock.unlink()


def _remove_abandoned(root: Path) -> None:
    for folder in root.glob(f"{_PREFIX}{'[0-9a-f]' * 12}"):
        # Another user's folder cannot be locked or removed, and is theirs to clear.
        with suppress(Timeout, OSError), _claimed(folder):
            pass


@contextmanager
def _unwinding_on_stop() -> Iterator[None]:
    """Let `finally` blocks run before SIGTERM or SIGHUP ends the process, as it still does."""
    received: list[int] = []

    def unwind(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in _STOP_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, unwind)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
