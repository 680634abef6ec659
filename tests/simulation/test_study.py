from dataclasses import replace

import pytest

from estimation.analysis import estimate
from estimation.data import InvalidInput
from estimation.settings import Settings
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.scenario import Steps
from estimation.simulation.study import Study, summarize


def summary_of(design, replicates, **settings):
    study = Study(design=design, **settings)
    return summarize(study, study.run(range(replicates)))


def test_a_replicate_gets_the_answer_and_the_gate_of_a_real_analysis():
    scenario = SCENARIOS["first-stage-0.45"]
    outcomes = Study(design=scenario, methods=("paper",), seed=5).run(range(8))
    assert {outcome.refusal for outcome in outcomes} == {None, "weak_first_stage"}
    for outcome in outcomes:
        drawn = scenario.draw(5, outcome.index)
        real = estimate(drawn.contrasts, drawn.anchor, drawn.registry, Settings(draws=0))
        assert (outcome.refusal, outcome.k) == (real.refusal, real.k)
        assert outcome.first_stage_f == pytest.approx(real.first_stage_f)
        assert outcome.attempts["paper"].estimate is not None
        if not real.refusal:
            assert outcome.attempts["paper"].estimate == pytest.approx(real.estimate, abs=1e-4)


def test_every_replicate_of_a_tiny_literature_is_accounted_for():
    methods = ("paper", "pet", "hedges_vevea")
    summary = summary_of(SCENARIOS["grid-10-0.1"], 20, methods=methods)
    assert summary.declined_for == {"too_few_trials": 20}
    for name, found in summary.methods.items():
        assert found.estimates + sum(found.failures.values()) == 20
        assert found.failed > 0
        assert summary.when_reported[name].estimates == 0


def test_a_literature_with_nothing_published_fails_and_does_not_crash():
    silent = replace(SCENARIOS["probit"], publication=Steps((0.0,)))
    summary = summary_of(silent, 2, methods=("joint", "fixed"), draws=19)
    assert [found.failed for found in summary.methods.values()] == [2, 2]


def test_without_a_registry_every_replicate_is_fitted_and_declined():
    summary = summary_of(SCENARIOS["strong-no-registry"], 3, methods=("joint",))
    assert summary.declined_for == {"no_registry_rate": 3}
    assert summary.methods["joint"].estimates == 3


def test_a_methods_result_does_not_depend_on_its_company():
    alone = Study(design=SCENARIOS["strong"], methods=("joint",), draws=19)
    company = replace(alone, methods=("pet", "joint", "paper"), without_interval=("paper",))
    (one,), (other,) = alone.run([4]), company.run([4])
    assert one.attempts["joint"] == other.attempts["joint"]
    assert one.attempts["joint"].interval is not None
    assert other.attempts["paper"].interval is None


@pytest.mark.parametrize(
    "settings", [{"methods": ("magic",)}, {"methods": ()}, {"level": 90}, {"seed": -1}]
)
def test_impossible_settings_are_refused_at_once(settings):
    with pytest.raises(InvalidInput):
        Study(design=SCENARIOS["probit"], **settings)
