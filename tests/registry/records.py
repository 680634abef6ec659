"""Short ways to write simulated trials and projects."""

import os
from datetime import date

import pytest
import yaml

from refanchor_data.project.file import load_project
from refanchor_data.registry.simulated import SimulatedTrial, write_export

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
