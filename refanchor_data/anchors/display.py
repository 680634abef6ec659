"""Releases as tables: their provenance, and the details of how each was built."""

from collections.abc import Iterable
from textwrap import TextWrapper

from tabulate import tabulate

from refanchor_data.anchors.release import AnchorValue, Release, SurveyDetail
from refanchor_data.io.display import Table, display

_NOT_STATED = "not stated"
_WRAPPER = TextWrapper(width=70, break_long_words=False, break_on_hyphens=False)


def number(value: float) -> str:
    """Format to four significant digits, without an exponent for ordinary sizes."""
    return f"{float(f'{value:.4g}'):.12g}"


def span(ends: tuple[float, float] | None) -> str | None:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else None


def wrapped_text(table: Table) -> str:
    """Format a table for a terminal, wrapping sentences but never a hash or a path."""
    cells = [[_WRAPPER.fill(display(cell)) for cell in row] for row in table.rows]
    return tabulate(cells, headers=list(table.header), disable_numparse=True)


def table_m5(releases: Iterable[Release]) -> Table:
    """Return the table saved as table_m5: every provenance field, a row an anchor and group."""
    rows = [_provenance_row(release, value) for release in releases for value in release.figures]
    return Table(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def provenance_table(release: Release) -> Table:
    """Tabulate a release's provenance: a row a field, or a row a group where groups differ."""
    by_group = [_provenance_row(release, value) for value in release.figures]
    rows: list[tuple[str, object]] = []
    for field in by_group[0]:
        values = [row[field] for row in by_group]
        if field == "Group" or all(value is None for value in values):
            continue
        if len(set(values)) == 1:
            rows.append((field, values[0]))
        else:
            rows += [(f"{field}, {row['Group']}", row[field]) for row in by_group]
    rows += [("Note", note) for note in (*release.notes, *release.remarks)]
    return Table(["Field", "Value"], rows)


def values_table(releases: Iterable[Release]) -> Table:
    rows = [
        [
            *(release.name, release.version, kind_of(release), value.group),
            *(value.mean, value.sd, value.se, release.unit),
        ]
        for release in releases
        for value in release.figures
    ]
    return Table(["Anchor", "Version", "Kind", "Group", "Mean", "SD", "SE", "Unit"], rows)


def kind_of(release: Release) -> str:
    kind = "posted control arms" if release.posted else release.kind.replace("_", " ")
    marks = {"internal": release.internal, "simulated": release.is_simulated}
    return ", ".join([kind, *(mark for mark in marks if marks[mark])])


def detail_tables(release: Release) -> dict[str, Table]:
    """Return the tables that show how a release was built, by title, omitting empty ones."""
    tables = {"Cited sources": _cited(release)}
    for value in release.figures:
        details = _survey_tables(value.survey) if value.survey else {}
        details["Pooling"] = _pooling(value)
        suffix = f", {value.group}" if value.group else ""
        tables |= {title + suffix: table for title, table in details.items()}
    tables["Inputs"] = Table(["Input", "SHA-256"], [[i.name, i.sha256] for i in release.inputs])
    return {title: table for title, table in tables.items() if table.rows}


def _provenance_row(release: Release, value: AnchorValue) -> dict[str, object]:
    sensitivity, mcid, change = value.sensitivity, value.mcid, release.change_to_endpoint
    return {
        "Anchor": release.name,
        "Version": release.version,
        "Title": release.title,
        "Kind": kind_of(release),
        "Source": release.source,
        "Population": release.population,
        "Inclusion": "; ".join(release.all_inclusion) or _NOT_STATED,
        "Exclusion": "; ".join(release.exclusion) or _NOT_STATED,
        "Years": "–".join(map(str, dict.fromkeys(release.years or ()))) or _NOT_STATED,
        "Reweighting": release.reweighting or _NOT_STATED,
        "Measurement": release.modality or _NOT_STATED,
        "Scale": release.scale or value.group,
        "Time point": release.time_point.replace("both", "baseline and endpoint"),
        "Change to endpoint": f"{change.mean:+g}. {change.basis}" if change else None,
        "Unit": release.unit,
        "Better": release.better,
        "Grouped by": release.group_by,
        "Group": value.group,
        "Mean": value.mean,
        "SD": value.sd,
        "SE": value.se,
        "n": value.n,
        "Effective n": value.effective_n,
        "Range of the mean": span(sensitivity.mean if sensitivity else None) or _NOT_STATED,
        "Range of the SD": span(sensitivity.sd if sensitivity else None) or _NOT_STATED,
        "Basis of the ranges": sensitivity.basis if sensitivity else None,
        "MCID": " to ".join(number(end) for end in (mcid.value, mcid.up_to) if end)
        if mcid
        else _NOT_STATED,
        "Basis of the MCID": mcid.basis if mcid else None,
        "Independent of the trials": _declared(release.independent),
        "Trial-eligible population": _declared(release.trial_eligible),
        "Citation": release.citation or _NOT_STATED,
        "Licence": release.licence or _NOT_STATED,
        "Package version": release.package_version,
        "Recipe SHA-256": release.recipe_sha256,
        "Release SHA-256": release.sha256,
        "Time horizon of the risk": release.horizon,
        "Posted results": _posted(release),
    }


def _posted(release: Release) -> str | None:
    if release.posted is None:
        return None
    return (
        "A trial-population anchor, not an independent one: control arms posted on "
        f"ClinicalTrials.gov, from snapshot {release.posted.snapshot} (data to "
        f"{release.posted.data_date})."
    )


def _declared(answer: bool | None) -> str:
    return {True: "yes", False: "no", None: _NOT_STATED}[answer]


def _cited(release: Release) -> Table:
    rows = [
        [source.citation, source.group, *source.moments, source.se, source.n, source.weight]
        for source in release.cited
        if source.citation
    ]
    return Table(["Citation", "Group", "Mean", "SD", "SE", "n", "Weight"], rows)


def _pooling(value: AnchorValue) -> Table:
    rows: list[tuple[str, object]] = []
    if spread := value.spread:
        rows += [("SD within sources", spread.within_sd), ("SD between", spread.between_sd)]
    if arms := value.arms:
        rows += [("Trials", arms.trials), ("Contrasts", arms.contrasts)]
        rows.append(("Of them unpublished", arms.unpublished_contrasts))
    return Table(["Quantity", "Value"], rows)


def _survey_tables(survey: SurveyDetail) -> dict[str, Table]:
    weights, raking = survey.weights, survey.raking
    design: list[tuple[str, object]] = [
        ("Strata", survey.strata),
        ("PSUs", survey.psus),
        ("PSUs with members", survey.psus_with_members),
        ("Replicate weights", survey.replicates),
        ("Degrees of freedom", survey.degrees_of_freedom),
        ("Sum of weights", survey.population_size),
        ("Weights over their mean", span((weights.lowest, weights.highest))),
        ("Median weight over the mean", weights.median),
        ("Weights' coefficient of variation", weights.coefficient_of_variation),
    ]
    if raking:
        design += [
            ("Raking factors", span((raking.lowest_factor, raking.highest_factor))),
            ("Mean before raking", raking.unraked_mean),
            ("SD before raking", raking.unraked_sd),
            ("SE before raking", raking.unraked_se),
        ]
    return {
        "Attrition": Table(
            ["Step", "Excluded", "Of them unknown", "Remaining"],
            [[s.label, s.excluded, s.unknown, s.remaining] for s in survey.attrition],
        ),
        "Design and weights": Table(
            ["Quantity", "Value"], [row for row in design if row[1] is not None]
        ),
        "Raking": Table(
            ["Variable", "Level", "n", "Share before", "Target", "Share after"],
            [list(dict(level).values()) for level in (raking.levels if raking else ())],
        ),
        "Other definitions": Table(
            ["Definition", "n", "Mean", "SD", "SE"],
            [list(dict(other).values()) for other in survey.alternatives],
        ),
        "Who is in the population": Table(
            ["Condition", "Weighted share", "Share unknown"],
            [list(dict(share).values()) for share in survey.shares],
        ),
    }
