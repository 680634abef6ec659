"""The targets that were set before the study was run, each judged on its measured figure."""

from collections.abc import Mapping
from typing import NamedTuple

from benchmarks.validation.cells import label, signed, span
from estimation.simulation.study import GROUPS, Summary
from refanchor_data.io.display import Table

Summaries = Mapping[str, Summary]

_COVERAGE = (0.86, 0.94)


class Target(NamedTuple):
    scenario: str
    method: str
    wanted: str
    measured: str
    met: bool


def targets(summaries: Summaries) -> list[Target]:
    return [
        _bias(summaries, "strong", "joint", 0.02),
        _half_of_pet(summaries, "strong", "joint"),
        *(
            _coverage(summaries, scenario, model)
            for scenario in ("probit", "strong")
            for model in GROUPS["models"]
        ),
        *(
            _bias(summaries, scenario, method, limit)
            for scenario, limit in (("none", 0.02), ("step", 0.03))
            for method in GROUPS["averaged"]
        ),
    ]


def targets_table(judged: list[Target]) -> Table:
    return Table(
        ("Scenario", "Method", "Target", "Measured", "Verdict"),
        [
            (scenario, label(method), wanted, measured, "met" if met else "MISSED")
            for scenario, method, wanted, measured, met in judged
        ],
    )


def _bias(summaries: Summaries, scenario: str, method: str, limit: float) -> Target:
    found = summaries[scenario].methods[method]
    measured = f"{signed(found.bias)} (SE {found.bias_se:.3f})"
    return Target(scenario, method, f"Bias under {limit}", measured, abs(found.bias) < limit)


def _half_of_pet(summaries: Summaries, scenario: str, method: str) -> Target:
    ours, pet = (summaries[scenario].methods[name].rmse for name in (method, "pet"))
    measured = f"{ours:.3f} against {pet:.3f}"
    return Target(scenario, method, "RMSE under half of PET's", measured, ours < pet / 2)


def _coverage(summaries: Summaries, scenario: str, method: str) -> Target:
    found = summaries[scenario].methods[method]
    measured = f"{found.coverage:.3f} ({span(found.coverage_interval, 3)})"
    met = _COVERAGE[0] <= found.coverage <= _COVERAGE[1]
    return Target(scenario, method, f"Coverage {span(_COVERAGE)}", measured, met)
