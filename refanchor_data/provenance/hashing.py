"""SHA-256 of files and of JSON-like values, and the package version that goes with them."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def content_sha256(value: object) -> str:
    """Independent of key order, layout and platform."""
    canonical = json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode("ascii")).hexdigest()


def package_version() -> str:
    return version("refanchor-data")
