"""What changed between two releases."""

import re
from collections.abc import Iterator
from typing import Any

from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_release
from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.tabular import Table

_IDENTITY = ("name", "version", "sha256", "recipe_sha256")
# Between two kinds of anchor all of these differ, which says nothing.
_WORKINGS = re.compile(r"^(cited|survey|control_arms|inputs)\b|^figures.*\.(survey|arms|spread)\.")
# Entries of a list are matched by these keys, so that adding one does not shift the rest.
_ENTRY_NAMES = ("label", "name", "path", "group", "variable", "level")


def versions_to_compare(
    folders: Folders, name: str, old: int | None, new: int | None
) -> tuple[Release, Release]:
    """`new` is the latest unless given, and `old` the one before `new`."""
    later = load_release(folders, name, new)
    if old is None and later.version == 1:
        raise InputError(
            f"{name} has no version before v1 to compare with. Change its recipe and run "
            f"`refanchor anchor build {name}`, or name another anchor with --against."
        )
    return load_release(folders, name, old or later.version - 1), later


def changes(old: Release, new: Release) -> Table:
    """Every stored value that differs, figures first. None marks a value that is not there."""
    before, after = (dict(_leaves(release.document(), "")) for release in (old, new))
    keys = [key for key in {**after, **before} if before.get(key) != after.get(key)]
    if old.kind != new.kind:
        keys = [key for key in keys if not _WORKINGS.search(key)]
    rows = [[key, before.get(key), after.get(key)] for key in keys if key not in _IDENTITY]
    return Table(["Key", old.label, new.label], sorted(rows, key=lambda row: _rank(str(row[0]))))


def in_full_precision(table: Table) -> Table:
    """A table rounds its numbers for display, which could hide the very change."""
    rows = [[f"{c:.12g}" if isinstance(c, float) else c for c in row] for row in table.rows]
    return Table(table.header, rows)


def _rank(key: str) -> int:
    """The figures, then the recipe and inputs behind them, then the workings of the build."""
    if not key.startswith("figures"):
        return 1
    return 2 if ".survey." in key else 0


def _leaves(value: object, key: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _leaves(part, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        yield from _entries(value, key)
    elif isinstance(value, list):
        yield key, "; ".join(map(str, value))
    else:
        yield key, value


def _entries(entries: list[dict[str, Any]], key: str) -> Iterator[tuple[str, object]]:
    names = [" ".join(entry[name] for name in _ENTRY_NAMES if name in entry) for entry in entries]
    if len(set(names)) < len(names):
        for place, entry in enumerate(entries, start=1):
            yield from _leaves(entry, f"{key}[{place}]")
        return
    # The order of criteria sets the attrition, and the first file sets who is in a survey.
    if key.endswith(("criteria", "files")):
        yield key, "; ".join(names)
    for name, entry in zip(names, entries, strict=True):
        rest = {part: entry[part] for part in entry if part not in _ENTRY_NAMES}
        yield from _leaves(rest, f"{key}[{name}]" if name else key)
