"""What changed between two releases."""

from collections.abc import Iterator
from typing import Any

from refanchor_data.anchors.release import Release
from refanchor_data.tabular import Table

_IDENTITY = ("version", "sha256", "recipe_sha256")
# Entries of a list are matched by these keys, so that adding one does not shift the rest.
_ENTRY_NAMES = ("label", "name", "path", "group", "variable", "level")


def changes(old: Release, new: Release) -> Table:
    """Every stored value that differs, figures first. None marks a value that is not there."""
    before, after = (dict(_leaves(release.document(), "")) for release in (old, new))
    rows = [
        [key, before.get(key), after.get(key)]
        for key in {**after, **before}
        if key not in _IDENTITY and before.get(key) != after.get(key)
    ]
    rows.sort(key=lambda row: _rank(str(row[0])))
    return Table(["Key", f"v{old.version}", f"v{new.version}"], rows)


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
