"""The AACT tables and columns that a snapshot holds. Every source and check follows this file.

To add a table, declare it in `RESULT_TABLES`; to add a column, put it in a table's
`with_results`, or in the `columns` of a result table. Changing the `columns` of `TABLES` would
change the id that an export gives, which stored results cite.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

# Starts the title of every invented study, so the label survives any route into a snapshot.
SIMULATED_MARK = "[Simulated]"
# Columns of exports from before 2018, with today's names.
RENAMED_COLUMNS = {"first_received_date": "study_first_submitted_date"}


@dataclass(frozen=True)
class Column:
    """How a column is loaded.

    It is parsed as the DuckDB type `read_as`, and stored as the expression `stored_as`, in which
    `{}` is the column; sql/load/macros.sql defines the functions. A source without the column
    gets `when_absent`.
    """

    read_as: str = "VARCHAR"
    stored_as: str = "{}"
    when_absent: str | None = None


# Coded values stay as the source spells them; queries give them their meaning.
CODE = Column()
TEXT = Column(stored_as="exported_text({})")
# For titles and labels, which are compared. Each test on a column costs seconds at full size.
TRIMMED = Column(stored_as="trimmed_text({})")
INTEGER = Column("BIGINT")
NUMBER = Column(stored_as="try_cast({} AS DOUBLE)")
DATE = Column("DATE")
# Exports from before 2021 have no mesh_type, and list assigned terms only.
_MESH_TYPE = Column(when_absent="mesh-list")


@dataclass(frozen=True)
class AactTable:
    """One table, under AACT's name.

    A source that has the table must have the `required` columns; others are NULL where it lacks
    them. `with_results` adds or replaces columns in a snapshot that holds posted results.
    """

    name: str
    description: str
    columns: Mapping[str, Column]
    required: tuple[str, ...] = ("nct_id",)
    may_be_absent: bool = True
    with_results: Mapping[str, Column] = field(default_factory=dict)


TABLES = (
    AactTable(
        "studies",
        "One row a registered study: type, status, phase and dates.",
        {
            "nct_id": CODE,
            "study_type": CODE,
            "overall_status": CODE,
            "phase": CODE,
            "study_first_submitted_date": DATE,
            "start_date": DATE,
            "start_month_year": CODE,
            "results_first_posted_date": DATE,
            "brief_title": TEXT,
            "updated_at": Column("TIMESTAMP"),
        },
        required=(
            "nct_id",
            "study_type",
            "overall_status",
            "phase",
            "study_first_submitted_date",
            "start_date",
        ),
        may_be_absent=False,
        with_results={
            "official_title": TEXT,
            "acronym": TRIMMED,
            "enrollment": INTEGER,
            "enrollment_type": CODE,
            "completion_date": DATE,
            "source": TRIMMED,
        },
    ),
    AactTable(
        "calculated_values",
        "Whether each study has posted results.",
        {"nct_id": CODE, "were_results_reported": CODE},
        required=("nct_id", "were_results_reported"),
        may_be_absent=False,
    ),
    AactTable(
        "browse_conditions",
        "MeSH condition headings and their ancestors.",
        {"nct_id": CODE, "mesh_type": _MESH_TYPE, "mesh_term": TEXT},
        required=("nct_id", "mesh_term"),
        may_be_absent=False,
    ),
    AactTable(
        "browse_interventions",
        "MeSH intervention terms and their ancestors.",
        {"nct_id": CODE, "mesh_type": _MESH_TYPE, "mesh_term": TEXT},
        required=("nct_id", "mesh_term"),
        may_be_absent=False,
    ),
    AactTable(
        "study_references",
        "Papers linked to a study: background, result or derived.",
        {
            "nct_id": CODE,
            "reference_type": CODE,
            "pmid": CODE,
            # An audit reads no other citations, and they would double the file.
            "citation": Column(stored_as="result_citation({}, reference_type)"),
        },
        required=("nct_id", "reference_type"),
        may_be_absent=False,
        with_results={"citation": TEXT},
    ),
    AactTable(
        "conditions",
        "Conditions as sponsors name them.",
        {"nct_id": CODE, "name": TEXT},
        required=("nct_id", "name"),
    ),
    AactTable(
        "interventions",
        "Interventions as sponsors name them.",
        {"nct_id": CODE, "name": TEXT},
        required=("nct_id", "name"),
        with_results={"id": INTEGER, "intervention_type": CODE},
    ),
)

_ROW = {"id": INTEGER, "nct_id": CODE}
_GROUP = {"result_group_id": INTEGER, "ctgov_group_code": CODE}
_COUNT = {"scope": CODE, "units": TRIMMED, "count": INTEGER}
# Values stay text, since the decimals that a sponsor typed say how much was rounded away.
_CELL = {
    "classification": TRIMMED,
    "category": TRIMMED,
    "param_value": CODE,
    "dispersion_value": CODE,
    "dispersion_lower_limit": NUMBER,
    "dispersion_upper_limit": NUMBER,
}
_STATISTIC = {"units": TRIMMED, "param_type": CODE, "dispersion_type": CODE}

RESULT_TABLES = (
    AactTable(
        "outcomes",
        "Each posted outcome: its title, time frame, unit and statistic.",
        {
            **_ROW,
            "outcome_type": CODE,
            "title": TRIMMED,
            "description": TEXT,
            "time_frame": TRIMMED,
            "population": TEXT,
            "units_analyzed": TRIMMED,
            **_STATISTIC,
        },
        required=("id", "nct_id", "title"),
    ),
    AactTable(
        "outcome_measurements",
        "The cells of each posted outcome, by group and row.",
        {**_ROW, "outcome_id": INTEGER, **_GROUP, **_CELL},
        required=("id", "nct_id", "outcome_id", "ctgov_group_code", "param_value"),
    ),
    AactTable(
        "outcome_counts",
        "How many were analysed in each group of an outcome.",
        {"nct_id": CODE, "outcome_id": INTEGER, **_GROUP, **_COUNT},
        required=("nct_id", "outcome_id", "ctgov_group_code", "count"),
    ),
    AactTable(
        "result_groups",
        "The groups that posted tables have as columns.",
        {
            **_ROW,
            "ctgov_group_code": CODE,
            "result_type": CODE,
            "title": TRIMMED,
            "description": TEXT,
            "outcome_id": INTEGER,
        },
        required=("id", "nct_id", "title"),
    ),
    AactTable(
        "outcome_analyses",
        "Sponsors' own comparisons of groups.",
        {
            **_ROW,
            "outcome_id": INTEGER,
            "param_type": TRIMMED,
            "param_value": NUMBER,
            "dispersion_type": TRIMMED,
            "dispersion_value": NUMBER,
            "p_value_modifier": CODE,
            "p_value": NUMBER,
            "ci_n_sides": CODE,
            "ci_percent": NUMBER,
            "ci_lower_limit": NUMBER,
            "ci_upper_limit": NUMBER,
            "groups_description": TEXT,
            "estimate_description": TEXT,
        },
        required=("id", "nct_id", "outcome_id"),
    ),
    AactTable(
        "outcome_analysis_groups",
        "The groups that each analysis compares.",
        {"nct_id": CODE, "outcome_analysis_id": INTEGER, **_GROUP},
        required=("nct_id", "outcome_analysis_id"),
    ),
    AactTable(
        "baseline_measurements",
        "The cells of each posted baseline table.",
        {**_ROW, **_GROUP, "title": TRIMMED, **_STATISTIC, **_CELL},
        required=("id", "nct_id", "title", "param_value"),
    ),
    AactTable(
        "baseline_counts",
        "How many are in each baseline group.",
        {"nct_id": CODE, **_GROUP, **_COUNT},
        required=("nct_id", "count"),
    ),
    AactTable(
        "designs",
        "Allocation, assignment model and masking, as registered.",
        {
            "nct_id": CODE,
            "allocation": CODE,
            "intervention_model": CODE,
            "masking": CODE,
            "primary_purpose": CODE,
        },
    ),
    AactTable(
        "design_groups",
        "The arms as registered.",
        {**_ROW, "group_type": CODE, "title": TRIMMED, "description": TEXT},
        required=("id", "nct_id"),
    ),
    AactTable(
        "design_group_interventions",
        "Which interventions each registered arm receives.",
        {"nct_id": CODE, "design_group_id": INTEGER, "intervention_id": INTEGER},
        required=("nct_id", "design_group_id", "intervention_id"),
    ),
    AactTable(
        "design_outcomes",
        "The outcomes as registered.",
        {
            **_ROW,
            "outcome_type": CODE,
            "measure": TRIMMED,
            "time_frame": TRIMMED,
            "description": TEXT,
        },
        required=("nct_id", "measure"),
    ),
    AactTable(
        "id_information",
        "Sponsors' and other registries' ids for each study.",
        # id_type held what id_source does until 2022.
        {"nct_id": CODE, "id_source": CODE, "id_type": CODE, "id_value": TRIMMED},
        required=("nct_id", "id_value"),
    ),
)
# Without these, no posted number can be read.
POSTED_NUMBERS = ("outcomes", "outcome_measurements", "outcome_counts", "result_groups")

Tables = tuple[AactTable, ...]


def snapshot_tables(*, results: bool) -> Tables:
    """Return the tables that an audit needs, or with `results` all that any command reads."""
    if not results:
        return TABLES
    widened = [replace(table, columns={**table.columns, **table.with_results}) for table in TABLES]
    return (*widened, *RESULT_TABLES)
