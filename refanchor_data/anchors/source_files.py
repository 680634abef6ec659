"""A survey's files: their format, where they are, and whether they are those of a release."""

import hashlib
from pathlib import Path
from typing import Literal

from refanchor_data.anchors.fields import RecipeError
from refanchor_data.anchors.release import Release
from refanchor_data.errors import InputError
from refanchor_data.io.display import some_of
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import Source, SourceFile, expected_path, locate

Format = Literal["SAS XPT", "Stata", "Parquet", "workbook", "text"]

_SIGNATURES: dict[bytes, Format] = {
    b"HEADER RECORD*******LIB": "SAS XPT",
    b"<stata_dta>": "Stata",
    b"PAR1": "Parquet",
    b"PK\x03\x04": "workbook",
}
# Stata files before version 13 have no signature.
_SUFFIXES: dict[str, Format] = {".xpt": "SAS XPT", ".dta": "Stata", ".parquet": "Parquet"}


def format_of(path: Path) -> Format:
    with path.open("rb") as stream:
        start = stream.read(32)
    signed = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
    return next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))


def locate_in_project(source: Source, folders: Folders) -> SourceFile:
    """Find and verify a survey file. Git may change text's line ends, so they are hashed as LF."""
    path = expected_path(source, folders)
    # The folder of local copies is the user's own choice; any other path came with the recipe.
    boundary = folders.downloads if source.url else folders.root
    if path.is_relative_to(boundary) and not path.resolve().is_relative_to(boundary.resolve()):
        raise RecipeError(
            f"survey: {source.path} is reached by a link that leaves the project. Copy the file "
            "into the project.",
            "sources_intact",
        )
    try:
        file = locate(source, folders)
    except InputError as error:
        raise RecipeError(f"survey: {error}", "sources_intact") from error
    if source.sha256 or format_of(path) != "text":
        return file
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        for line in stream:
            digest.update(line.replace(b"\r\n", b"\n"))
    return SourceFile(path, digest.hexdigest())


def is_absent(source: Source, folders: Folders) -> bool:
    return not expected_path(source, folders).is_file()


def changed_inputs(release: Release, folders: Folders) -> list[str]:
    """List the files that have changed since a release. Raise if one breaks its pinned hash."""
    recorded = {each.name: each.sha256 for each in release.inputs}
    return [
        source.path
        for source in release.sources
        if not is_absent(source, folders)
        and locate_in_project(source, folders).sha256 != recorded.get(source.path)
    ]


def absent_sources_note(release: Release, folders: Folders) -> str | None:
    """Return a warning if any of a release's files is absent."""
    absent = [source for source in release.sources if is_absent(source, folders)]
    if not absent:
        return None
    remedy = "Run `refanchor fetch`" if all(source.url for source in absent) else "Put them back"
    return (
        f"The anchor {release.label} is taken as released and was not rebuilt, because these "
        f"source files are not at hand: {some_of([source.path for source in absent], 3)}. "
        f"{remedy} to check it against them."
    )
