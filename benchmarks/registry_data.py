"""Simulated registries of real size, generated in a minute or so.

The export has the row counts and text lengths of AACT in 2026: for 600,000 studies, 79,000 with
posted results and 4.9 million measurements. The cohort of HEADING and DRUG has 2,000 trials
spread through the files. Half of them posted a change in HbA1c against placebo.
"""

import json
import random
from pathlib import Path

import duckdb

from refanchor_data.io.files import atomic_path
from refanchor_data.registry.simulated import AACT_COLUMNS

HEADING, DRUG = "Simulated Condition", "Simulamine"
_POSTED_SHARE = 79 / 600

# `n` numbers the studies; ids are scrambled, since AACT does not write them in order.
_SETUP = """
CREATE MACRO pick(options, seed) AS options[1 + (hash(seed) % len(options))::INT];
CREATE MACRO phrase(seed) AS getvariable('phrases')[1 + (hash(seed) % 4096)::INT];
CREATE MACRO prose(seed) AS concat(phrase(seed), phrase(seed + 1e8::INT), phrase(-seed - 1));
CREATE MACRO noise(seed) AS (hash(seed) % 1000) / 1000 - 0.5;
CREATE TABLE trials AS
SELECT
    n,
    'NCT9' || lpad(((n * 7919 + 13) % 9999991)::VARCHAR, 7, '0') AS nct_id,
    n < {posted} AS posted,
    n % if(posted, 79, 521) = 0 AS in_cohort,
    DATE '2000-01-01' + (hash(n, 1) % 9000)::INT AS submitted,
    2 + n % 2 AS arms
FROM range({studies}) AS numbers (n);
CREATE VIEW arms AS
SELECT *, n * 3 + arm AS arm_id,
    if(arm = 0, 'Placebo', '{drug} ' || 10 * arm || ' mg') AS arm_title
FROM (SELECT *, unnest(range(arms)) AS arm FROM trials);
CREATE VIEW measures AS
SELECT *, n * 7 + place + 1 AS outcome,
    if(place = 0, 'Change From Baseline in HbA1c', phrase(outcome) || phrase(-outcome)) AS measure
FROM (SELECT *, unnest(range(7)) AS place FROM trials WHERE posted);
CREATE VIEW groups AS
SELECT *, outcome * 3 + arm AS group_id, 'OG00' || arm AS code,
    if(arm = 0, 'Placebo', '{drug} ' || 10 * arm || ' mg') AS arm_title
FROM (SELECT *, unnest(range(arms)) AS arm FROM measures);
CREATE VIEW baseline_groups AS
SELECT *, 100000000 + arm_id AS group_id, 'BG00' || arm AS code FROM arms WHERE posted;
"""
_STATISTIC = """
    measure AS title, prose(outcome) || prose(-outcome) AS description,
    if(place = 0, 'percentage of HbA1c', 'units on a scale') AS units,
    'MEAN' AS param_type, 'Standard Deviation' AS dispersion_type"""
_GROUP = "nct_id, group_id AS result_group_id, code AS ctgov_group_code"
_SIZE = "'Participants' AS units, 40 + hash(n, arm) % 200 AS count"


def _repeated(times: str, source: str = "trials") -> str:
    return f"(SELECT *, unnest(range(({times})::INT)) AS k FROM {source})"


def _browse(most: int, term: str, common: str) -> str:
    return f"""
        SELECT n * 16 + k AS id, nct_id,
            CASE WHEN k = 0 AND in_cohort THEN '{term}' WHEN k = 0 AND n % 100 = 1 THEN '{common}'
                ELSE phrase(n * 16 + k)[:26] END AS mesh_term,
            lower(mesh_term) AS downcase_mesh_term,
            if(k < 2, 'mesh-list', 'mesh-ancestor') AS mesh_type
        FROM {_repeated(f"1 + hash(n, 2) % {most}")}"""


_QUERIES = {
    "studies": """
        SELECT nct_id, submitted AS study_first_submitted_date,
            submitted + (400 * noise(n))::INT AS start_date, start_date AS start_month_year,
            if(posted, submitted + 900, NULL) AS results_first_posted_date,
            submitted + 730 AS completion_date, completion_date AS primary_completion_date,
            completion_date AS verification_date, completion_date AS last_update_posted_date,
            if(in_cohort OR hash(n, 3) % 4 > 0, 'INTERVENTIONAL', 'OBSERVATIONAL') AS study_type,
            if(in_cohort OR posted, 'COMPLETED',
                pick(['COMPLETED', 'COMPLETED', 'RECRUITING', 'UNKNOWN'], n)) AS overall_status,
            if(in_cohort, 'PHASE3', pick(['PHASE1', 'PHASE2', 'PHASE3', 'NA', 'NA'], -n)) AS phase,
            '[Simulated] ' || phrase(n) || phrase(-n) AS brief_title, prose(n) AS official_title,
            prose(-n) AS plan_to_share_ipd_description, phrase(n % 9000) AS source,
            100 + hash(n, 4) % 500 AS enrollment, 'ACTUAL' AS enrollment_type,
            '2026-01-01 06:00:00.123456' AS updated_at, updated_at AS created_at
        FROM trials""",
    "calculated_values": "SELECT n AS id, nct_id, if(posted, 't', 'f') AS were_results_reported "
    "FROM trials",
    "browse_conditions": _browse(12, HEADING, "Diabetes Mellitus, Type 2"),
    "browse_interventions": _browse(7, DRUG, "Metformin"),
    "study_references": f"""
        SELECT n * 8 + k AS id, nct_id, 90000000 + n * 8 + k AS pmid,
            pick(['BACKGROUND', 'BACKGROUND', 'RESULT', 'DERIVED'], n * 8 + k) AS reference_type,
            concat(prose(n * 8 + k), phrase(n), phrase(k - n), '. J Simul Trials. ',
                year(submitted) + 3, ' Jan;1(1):1-9. doi: 10.5555/', n * 8 + k, '.') AS citation
        FROM {_repeated("pick([0, 0, 0, 1, 2, 8], n + 5)")}""",
    "conditions": f"""
        SELECT n * 3 + k AS id, nct_id, phrase(n + k)[:22] AS name, lower(name) AS downcase_name
        FROM {_repeated("1 + hash(n, 5) % 3")}""",
    "interventions": """
        SELECT arm_id AS id, nct_id, 'DRUG' AS intervention_type,
            if(posted OR in_cohort, arm_title, phrase(arm_id)) AS name, prose(arm_id) AS description
        FROM arms WHERE arm < 2""",
    "outcomes": f"""
        SELECT outcome AS id, nct_id, if(place = 0, 'PRIMARY', 'SECONDARY') AS outcome_type,
            'Baseline to week 24' AS time_frame, prose(n) AS population, {_STATISTIC}
        FROM measures""",
    "outcome_measurements": f"""
        SELECT group_id * 4 + k AS id, outcome AS outcome_id, {_GROUP}, {_STATISTIC},
            'Week ' || 8 * (k + 1) AS classification,
            round(-0.1 - 0.4 * arm + 0.3 * noise(group_id * 4 + k), 2) AS param_value,
            round(1 + 0.3 * noise(-group_id), 2) AS dispersion_value,
            param_value AS param_value_num, dispersion_value AS dispersion_value_num
        FROM {_repeated("[3, 4, 3, 4, 3, 4, 4][place + 1]", "groups")}""",
    "outcome_counts": f"""
        SELECT group_id AS id, outcome AS outcome_id, {_GROUP}, 'Measure' AS scope, {_SIZE}
        FROM groups""",
    "result_groups": """
        SELECT group_id AS id, nct_id, code AS ctgov_group_code, 'Outcome' AS result_type,
            arm_title AS title, prose(n * 3 + arm) AS description, outcome AS outcome_id
        FROM groups
        UNION ALL
        SELECT group_id, nct_id, code, 'Baseline', arm_title, prose(arm_id), NULL
        FROM baseline_groups""",
    "outcome_analyses": """
        SELECT outcome AS id, nct_id, outcome AS outcome_id, 'Mean Difference' AS param_type,
            round(noise(outcome), 2) AS param_value, 0.05 AS p_value, 95 AS ci_percent,
            'TWO_SIDED' AS ci_n_sides, round(param_value - 0.3, 2) AS ci_lower_limit,
            round(param_value + 0.3, 2) AS ci_upper_limit, prose(outcome) AS method_description,
            phrase(outcome) AS groups_description
        FROM measures WHERE place > 2""",
    "outcome_analysis_groups": f"""
        SELECT group_id AS id, outcome AS outcome_analysis_id, {_GROUP}
        FROM groups WHERE place > 2 AND arm < 2""",
    "baseline_measurements": f"""
        SELECT arm_id * 13 + k AS id, {_GROUP}, if(k = 0, 'HbA1c', phrase(k)[:18]) AS title,
            if(k = 0, 'percentage of HbA1c', 'years') AS units, 'MEAN' AS param_type,
            round(8 + noise(arm_id * 13 + k), 1) AS param_value, param_value AS param_value_num,
            'STANDARD_DEVIATION' AS dispersion_type, 0.9 AS dispersion_value
        FROM {_repeated("13", "baseline_groups")}""",
    "baseline_counts": f"SELECT arm_id AS id, {_GROUP}, 'overall' AS scope, {_SIZE} "
    "FROM baseline_groups",
    "designs": """
        SELECT n AS id, nct_id, 'RANDOMIZED' AS allocation, 'PARALLEL' AS intervention_model,
            'TREATMENT' AS primary_purpose, 'DOUBLE' AS masking
        FROM trials""",
    "design_groups": """
        SELECT arm_id AS id, nct_id, arm_title AS title, prose(arm_id) AS description,
            if(arm = 0, 'PLACEBO_COMPARATOR', 'EXPERIMENTAL') AS group_type
        FROM arms WHERE arm < 2 OR posted""",
    "design_group_interventions": """
        SELECT arm_id AS id, nct_id, arm_id AS design_group_id, arm_id AS intervention_id
        FROM arms WHERE arm < 2""",
    "design_outcomes": f"""
        SELECT n * 10 + k AS id, nct_id, if(k = 0, 'primary', 'secondary') AS outcome_type,
            if(k = 0 AND in_cohort, 'Change From Baseline in HbA1c', phrase(n * 10 + k)) AS measure,
            '24 weeks' AS time_frame, prose(n * 10 + k) AS description
        FROM {_repeated("1 + hash(n, 6) % 10")}""",
    "id_information": f"""
        SELECT n * 2 + k AS id, nct_id, if(k = 0, 'org_study_id', 'secondary_id') AS id_source,
            concat('SIM-', k, '-', 100000 + n) AS id_value
        FROM {_repeated("1 + (n % 3 = 0)::INT")}""",
}


def _phrases(count: int) -> list[str]:
    """Return invented phrases of about 50 characters."""
    draw = random.Random(0)
    syllables = [consonant + vowel for consonant in "bcdfglmnprstv" for vowel in "aeiou"]
    words = ["".join(draw.choices(syllables, k=draw.randint(2, 4))) for _ in range(2000)]
    return [" ".join(draw.choices(words, k=7)) + " " for _ in range(count)]


def write_large_export(folder: Path, studies: int = 600_000) -> Path:
    """Write an unpacked AACT export, keeping any table that is already there."""
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute("SET VARIABLE phrases = ?", [_phrases(4096)])
        posted = round(studies * _POSTED_SHARE)
        connection.execute(_SETUP.format(studies=studies, posted=posted, drug=DRUG))
        for table, query in _QUERIES.items():
            if (path := folder / f"{table}.txt").exists():
                continue
            rows = connection.sql(query)
            columns = [
                f'"{name}"' if name in rows.columns else f'NULL AS "{name}"'
                for name in AACT_COLUMNS[table]
            ]
            with atomic_path(path) as temporary:
                rows.select(", ".join(columns)).write_csv(str(temporary), sep="|")
    return folder


def write_large_json(path: Path, megabytes: int = 1000) -> Path:
    """Write a JSON array of studies of about 30 kB, each with posted results."""
    if path.exists():
        return path
    template = json.dumps(_study(_phrases(64)), indent=2)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        for number in range(megabytes * 10**6 // len(template) + 1):
            study = template.replace("NCT90000000", f"NCT9{number:07d}")
            file.write(("," if number else "[") + study)
        file.write("]")
    return path


def _study(text: list[str]) -> dict[str, object]:
    groups = [
        {"id": f"OG00{arm}", "title": title, "description": text[arm] * 3}
        for arm, title in enumerate(("Placebo", DRUG))
    ]
    cells = [{"groupId": group["id"], "value": "-0.5", "spread": "1.0"} for group in groups]
    counts = [{"groupId": group["id"], "value": "100"} for group in groups]
    outcomes = [
        {
            "type": "PRIMARY",
            "title": text[place],
            "description": "".join(text[place : place + 6]),
            "paramType": "MEAN",
            "dispersionType": "Standard Deviation",
            "groups": groups,
            "denoms": [{"units": "Participants", "counts": counts}],
            "classes": [
                {"title": f"Week {week}", "categories": [{"measurements": cells}]}
                for week in (8, 16, 24)
            ],
        }
        for place in range(6)
    ]
    return {
        "protocolSection": {
            "identificationModule": {"nctId": "NCT90000000", "briefTitle": "[Simulated] Trial"},
            "statusModule": {
                "overallStatus": "COMPLETED",
                "studyFirstSubmitDate": "2012-03-04",
                "startDateStruct": {"date": "2012-05"},
            },
            "descriptionModule": {"detailedDescription": "".join(text)},
            "designModule": {"studyType": "INTERVENTIONAL", "phases": ["PHASE3"]},
            "referencesModule": {"references": [{"type": "RESULT", "citation": text[0] * 5}]},
        },
        "resultsSection": {"outcomeMeasuresModule": {"outcomeMeasures": outcomes}},
        "derivedSection": {"conditionBrowseModule": {"meshes": [{"term": HEADING}]}},
        "hasResults": True,
    }
