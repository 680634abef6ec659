"""Finds the SQL and the anchors that ship with the package."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def bundled_folder(name: Literal["sql", "anchors"]) -> Path:
    """The wheel carries these inside the package; a checkout keeps them at its top level."""
    in_wheel = _PACKAGE / "_bundled"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parent) / name
