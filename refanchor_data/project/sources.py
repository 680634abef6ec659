"""Input files: a project's own, or third-party ones pinned by URL and checksum."""

import gzip
import io
import os
import shutil
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Self

from pydantic import Field, model_validator

from refanchor_data.errors import InputError, RunError
from refanchor_data.io.files import atomic_path, file_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.project.folders import Folders

LOCAL_COPIES_VARIABLE = "REFANCHOR_DATA"
MAX_DOWNLOAD_BYTES = 8 * 2**30
_TIMEOUT_SECONDS = 60


class Source(Spec):
    """A file. With a `url` it is pinned, and `path` is its name among the downloads."""

    path: str = Field(
        min_length=1, description="From the project folder; with a `url`, the download's name."
    )
    url: str | None = Field(
        default=None,
        pattern=r"^https?://",
        description="Where `fetch` gets it. Needs `sha256`, `citation` and `licence`.",
    )
    sha256: str | None = Field(
        default=None, pattern=r"^[0-9a-f]{64}$", description="Checked whenever the file is read."
    )
    gzipped: bool = Field(default=False, description="The download is unpacked, then hashed.")
    citation: str | None = Field(default=None, description="Whom to credit.")
    licence: str | None = Field(default=None, description="Its terms of use.")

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
    """Return where the file is read from, whether or not it is there yet."""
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


def fetch_source(source: Source, folders: Folders) -> bool:
    """Make a pinned source available, and return whether it had to be downloaded."""
    # Only this function uses the network, and pooch is slow to import.
    import pooch

    destination = folders.downloads / source.path
    if expected_path(source, folders) != destination:
        locate(source, folders)
        return False
    if destination.is_file() and file_sha256(destination) == source.sha256:
        return False
    transfer = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, progressbar=sys.stderr.isatty())

    def download(url: str, target: str, _: object) -> None:
        with _CappedFile(io.FileIO(target, "w")) as file:
            transfer(url, file, None)
        if source.gzipped:
            _unpack(Path(target))

    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(
            source.url, source.sha256, destination.name, destination.parent, downloader=download
        )
    except (OSError, EOFError, ValueError, zlib.error) as error:
        unpack = ", unpack it" if source.gzipped else ""
        raise RunError(
            f"Could not fetch {source.path}: {error}\n"
            f"Download {source.url} by hand{unpack} and put it at {destination}, or in a folder "
            f"named by {LOCAL_COPIES_VARIABLE}. Its SHA-256 must be {source.sha256}."
        ) from error
    return True


class _CappedFile(io.BufferedWriter):
    """Keeps an endless download from filling the disk."""

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > MAX_DOWNLOAD_BYTES:
            raise ValueError(f"it is larger than {MAX_DOWNLOAD_BYTES // 2**30} GiB.")
        return super().write(data)


def _unpack(path: Path) -> None:
    """Unpack a gzip file in place, unless the server's Content-Encoding had that done already."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return
    with (
        atomic_path(path) as unpacked,
        gzip.open(path) as packed,
        _CappedFile(io.FileIO(unpacked, "w")) as target,
    ):
        shutil.copyfileobj(packed, target)
