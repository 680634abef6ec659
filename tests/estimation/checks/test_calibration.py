"""A seeded slice of benchmarks/check_calibration.py."""

import pytest
from scipy.special import bdtr

from benchmarks.check_calibration import CELLS
from benchmarks.check_calibration_violations import VIOLATIONS, verdict_of
from estimation.checks.catalogue import checks_of


@pytest.mark.parametrize("name", [topic.name for topic in checks_of("paper")])
def test_each_check_raises_an_alarm_on_its_violation(name):
    verdicts = (verdict_of(name, VIOLATIONS[name].build(0, index)) for index in range(8))
    assert any(verdict in ("warn", "fail") for verdict in verdicts)


@pytest.mark.parametrize(
    ("cell", "replicates", "ceiling"),
    [("strata-strong", 30, 0.08), ("anchor-strong", 60, 0.08), ("relevance-irrelevant", 60, 0.10)],
)
def test_errors_are_no_more_common_than_promised(cell, replicates, ceiling):
    tally = CELLS[cell].tally(replicates, seed=0)
    assert tally[None] <= 0.05 * replicates
    chance_of_so_many = bdtr(tally[False], tally[True] + tally[False], 1 - ceiling)
    assert chance_of_so_many > 0.05


@pytest.mark.parametrize("cell", ["strata-offset-1", "anchor-shift-2", "relevance-strong"])
def test_a_large_violation_is_usually_caught(cell):
    assert CELLS[cell].tally(12, seed=0)[True] > 6
