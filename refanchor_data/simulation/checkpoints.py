"""Finished shards on disk, from which an interrupted or extended run resumes."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Literal

import numpy
import scipy
from pydantic import BaseModel, ValidationError

import estimation
from estimation.simulation.study import Replication, Study
from refanchor_data.io.files import content_sha256, refuse_newer_format, write_text


@cache
def code_sha256() -> str:
    """The statistical code itself, since a version number stays put while a checkout is edited."""
    root = Path(estimation.__file__).parent
    sources = {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for path in root.rglob("*.py")
    }
    return content_sha256([sources, numpy.__version__, scipy.__version__])


def study_sha256(study: Study) -> str:
    # A matched design holds arrays, in which NaN marks a missing value.
    text = json.dumps(asdict(study), sort_keys=True, default=lambda value: value.tolist())
    return content_sha256([text, code_sha256()])


_log = logging.getLogger(__name__)


class Shard(BaseModel):
    format: Literal[1] = 1
    study_sha256: str
    outcomes: list[Replication]


class Checkpoints:
    """One folder a study, named after everything that decides its results."""

    def __init__(self, root: Path, study: Study) -> None:
        self._study_sha256 = study_sha256(study)
        self._folder = root / self._study_sha256[:24]
        self._new_parents = [folder for folder in self._folder.parents if not folder.exists()]
        self._can_save = True

    def load(self, indices: range) -> list[Replication] | None:
        path = self._path(indices)
        try:
            shard = read_shard(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if (
            shard is not None
            and shard.study_sha256 == self._study_sha256
            and [outcome.index for outcome in shard.outcomes] == list(indices)
        ):
            return shard.outcomes
        _log.warning("%s is damaged or from another run; computing it again.", path)
        return None

    def save(self, indices: range, outcomes: list[Replication]) -> None:
        """A run that cannot save can still finish, so this warns once and carries on."""
        if not self._can_save:
            return
        shard = Shard(study_sha256=self._study_sha256, outcomes=outcomes)
        try:
            write_text(self._path(indices), shard.model_dump_json())
        except OSError as error:
            self._can_save = False
            _log.warning(
                "%s: cannot save progress (%s), so this run cannot resume if it is interrupted. "
                "Name a writable folder with --checkpoints.",
                self._folder,
                error.strerror,
            )

    def discard(self, shards: Sequence[range]) -> None:
        """Only these shards go: a longer run of the same study may be waiting to resume."""
        with suppress(OSError):
            for indices in shards:
                self._path(indices).unlink(missing_ok=True)
            for folder in (self._folder, *self._new_parents):
                folder.rmdir()

    def _path(self, indices: range) -> Path:
        return self._folder / f"{indices[0]:07}-{indices[-1]:07}.json"


def read_shard(path: Path) -> Shard | None:
    """None if the file is damaged."""
    try:
        document = json.loads(path.read_bytes())
    except ValueError:
        return None
    refuse_newer_format(path, document, 1)
    try:
        return Shard.model_validate(document)
    except ValidationError:
        return None
