"""Where things live in a project folder."""

from dataclasses import dataclass
from pathlib import Path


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
    def dagster_home(self) -> Path:
        return self.state / "dagster"
