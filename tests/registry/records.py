"""Short ways to write simulated trials and projects."""

import os
from datetime import date

import pytest
import yaml

from refanchor_data.project.file import load_project
from refanchor_data.registry.simulated import Reference, SimulatedTrial, write_export
from refanchor_data.registry.simulated_results import PostedAnalysis, PostedTable, RegisteredArm

HEADING = "Simulated Condition"
COHORT = {"conditions": [HEADING], "drugs": ["simulamine"]}


def nct(number):
    return f"NCT8{number:07d}"


def trial(number, **changes):
    """Unchanged, it is in COHORT, prospective, and has no retrievable result."""
    usual = {
        "submitted": date(2010, 3, 10),
        "start": date(2010, 6, 1),
        "headings": (HEADING,),
        "drugs": ("Simulamine",),
    }
    return SimulatedTrial(nct_id=nct(number), **usual | changes)


def trials(count, posted=0):
    return [trial(number, posted=number < posted) for number in range(count)]


_GROUPS = {"Simulamine": 60, "Placebo": 58}
# A trial with a row in every table that a snapshot can hold.
POSTED = trial(
    500,
    condition_names=("Simulitis",),
    references=(Reference(kind="DERIVED", pmid="90000001"),),
    acronym="SIM-ONE",
    enrolment=120,
    sponsor_ids=("SIM-001", "2010-000001-01"),
    allocation="RANDOMIZED",
    arms=(
        RegisteredArm("Simulamine", interventions=("Simulamine",)),
        RegisteredArm("Placebo", "PLACEBO_COMPARATOR"),
    ),
    registered_outcomes=("Score",),
    outcomes=(
        PostedTable(
            ' Change in "Score"',
            _GROUPS,
            {"Week 12": [(-0.9, 1.0), (-0.1, 1.1)], "Week 24": [("1,665.90", 1600.5, 1700), "NA"]},
            analyses=(PostedAnalysis(tuple(_GROUPS), -0.8, interval=(-1.2, -0.4), p_value=0.001),),
        ),
    ),
    baselines=(PostedTable("Score", _GROUPS, [(8.1, 0.9)] * 2),),
)


def write_project(folder, records=None, export="aact", **keys):
    if records is not None:
        write_export(folder / export, records)
    spec = {"registry": {"path": export}, "cohorts": {"mine": COHORT}} | keys
    (folder / "refanchor.yaml").write_text(yaml.safe_dump(spec))
    return load_project(folder)


def require_postgres():
    """Skip without PostgreSQL, except in CI, where a skip would hide that nothing was tested."""
    from benchmarks.registry_postgres import NOT_INSTALLED, installed_binaries

    if installed_binaries() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NOT_INSTALLED)


def edit_lines(path, edit):
    lines = path.read_bytes().decode().split("\n")[:-1]
    path.write_bytes("".join(f"{line}\n" for line in edit(lines)).encode())


def edit_column(path, column, value):
    """Set every cell of a column; with None, remove the column."""

    def edit(lines):
        position = lines[0].split("|").index(column)
        for number, line in enumerate(lines):
            cells = line.split("|")
            if value is None:
                del cells[position]
            elif number:
                cells[position] = value
            yield "|".join(cells)

    edit_lines(path, edit)
