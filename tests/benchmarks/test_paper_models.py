"""The paper models' page is what the stored figures give, and they are what the code gives."""

import pytest

from benchmarks.paper_models import figures
from benchmarks.paper_models.applications import Applications
from benchmarks.paper_models.page import PAGE, render
from benchmarks.paper_models.protocol import REPLICATES, SCENARIOS, study_of
from benchmarks.paper_models.simulations import SLICE, Simulations
from estimation.simulation.catalogue import MAIN_SCENARIOS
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
