"""The AACT tables and columns that a snapshot holds."""

from dataclasses import dataclass

# Starts the title of every invented study, so the label survives any route into a snapshot.
SIMULATED_MARK = "[Simulated]"


@dataclass(frozen=True)
class AactTable:
    name: str
    description: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    may_be_absent: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


TABLES = (
    AactTable(
        "studies",
        "One row a registered study: type, status, phase and dates.",
        (
            "nct_id",
            "study_type",
            "overall_status",
            "phase",
            "study_first_submitted_date",
            "start_date",
        ),
        ("start_month_year", "results_first_posted_date", "brief_title", "updated_at"),
    ),
    AactTable(
        "calculated_values",
        "Whether each study has posted results.",
        ("nct_id", "were_results_reported"),
    ),
    AactTable(
        "browse_conditions",
        "MeSH condition headings and their ancestors.",
        ("nct_id", "mesh_term"),
        ("mesh_type",),
    ),
    AactTable(
        "browse_interventions",
        "MeSH intervention terms and their ancestors.",
        ("nct_id", "mesh_term"),
        ("mesh_type",),
    ),
    AactTable(
        "study_references",
        "Papers linked to a study: background, result or derived.",
        ("nct_id", "reference_type"),
        ("pmid", "citation"),
    ),
    AactTable(
        "conditions", "Conditions as sponsors name them.", ("nct_id", "name"), may_be_absent=True
    ),
    AactTable(
        "interventions",
        "Interventions as sponsors name them.",
        ("nct_id", "name"),
        may_be_absent=True,
    ),
)
