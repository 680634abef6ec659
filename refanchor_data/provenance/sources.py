"""Input files: a project's own, or third-party ones pinned by URL and checksum."""

import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from pydantic import Field, model_validator

from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.inputs.specs import Spec
from refanchor_data.provenance.hashing import file_sha256

LOCAL_COPIES_VARIABLE = "REFANCHOR_DATA"


class Source(Spec):
    """A file. With a `url` it is pinned, and `path` is its name among the downloads."""

    path: str = Field(min_length=1)
    url: str | None = Field(default=None, pattern=r"^https?://")
    sha256: str | None = Field(default=None, pattern=r"^[0-9a-f]{64}$")
    gzipped: bool = Field(default=False, description="The download is unpacked, then hashed.")
    citation: str | None = None
    licence: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _pin_is_complete(self) -> Self:
        if self.url is None:
            return self
        missing = [key for key in ("sha256", "citation", "licence") if not getattr(self, key)]
        if missing:
            raise ValueError(f"a source with a url also needs {', '.join(missing)}")
        if not self.stays_inside_its_folder:
            raise ValueError("a pinned source's path must be a relative name without '..'")
        return self

    @property
    def stays_inside_its_folder(self) -> bool:
        name = PurePosixPath(self.path.replace("\\", "/"))
        return not (name.is_absolute() or ".." in name.parts or ":" in self.path)


@dataclass(frozen=True)
class SourceFile:
    """A source that was found, and that matches its checksum if it declares one."""

    path: Path
    sha256: str


def expected_path(source: Source, folders: Folders) -> Path:
    """Where the file is read from, whether or not it is there yet."""
    if source.url is None:
        return folders.root / source.path
    local_copies = os.environ.get(LOCAL_COPIES_VARIABLE)
    if local_copies and (Path(local_copies) / source.path).is_file():
        return Path(local_copies) / source.path
    return folders.downloads / source.path


def locate(source: Source, folders: Folders) -> SourceFile:
    """Find and verify a source, without using the network."""
    path = expected_path(source, folders)
    if not path.is_file():
        remedy = (
            f"Run `refanchor fetch {folders.root}`, or set {LOCAL_COPIES_VARIABLE} to a folder "
            f"that holds {source.path}."
            if source.url
            else "Put the file there, or correct its path, which is relative to the project."
        )
        raise InputError(f"{path}: file not found. {remedy}")
    found = file_sha256(path)
    if source.sha256 not in (None, found):
        raise InputError(
            f"{path}: the file has changed. Its SHA-256 is {found}, and the spec pins "
            f"{source.sha256}. Restore the pinned file, or update sha256 if the change is meant."
        )
    return SourceFile(path, found)
