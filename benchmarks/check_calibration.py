"""How often each check raises an alarm, on simulated literatures that are sound or violate it.

python -m benchmarks.check_calibration [--scale 1] [--seed 0] [--part tests|violations]
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import ceil

from benchmarks.check_calibration_violations import SOUND, VIOLATIONS, verdict_of
from estimation.analysis import analyse
from estimation.checks.case import Case
from estimation.checks.falsification import registry_falsification
from estimation.data import Dataset
from estimation.estimators.interface import Request
from estimation.estimators.likelihood.checks import anchor_test, mechanical_relevance
from estimation.estimators.likelihood.estimator import LikelihoodEstimator, LikelihoodFit
from estimation.estimators.likelihood.fit import fit
from estimation.first_stage import first_stage
from estimation.sample import prepare
from estimation.settings import Model, Settings, Specification
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.scenario import Scenario, Stratum

# Whether the event that a row counts took place; None where the check could not be run.
Event = Callable[[Dataset, Specification], bool | None]


def _strata_rejected(dataset: Dataset, specification: Specification) -> bool | None:
    sample, fitted = prepare(dataset, specification), fit(dataset, specification)
    if fitted.estimate is None:
        return None
    request = Request(dataset, Settings(specification=specification, draws=0))
    ungated = LikelihoodFit(request, sample, fitted)
    check, _ = registry_falsification(Case(request, LikelihoodEstimator(), ungated))
    return None if check.verdict == "not_testable" else check.verdict == "fail"


def _anchor_rejected(dataset: Dataset, specification: Specification) -> bool | None:
    verdict = anchor_test(dataset, specification, prepare(dataset, specification)).verdict
    return None if verdict == "not_testable" else verdict != "pass"


def _relevance_passed(dataset: Dataset, specification: Specification) -> bool | None:
    verdict = mechanical_relevance(dataset, specification, prepare(dataset, specification)).verdict
    return None if verdict == "not_testable" else verdict == "pass"


def _first_stage_passed(dataset: Dataset, specification: Specification) -> bool:
    return first_stage(prepare(dataset, specification)).strength != "weak"


@dataclass(frozen=True)
class Cell:
    counts: str
    event: Event
    truth: str
    scenario: Scenario
    replicates: int
    model: Model = "paper"

    def tally(self, replicates: int, seed: int) -> Counter[bool | None]:
        """Fits are not gated: a test's error rate is its own, whatever the first stage says."""
        draws = (self.scenario.draw(seed, index) for index in range(replicates))
        specification = Specification(model=self.model)
        return Counter(
            self.event(Dataset(each.contrasts, each.anchor, each.registry), specification)
            for each in draws
        )


def _stratified(scenario: Scenario, offset: float = 0.0) -> Scenario:
    """Strata differ in arm size, so their rates differ even under one publication rule."""
    strata = (
        Stratum("small", 0.3, size_factor=0.5),
        Stratum("medium", 0.4, offset=offset),
        Stratum("large", 0.3, size_factor=2.0),
    )
    return replace(scenario, strata=strata)


_PROBIT, _STRONG, _IRRELEVANT = (SCENARIOS[name] for name in ("probit", "strong", "irrelevant"))
_strata = partial(Cell, "Registry falsification fails", _strata_rejected)
_anchor = partial(Cell, "Anchor test rejects", _anchor_rejected)
_relevance = partial(Cell, "Mechanical relevance passes", _relevance_passed)
CELLS = {
    "strata-probit": _strata("One rule, `probit`", _stratified(_PROBIT), 500),
    "strata-strong": _strata("One rule, `strong`", _stratified(_STRONG), 500),
    "strata-joint": _strata("One rule, `strong`", _stratified(_STRONG), 500, "joint"),
    "strata-separate": _strata(
        "One rule, `strong`, a registry of 241 other trials",
        replace(_stratified(_STRONG), separate_registry=241),
        500,
        "transport",
    ),
    "strata-offset-0.5": _strata("One probit raised by 0.5", _stratified(_STRONG, 0.5), 100),
    "strata-offset-1": _strata("One probit raised by 1", _stratified(_STRONG, 1.0), 100),
    "anchor-probit": _anchor("True anchor, `probit`", _PROBIT, 1000),
    "anchor-strong": _anchor("True anchor, `strong`", _STRONG, 1000),
    **{
        f"anchor-shift-{shift:g}": _anchor(
            f"Trials {shift:g} SD below the anchor", replace(_STRONG, level_shift=-shift), 200
        )
        for shift in (0.5, 1.0, 2.0)
    },
    "first-stage-irrelevant": Cell(
        "F is 4 or more", _first_stage_passed, "No slope, `irrelevant`", _IRRELEVANT, 1000
    ),
    "relevance-irrelevant": _relevance("No slope, `irrelevant`", _IRRELEVANT, 1000),
    "relevance-probit": _relevance("Slope 0.05, `probit`", _PROBIT, 200),
    "relevance-strong": _relevance("Slope 0.14, `strong`", _STRONG, 200),
}
_VIOLATION_REPLICATES = 20


def error_rates(scale: float, seed: int) -> Iterator[list[str]]:
    for cell in CELLS.values():
        replicates = ceil(scale * cell.replicates)
        tally = cell.tally(replicates, seed)
        tested = tally[True] + tally[False]
        rate = tally[True] / tested
        se = (rate * (1 - rate) / tested) ** 0.5
        runs = f"{tested} of {replicates}" if tally[None] else str(tested)
        yield [cell.counts, cell.truth, f"`{cell.model}`", runs, f"{rate:.1%}", f"{se:.1%}"]


def alarm_counts(scale: float, seed: int) -> Iterator[list[str]]:
    indices = range(ceil(scale * _VIOLATION_REPLICATES))
    sound = [analyse(*study.dataset, study.settings) for study in (SOUND(seed, i) for i in indices)]
    for name, violation in VIOLATIONS.items():
        tallies = (
            Counter(analysis.check(name).verdict for analysis in sound),
            Counter(verdict_of(name, violation.build(seed, index)) for index in indices),
        )
        counts = [f"{each['pass']} / {each['warn']} / {each['fail']}" for each in tallies]
        yield [f"`{name}`", violation.description, *counts]


def _print_table(headers: list[str], rows: Iterable[list[str]]) -> None:
    """Row by row, since a table takes minutes."""
    for row in chain([headers, ["---"] * len(headers)], rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the replicates")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--part", choices=["tests", "violations"])
    arguments = parser.parse_args()
    if arguments.part != "violations":
        headers = ["Event", "Truth", "Primary model", "Runs", "Rate", "SE"]
        _print_table(headers, error_rates(arguments.scale, arguments.seed))
    if arguments.part != "tests":
        headers = [
            "Check",
            "Violation",
            "Sound: pass / warn / fail",
            "Violated: pass / warn / fail",
        ]
        _print_table(headers, alarm_counts(arguments.scale, arguments.seed))


if __name__ == "__main__":
    main()
