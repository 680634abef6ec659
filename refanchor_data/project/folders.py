"""Where things live in a project folder, and the locks between processes that work in it."""

from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock


@dataclass(frozen=True)
class Folders:
    root: Path

    @property
    def spec_file(self) -> Path:
        return self.root / "refanchor.yaml"

    @property
    def anchors(self) -> Path:
        return self.root / "anchors"

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def state(self) -> Path:
        return self.root / ".refanchor"

    @property
    def snapshots(self) -> Path:
        return self.state / "snapshots"

    @property
    def downloads(self) -> Path:
        return self.state / "sources"

    @property
    def failures(self) -> Path:
        return self.state / "failures"

    @property
    def dagster_home(self) -> Path:
        return self.state / "dagster"


def named_lock(folders: Folders, name: str) -> FileLock:
    """Return a lock between processes. The system releases it if its holder dies."""
    locks = folders.state / "locks"
    locks.mkdir(parents=True, exist_ok=True)
    return FileLock(locks / f"{name}.lock")
