"""The audit of a project's anchors, and what changed between two releases."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from refanchor_data.anchors import store
from refanchor_data.anchors.agreement import MismatchError, conversion_to
from refanchor_data.anchors.display import number, provenance_table, span, table_m5
from refanchor_data.anchors.release import Alternative, AnchorValue, Release
from refanchor_data.anchors.store import load_release
from refanchor_data.anchors.units import Conversion, scale_key
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, markdown_text
from refanchor_data.io.files import write_text
from refanchor_data.project.folders import Folders

# No analysis can have this name, so it cannot collide with one's results.
AUDIT_FOLDER = "anchor-audit"
_IDENTITY = ("name", "version", "sha256", "recipe_sha256")
# Entries of a list are matched by these keys, so that adding one does not shift the rest.
_ENTRY_NAMES = ("label", "name", "path", "group", "variable", "level")


@dataclass(frozen=True)
class Comparison:
    """A release beside its `compare_with` anchor, in the release's unit, with a few sentences."""

    title: str
    table: Table
    findings: tuple[str, ...]


def comparisons(releases: Sequence[Release], folders: Folders) -> list[Comparison]:
    return [
        _compared(release, _counterpart(release, release.compare_with, folders))
        for release in releases
        if release.compare_with
    ]


def audit_markdown(releases: Sequence[Release], folders: Folders) -> str:
    parts = ["# Anchor audit"]
    for comparison in comparisons(releases, folders):
        findings = "\n".join(f"- {markdown_text(finding)}" for finding in comparison.findings)
        parts += [f"## {markdown_text(comparison.title)}", comparison.table.as_markdown(), findings]
    for release in releases:
        parts += [f"## {markdown_text(release.label)}", provenance_table(release).as_markdown()]
    return "\n\n".join(parts) + "\n"


def write_audit(releases: Sequence[Release], folders: Folders) -> Path:
    folder, table = folders.results / AUDIT_FOLDER, table_m5(releases)
    write_text(folder / "audit.md", audit_markdown(releases, folders))
    write_text(folder / "table_m5.md", table.as_markdown() + "\n")
    write_text(folder / "table_m5.csv", table.as_csv())
    return folder


def _counterpart(release: Release, name: str, folders: Folders) -> Release:
    try:
        return store.own_or_shipped(folders, name)
    except InputError as error:
        raise InputError(f"anchors/{release.name}: compare_with: {error}") from error


def _compared(release: Release, other: Release) -> Comparison:
    scales = [{scale_key(name) for name in each.scale_names} for each in (release, other)]
    if all(scales) and not scales[0] & scales[1]:
        raise _cannot_compare(release, f"it is on another scale, {other.scale}")
    try:
        conversion = conversion_to(other, release.unit)
    except MismatchError:
        raise _cannot_compare(release, f"it declares no conversion to {release.unit}") from None
    theirs = {value.group: value for value in other.figures}
    rows: list[list[object]] = []
    findings: list[str] = []
    for value in release.figures:
        counterpart = theirs.get(value.group) or theirs.get(None)
        if counterpart is None:
            raise _cannot_compare(release, f"it has no figure for {value.group or 'all groups'}")
        rows += _rows(release, value, other, counterpart, conversion)
        findings += _findings(release, value, other, counterpart, conversion)
    if "both" not in (release.time_point, other.time_point) and (
        release.time_point != other.time_point
    ):
        findings.append(
            f"{release.name} describes the {release.time_point} and {other.name} the "
            f"{other.time_point}, so they need not agree."
        )
    header = ["Anchor", "Definition", "n", "Mean", "SD", "SE", "Gap in SDs", "SD ratio"]
    title = f"{release.label} beside {other.label}, in {release.unit}"
    return Comparison(title, Table(header, rows), tuple(findings))


def _rows(
    release: Release,
    value: AnchorValue,
    other: Release,
    counterpart: AnchorValue,
    conversion: Conversion,
) -> list[list[object]]:
    mean, sd = _moments(counterpart, conversion)
    se = counterpart.se and conversion.size_in_other_unit(counterpart.se)
    group = f"{value.group}: " if value.group else ""
    alternatives = value.survey.alternatives if value.survey else ()
    ours: list[tuple[str, AnchorValue | Alternative]] = [("As released", value)]
    ours += [(each.label, each) for each in alternatives]
    rows: list[list[object]] = [
        [release.name, group + label, f.n, f.mean, f.sd, f.se, (f.mean - mean) / sd, f.sd / sd]
        for label, f in ours
    ]
    return [[other.name, f"{group}As released", counterpart.n, mean, sd, se, None, None], *rows]


def _findings(
    release: Release,
    value: AnchorValue,
    other: Release,
    counterpart: AnchorValue,
    conversion: Conversion,
) -> list[str]:
    mean, sd = _moments(counterpart, conversion)
    findings = [
        f"{release.name} has {number(value.mean)} (SD {number(value.sd)}) against "
        f"{number(mean)} (SD {number(sd)}) in {other.name}."
    ]
    if survey := value.survey:
        means = [value.mean, *(each.mean for each in survey.alternatives)]
        if survey.alternatives:
            ends = span((min(means), max(means)))
            findings.append(f"The mean ranges from {ends} with the definition of the population.")
        findings += [f"{each.label}: {each.share:.0%} of the population." for each in survey.shares]
    return [f"{value.group}: {finding}" if value.group else finding for finding in findings]


def _moments(value: AnchorValue, conversion: Conversion) -> tuple[float, float]:
    return conversion.level_in_other_unit(value.mean), conversion.size_in_other_unit(value.sd)


def _cannot_compare(release: Release, reason: str) -> InputError:
    return InputError(
        f"anchors/{release.name}/{store.RECIPE_FILE}: compare_with: cannot compare with "
        f"{release.compare_with}, because {reason}. Correct or remove the key, and build again."
    )


# Keys that belong to one kind of anchor. A diff between two kinds leaves them out.
_WORKINGS = re.compile(r"^(cited|survey|control_arms|inputs)\b|^figures.*\.(survey|arms|spread)\.")


def versions_to_compare(
    folders: Folders, name: str, old: int | None, new: int | None
) -> tuple[Release, Release]:
    """Return two releases: by default `new` is the latest, and `old` the one before it."""
    later = load_release(folders, name, new)
    if old is None and later.version == 1:
        raise InputError(
            f"{name} has no version before v1 to compare with. Change its recipe and run "
            f"`refanchor anchor build {name}`, or name another anchor with --against."
        )
    return load_release(folders, name, old or later.version - 1), later


def changes(old: Release, new: Release) -> Table:
    """Tabulate every stored key that differs, means and SDs first. None marks an absent key."""
    before, after = (dict(_leaves(release.document(), "")) for release in (old, new))
    keys = [key for key in {**after, **before} if before.get(key) != after.get(key)]
    if old.kind != new.kind:
        keys = [key for key in keys if not _WORKINGS.search(key)]
    rows = [[key, before.get(key), after.get(key)] for key in keys if key not in _IDENTITY]
    return Table(["Key", old.label, new.label], sorted(rows, key=lambda row: _rank(str(row[0]))))


def in_full_precision(table: Table) -> Table:
    """Write a table's numbers out in full, since rounding them could hide a change."""
    rows = [[f"{c:.12g}" if isinstance(c, float) else c for c in row] for row in table.rows]
    return Table(table.header, rows)


def _rank(key: str) -> int:
    """Sort the anchor's values first, then its recipe and inputs, then the survey's details."""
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
