"""The audit of a project's anchors: Table M5, and each anchor beside the one it questions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from refanchor_data.anchors import store
from refanchor_data.anchors.agreement import Disagreement, conversion_to
from refanchor_data.anchors.figures import Alternative, Figure
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.tables import number, provenance_table, span, table_m5
from refanchor_data.anchors.units import Conversion, scale_key
from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.storage import write_text
from refanchor_data.tabular import Table, markdown_text

# No analysis can have this name, so it cannot collide with one's results.
AUDIT_FOLDER = "anchor-audit"


@dataclass(frozen=True)
class Comparison:
    """Figures are in the unit of the anchor that asked for the comparison."""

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
    except Disagreement:
        raise _cannot_compare(release, f"it declares no conversion to {release.unit}") from None
    theirs = {figure.group: figure for figure in other.figures}
    rows: list[list[object]] = []
    findings: list[str] = []
    for figure in release.figures:
        counterpart = theirs.get(figure.group) or theirs.get(None)
        if counterpart is None:
            raise _cannot_compare(release, f"it has no figure for {figure.group or 'all groups'}")
        rows += _rows(release, figure, other, counterpart, conversion)
        findings += _findings(release, figure, other, counterpart, conversion)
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
    release: Release, figure: Figure, other: Release, counterpart: Figure, conversion: Conversion
) -> list[list[object]]:
    mean, sd = _moments(counterpart, conversion)
    se = counterpart.se and conversion.size_in_other_unit(counterpart.se)
    group = f"{figure.group}: " if figure.group else ""
    alternatives = figure.survey.alternatives if figure.survey else ()
    ours: list[tuple[str, Figure | Alternative]] = [("As released", figure)]
    ours += [(each.label, each) for each in alternatives]
    rows: list[list[object]] = [
        [release.name, group + label, f.n, f.mean, f.sd, f.se, (f.mean - mean) / sd, f.sd / sd]
        for label, f in ours
    ]
    return [[other.name, f"{group}As released", counterpart.n, mean, sd, se, None, None], *rows]


def _findings(
    release: Release, figure: Figure, other: Release, counterpart: Figure, conversion: Conversion
) -> list[str]:
    mean, sd = _moments(counterpart, conversion)
    findings = [
        f"{release.name} has {number(figure.mean)} (SD {number(figure.sd)}) against "
        f"{number(mean)} (SD {number(sd)}) in {other.name}."
    ]
    if survey := figure.survey:
        means = [figure.mean, *(each.mean for each in survey.alternatives)]
        if survey.alternatives:
            ends = span((min(means), max(means)))
            findings.append(f"The mean ranges from {ends} with the definition of the population.")
        findings += [f"{each.label}: {each.share:.0%} of the population." for each in survey.shares]
    return [f"{figure.group}: {finding}" if figure.group else finding for finding in findings]


def _moments(figure: Figure, conversion: Conversion) -> tuple[float, float]:
    return conversion.level_in_other_unit(figure.mean), conversion.size_in_other_unit(figure.sd)


def _cannot_compare(release: Release, reason: str) -> InputError:
    return InputError(
        f"anchors/{release.name}/{store.RECIPE_FILE}: compare_with: cannot compare with "
        f"{release.compare_with}, because {reason}. Correct or remove the key, and build again."
    )
