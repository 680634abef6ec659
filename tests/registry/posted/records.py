"""Simulated trials that post an invented outcome: an itch score, near 30 at baseline, SD 8."""

from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.simulated import Reference
from refanchor_data.registry.simulated_results import PostedTable
from tests.registry.records import trial

ITCH = OutcomeDefinition(title="itch", better="lower")
GROUPS = {"Simulamine": 100, "Placebo": 64}
CELLS = [(-9.0, 8.0), (-6.0, 8.0)]
# The SE of the difference between two such arms.
SE = (64 / 100 + 64 / 64) ** 0.5


def table(cells=CELLS, title="Change From Baseline in Itch Score", groups=GROUPS, **keys):
    return PostedTable(title, groups, cells, **keys)


def secondary(cells=CELLS, *arguments, **keys):
    return table(cells, *arguments, outcome_type="SECONDARY", **keys)


def baseline(cells=((30.0, 6.0), (31.0, 6.0)), title="Itch Score", groups=GROUPS, **keys):
    return PostedTable(title, groups, cells, **keys)


def posting(number, *outcomes, **keys):
    usual = {"allocation": "RANDOMIZED", "intervention_model": "PARALLEL"}
    return trial(number, outcomes=outcomes or (table(),), **usual | keys)


def ordinary_trials(count, first=0):
    """Each has a baseline, and an effect of 2 to 4 points."""
    return [
        posting(
            first + number,
            table([(-8.0 - number % 3 - number % 5 / 4, 8.0), (-6.0 - number % 5 / 4, 8.0)]),
            baselines=(baseline([(30.0 + number % 7, 6.0)] * 2),),
            references=(Reference(),),
        )
        for number in range(count)
    ]
