"""The registered arms and posted tables of a simulated trial, as rows of AACT's result tables."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

_CELLS = """
    result_group_id ctgov_group_code classification category title description units param_type
    param_value param_value_num dispersion_type dispersion_value dispersion_value_num
    dispersion_lower_limit dispersion_upper_limit explanation_of_na"""
RESULT_HEADERS = {
    "outcomes": """
        id nct_id outcome_type title description time_frame population anticipated_posting_date
        anticipated_posting_month_year units units_analyzed dispersion_type param_type""",
    "outcome_measurements": f"""
        id nct_id outcome_id {_CELLS} dispersion_upper_limit_raw dispersion_lower_limit_raw""",
    "outcome_counts": "id nct_id outcome_id result_group_id ctgov_group_code scope units count",
    "result_groups": "id nct_id ctgov_group_code result_type title description outcome_id",
    "outcome_analyses": """
        id nct_id outcome_id non_inferiority_type non_inferiority_description param_type
        param_value dispersion_type dispersion_value p_value_modifier p_value ci_n_sides ci_percent
        ci_lower_limit ci_upper_limit ci_upper_limit_na_comment p_value_description method
        method_description estimate_description groups_description other_analysis_description
        ci_upper_limit_raw ci_lower_limit_raw p_value_raw""",
    "outcome_analysis_groups": "id nct_id outcome_analysis_id result_group_id ctgov_group_code",
    "baseline_measurements": f"""
        id nct_id {_CELLS} number_analyzed number_analyzed_units population_description
        calculate_percentage""",
    "baseline_counts": "id nct_id result_group_id ctgov_group_code units scope count",
    "designs": """
        id nct_id allocation intervention_model observational_model primary_purpose
        time_perspective masking""",
    "design_groups": "id nct_id group_type title description",
    "design_group_interventions": "id nct_id design_group_id intervention_id",
    "design_outcomes": "id nct_id outcome_type measure time_frame population description",
    "id_information": "id nct_id id_source id_value id_type id_type_description id_link",
}

Value = float | str | None
# A value alone, (value, SD or SE), or (value, lower limit, upper limit).
Cell = Value | tuple[Value, Value] | tuple[Value, Value, Value]
# A row's classification, or (classification, category).
RowLabel = str | tuple[str | None, str | None] | None


class AddRow(Protocol):
    def __call__(self, table: str, /, **cells: object) -> int:
        """Add a row to the trial being written, and return the row's id."""


@dataclass(frozen=True)
class RegisteredArm:
    title: str
    kind: str | None = "EXPERIMENTAL"
    interventions: tuple[str, ...] = ()
    description: str | None = None


@dataclass(frozen=True)
class PostedAnalysis:
    """A sponsor's comparison of the groups with these titles."""

    groups: tuple[str, ...]
    estimate: float
    _: KW_ONLY
    se: float | None = None
    interval: tuple[float, float] | None = None
    percent: float = 95
    p_value: float | None = None
    param_type: str = "Mean Difference (Final Values)"


@dataclass(frozen=True)
class PostedTable:
    """A posted outcome or baseline measure.

    `groups` maps each group's title to its size. `cells` has one cell for each group, in that
    order, or maps row labels to such lists:

        PostedTable("Change in HbA1c", {"Drug": 90, "Placebo": 88}, [(-0.9, 1.0), (-0.1, 1.1)])
    """

    title: str
    groups: Mapping[str, int | None]
    cells: Sequence[Cell] | Mapping[RowLabel, Sequence[Cell]]
    _: KW_ONLY
    units: str | None = "units on a scale"
    time_frame: str | None = "12 weeks"
    param_type: str | None = "MEAN"
    dispersion_type: str | None = "Standard Deviation"
    outcome_type: str = "PRIMARY"
    description: str | None = None
    population: str | None = None
    counted_units: str = "Participants"
    group_descriptions: Mapping[str, str] | None = None
    analyses: tuple[PostedAnalysis, ...] = ()


def add_design(
    arms: Sequence[RegisteredArm],
    outcomes: Sequence[str],
    intervention_ids: Mapping[str, int],
    add: AddRow,
) -> None:
    for arm in arms:
        row = add(
            "design_groups", group_type=arm.kind, title=arm.title, description=arm.description
        )
        for name in arm.interventions:
            add(
                "design_group_interventions",
                design_group_id=row,
                intervention_id=intervention_ids[name],
            )
    for position, measure in enumerate(outcomes):
        add("design_outcomes", outcome_type="secondary" if position else "primary", measure=measure)


def add_results(
    outcomes: Sequence[PostedTable], baselines: Sequence[PostedTable], add: AddRow
) -> None:
    """A trial has one set of baseline groups, which is taken from its first baseline table."""
    for table in outcomes:
        outcome_id = add(
            "outcomes",
            outcome_type=table.outcome_type,
            time_frame=table.time_frame,
            population=table.population,
            **_heading(table),
        )
        groups = _add_groups(table, add, outcome_id)
        for cells in _measurements(table, groups):
            add("outcome_measurements", outcome_id=outcome_id, **cells)
        for analysis in table.analyses:
            analysis_id = add("outcome_analyses", outcome_id=outcome_id, **_estimate(analysis))
            for title in analysis.groups:
                add("outcome_analysis_groups", outcome_analysis_id=analysis_id, **groups[title])
    if baselines:
        groups = _add_groups(baselines[0], add, None)
        for table in baselines:
            for cells in _measurements(table, groups):
                add("baseline_measurements", **cells)


def _add_groups(
    table: PostedTable, add: AddRow, outcome_id: int | None
) -> dict[str, dict[str, object]]:
    """Add the groups and their sizes, and return the columns that refer to each, by title."""
    kind, scope = ("Outcome", "Measure") if outcome_id else ("Baseline", "overall")
    groups: dict[str, dict[str, object]] = {}
    for position, (title, size) in enumerate(table.groups.items()):
        code = f"{kind[0]}G{position:03d}"
        group_id = add(
            "result_groups",
            ctgov_group_code=code,
            result_type=kind,
            title=title,
            description=(table.group_descriptions or {}).get(title),
            outcome_id=outcome_id,
        )
        groups[title] = {"result_group_id": group_id, "ctgov_group_code": code}
        if size is not None:
            add(
                f"{kind.lower()}_counts",
                outcome_id=outcome_id,
                scope=scope,
                units=table.counted_units,
                count=size,
                **groups[title],
            )
    return groups


def _heading(table: PostedTable) -> dict[str, object]:
    keys = ("title", "description", "units", "param_type", "dispersion_type")
    return {key: getattr(table, key) for key in keys}


def _measurements(
    table: PostedTable, groups: Mapping[str, Mapping[str, object]]
) -> list[dict[str, object]]:
    rows = table.cells if isinstance(table.cells, Mapping) else {None: table.cells}
    found = []
    for label, cells in rows.items():
        classification, category = label if isinstance(label, tuple) else (label, None)
        for title, cell in zip(table.groups, cells, strict=True):
            value, *spread = cell if isinstance(cell, tuple) else (cell,)
            row = {**_heading(table), **groups[title], "param_value": value}
            row |= {"classification": classification, "category": category}
            if len(spread) == 1:
                row["dispersion_value"] = spread[0]
            elif spread:
                row["dispersion_lower_limit"], row["dispersion_upper_limit"] = spread
            for name in ("param_value", "dispersion_value"):
                row[f"{name}_num"] = None if isinstance(row.get(name), str) else row.get(name)
            found.append(row)
    return found


def _estimate(analysis: PostedAnalysis) -> dict[str, object]:
    row = {
        "param_type": analysis.param_type,
        "param_value": analysis.estimate,
        "p_value": analysis.p_value,
    }
    if analysis.se is not None:
        row |= {"dispersion_type": "STANDARD_ERROR_OF_MEAN", "dispersion_value": analysis.se}
    if analysis.interval:
        row |= {"ci_n_sides": "TWO_SIDED", "ci_percent": analysis.percent}
        row["ci_lower_limit"], row["ci_upper_limit"] = analysis.interval
    return dict(row)
