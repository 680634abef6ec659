"""Maps one study in ClinicalTrials.gov's JSON (API version 2) to rows of AACT's tables.

It follows AACT's own loader, so that a study gives the same rows by either route.
"""

import calendar
import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any

Record = Mapping[str, Any]
Row = dict[str, object]

_NCT_ID = re.compile(r"NCT(\d{8})")
# A row's id is its study's number and then a count, so ids do not depend on the studies' order.
_IDS_A_STUDY = 10**7
_P_VALUE = re.compile(r"\s*([<>=≤≥]*)(.*)", re.DOTALL)
_THOUSANDS = re.compile(r"\s*[-+]?\d{1,3}(,\d{3})+(\.\d*)?\s*")


def nct_id_of(study: object) -> str | None:
    """Return the study's id, or None if this is not a study."""
    try:
        found = _part(study, "protocolSection", "identificationModule").get("nctId")
    except TypeError:
        return None
    return found if isinstance(found, str) and _NCT_ID.fullmatch(found) else None


def study_rows(nct_id: str, study: Record, *, results: bool) -> list[tuple[str, Row]]:
    """Return each row with its table's name; without `results`, only those that an audit reads.

    Raises TypeError or ValueError where the record does not have the API's shape.
    """
    rows = _Rows(nct_id)
    protocol = _part(study, "protocolSection")
    outcomes = _parts(study, "resultsSection", "outcomeMeasuresModule", "outcomeMeasures")
    rows.add("studies", **_study(protocol, _part(study, "derivedSection")))
    rows.add("calculated_values", were_results_reported=_has_posted(study, outcomes))
    _add_terms(study, rows)
    _add_arms(_part(protocol, "armsInterventionsModule"), rows)
    for paper in _parts(protocol, "referencesModule", "references"):
        rows.add(
            "study_references",
            reference_type=paper.get("type"),
            pmid=paper.get("pmid"),
            citation=paper.get("citation"),
        )
    if results:
        _add_registration(protocol, rows)
        for outcome in outcomes:
            _add_outcome(outcome, rows)
        _add_baseline(_part(study, "resultsSection", "baselineCharacteristicsModule"), rows)
    return rows.rows


class _Rows:
    def __init__(self, nct_id: str) -> None:
        self.rows: list[tuple[str, Row]] = []
        self._nct_id = nct_id
        self._first_id = int(nct_id[3:]) * _IDS_A_STUDY
        self._counts: Counter[str] = Counter()

    def add(self, table: str, /, **cells: object) -> int:
        """Add a row, and return its id."""
        for column, cell in cells.items():
            if isinstance(cell, dict | list):
                raise TypeError(f"{table}.{column} is not a single value")
        self._counts[table] += 1
        row_id = self._first_id + self._counts[table]
        cells.update(id=row_id, nct_id=self._nct_id)
        self.rows.append((table, cells))
        return row_id


def _part(record: object, *keys: str) -> Record:
    """Return the object under these keys, or an empty one if any is absent."""
    for key in keys:
        if isinstance(record, dict):
            record = record.get(key) or {}
    if not isinstance(record, dict):
        raise TypeError(f"{'.'.join(keys) or 'an entry of a list'} is not an object")
    return record


def _values(record: Record, *keys: str) -> list[Any]:
    found = _part(record, *keys[:-1]).get(keys[-1]) or []
    if not isinstance(found, list):
        raise TypeError(f"{keys[-1]} is not a list")
    return found


def _parts(record: Record, *keys: str) -> list[Record]:
    return [_part(each) for each in _values(record, *keys)]


def _day(text: str | None) -> date | None:
    """Complete a month or a year to its last day, as AACT does."""
    if text is None:
        return None
    if not re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
        raise ValueError(f"{text[:20]!r} is not a date")
    year, *rest = map(int, text.split("-"))
    month = rest[0] if rest else 12
    return date(year, month, rest[1] if rest[1:] else calendar.monthrange(year, month)[1])


def _number(value: object) -> object:
    if isinstance(value, str) and _THOUSANDS.fullmatch(value):
        return value.replace(",", "")
    return value


def _count(value: object) -> int | None:
    return None if value in (None, "", "NA") else int(str(_number(value)))


def _has_posted(study: Record, outcomes: list[Record]) -> bool | None:
    """Return None if the download left out both of the fields that would tell."""
    flag = study.get("hasResults")
    if not isinstance(flag, bool | None):
        raise TypeError("hasResults is neither true nor false")
    return True if outcomes else flag


def _study(protocol: Record, derived: Record) -> Row:
    names, status = _part(protocol, "identificationModule"), _part(protocol, "statusModule")
    design = _part(protocol, "designModule")
    enrolment = _part(design, "enrollmentInfo")

    def stated(event: str) -> str | None:
        return _part(status, f"{event}DateStruct").get("date")

    # versionHolder is the day on which the site's data were current.
    updated = _part(derived, "miscInfoModule").get("versionHolder") or stated("lastUpdatePost")
    return {
        "study_type": design.get("studyType"),
        "overall_status": status.get("overallStatus"),
        "phase": "/".join(_values(design, "phases")),
        "study_first_submitted_date": _day(status.get("studyFirstSubmitDate")),
        "start_date": _day(stated("start")),
        "start_month_year": stated("start"),
        "completion_date": _day(stated("completion")),
        "results_first_posted_date": _day(stated("resultsFirstPost")),
        "brief_title": names.get("briefTitle"),
        "official_title": names.get("officialTitle"),
        "acronym": names.get("acronym"),
        "enrollment": _count(enrolment.get("count")),
        "enrollment_type": enrolment.get("type"),
        "source": _part(names, "organization").get("fullName"),
        "updated_at": _day(updated),
    }


def _add_terms(study: Record, rows: _Rows) -> None:
    for subject in ("condition", "intervention"):
        module = _part(study, "derivedSection", f"{subject}BrowseModule")
        for key, mesh_type in (("meshes", "mesh-list"), ("ancestors", "mesh-ancestor")):
            for term in _parts(module, key):
                rows.add(f"browse_{subject}s", mesh_type=mesh_type, mesh_term=term.get("term"))
    for name in _values(study, "protocolSection", "conditionsModule", "conditions"):
        rows.add("conditions", name=name)


def _add_arms(module: Record, rows: _Rows) -> None:
    arm_ids = {
        arm.get("label"): rows.add(
            "design_groups",
            group_type=arm.get("type"),
            title=arm.get("label"),
            description=arm.get("description"),
        )
        for arm in _parts(module, "armGroups")
    }
    for given in _parts(module, "interventions"):
        row = rows.add("interventions", name=given.get("name"), intervention_type=given.get("type"))
        for label in _values(given, "armGroupLabels"):
            if label in arm_ids:
                rows.add(
                    "design_group_interventions",
                    design_group_id=arm_ids[label],
                    intervention_id=row,
                )


def _add_registration(protocol: Record, rows: _Rows) -> None:
    if design := _part(protocol, "designModule", "designInfo"):
        rows.add(
            "designs",
            allocation=design.get("allocation"),
            intervention_model=design.get("interventionModel"),
            masking=_part(design, "maskingInfo").get("masking"),
            primary_purpose=design.get("primaryPurpose"),
        )
    for kind in ("primary", "secondary", "other"):
        for outcome in _parts(protocol, "outcomesModule", f"{kind}Outcomes"):
            rows.add(
                "design_outcomes",
                outcome_type=kind,
                measure=outcome.get("measure"),
                time_frame=outcome.get("timeFrame"),
                description=outcome.get("description"),
            )
    names = _part(protocol, "identificationModule")
    if own := _part(names, "orgStudyIdInfo").get("id"):
        rows.add("id_information", id_source="org_study_id", id_value=own)
    for other in _parts(names, "secondaryIdInfos"):
        rows.add(
            "id_information",
            id_source="secondary_id",
            id_type=other.get("type"),
            id_value=other.get("id"),
        )
    for alias in _values(names, "nctIdAliases"):
        rows.add("id_information", id_source="nct_alias", id_value=alias)


def _add_outcome(outcome: Record, rows: _Rows) -> None:
    outcome_id = rows.add(
        "outcomes",
        outcome_type=outcome.get("type"),
        description=outcome.get("description"),
        time_frame=outcome.get("timeFrame"),
        population=outcome.get("populationDescription"),
        units_analyzed=outcome.get("typeUnitsAnalyzed"),
        **_heading(outcome),
    )
    groups = _add_groups(outcome, rows, "Outcome", outcome_id)
    for count in _counts(outcome, groups):
        rows.add("outcome_counts", outcome_id=outcome_id, scope="Measure", **count)
    for cell in _cells(outcome, groups):
        rows.add("outcome_measurements", outcome_id=outcome_id, **cell)
    for analysis in _parts(outcome, "analyses"):
        analysis_id = rows.add("outcome_analyses", outcome_id=outcome_id, **_analysis(analysis))
        for code in _values(analysis, "groupIds"):
            rows.add(
                "outcome_analysis_groups", outcome_analysis_id=analysis_id, **_group(code, groups)
            )


def _add_baseline(module: Record, rows: _Rows) -> None:
    groups = _add_groups(module, rows, "Baseline", None)
    for count in _counts(module, groups):
        rows.add("baseline_counts", scope="overall", **count)
    for measure in _parts(module, "measures"):
        for cell in _cells(measure, groups):
            rows.add("baseline_measurements", **_heading(measure), **cell)


def _add_groups(table: Record, rows: _Rows, kind: str, outcome_id: int | None) -> dict[Any, int]:
    """Add a posted table's groups, and return their row ids by group code."""
    return {
        group.get("id"): rows.add(
            "result_groups",
            ctgov_group_code=group.get("id"),
            result_type=kind,
            title=group.get("title"),
            description=group.get("description"),
            outcome_id=outcome_id,
        )
        for group in _parts(table, "groups")
    }


def _group(code: object, groups: Mapping[Any, int]) -> Row:
    return {"result_group_id": groups.get(code), "ctgov_group_code": code}


def _heading(measure: Record) -> Row:
    return {
        "title": measure.get("title"),
        "units": measure.get("unitOfMeasure"),
        "param_type": measure.get("paramType"),
        "dispersion_type": measure.get("dispersionType"),
    }


def _counts(table: Record, groups: Mapping[Any, int]) -> list[Row]:
    return [
        _group(count.get("groupId"), groups)
        | {"units": denominator.get("units"), "count": _count(count.get("value"))}
        for denominator in _parts(table, "denoms")
        for count in _parts(denominator, "counts")
    ]


def _cells(measure: Record, groups: Mapping[Any, int]) -> list[Row]:
    return [
        _group(cell.get("groupId"), groups)
        | {
            "classification": classification.get("title"),
            "category": category.get("title"),
            "param_value": cell.get("value"),
            "dispersion_value": cell.get("spread"),
            "dispersion_lower_limit": _number(cell.get("lowerLimit")),
            "dispersion_upper_limit": _number(cell.get("upperLimit")),
        }
        for classification in _parts(measure, "classes")
        for category in _parts(classification, "categories")
        for cell in _parts(category, "measurements")
    ]


def _analysis(analysis: Record) -> Row:
    _, modifier, p_value, _ = _P_VALUE.split(str(analysis.get("pValue") or ""), maxsplit=1)
    return {
        "param_type": analysis.get("paramType"),
        "param_value": _number(analysis.get("paramValue")),
        "dispersion_type": analysis.get("dispersionType"),
        "dispersion_value": _number(analysis.get("dispersionValue")),
        "p_value_modifier": modifier,
        "p_value": p_value,
        "ci_n_sides": analysis.get("ciNumSides"),
        "ci_percent": analysis.get("ciPctValue"),
        "ci_lower_limit": _number(analysis.get("ciLowerLimit")),
        "ci_upper_limit": _number(analysis.get("ciUpperLimit")),
        "groups_description": analysis.get("groupDescription"),
        "estimate_description": analysis.get("estimateComment"),
    }
