"""The validation page is what the stored figures give, and they are what the code gives."""

from dataclasses import replace

import pytest

from benchmarks.validation import figures
from benchmarks.validation.applications import Applications
from benchmarks.validation.page import PAGE, render
from benchmarks.validation.protocol import REPLICATES, study_of
from benchmarks.validation.simulations import SLICE, Simulations
from benchmarks.validation.targets import targets
from estimation.simulation.catalogue import MAIN_SCENARIOS, SCENARIOS
from estimation.simulation.study import FITS

STORED = figures.load(Simulations)


def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == render(STORED, figures.load(Applications))


def test_every_scenario_was_run_in_full_and_no_replicate_is_lost():
    assert list(STORED.summaries) == list(SCENARIOS)
    for name, summary in STORED.summaries.items():
        assert tuple(summary.methods) == study_of(name).methods
        assert {each.estimates + each.failed for each in summary.methods.values()} == {REPLICATES}


@pytest.mark.parametrize("scenario", MAIN_SCENARIOS)
def test_the_first_replicates_come_out_as_stored(scenario):
    outcomes = study_of(scenario).run(range(SLICE))
    for outcome, stored in zip(outcomes, STORED.first_replicates[scenario], strict=True):
        for method, attempt in outcome.attempts.items():
            assert attempt.estimate == pytest.approx(stored[method].estimate, abs=1e-3), method
            tolerance = 5e-3 if method in FITS else 1e-3
            assert attempt.interval == pytest.approx(stored[method].interval, abs=tolerance), method


def test_a_target_that_is_not_reached_is_marked_missed():
    strong = STORED.summaries["strong"]
    biased = strong.methods | {"joint": strong.methods["random_dl"]}
    judged = targets(STORED.summaries | {"strong": replace(strong, methods=biased)})
    assert [each.met for each in judged if each[:2] == ("strong", "joint")] == [False] * 3
