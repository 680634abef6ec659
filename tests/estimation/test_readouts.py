"""Mean differences and binary measures, from the fit to the reader's units."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.analysis import analyse, estimate
from estimation.data import Anchor, Dataset
from estimation.estimators.conventional.panel import compare
from estimation.estimators.interface import Request
from estimation.readouts import in_natural_units, native_scales
from estimation.settings import PAPER_MODELS, Declarations, Settings, Specification
from estimation.simulation.catalogue import SCENARIOS

STRONG = replace(SCENARIOS["strong"], completed=100, effect=0.4)


def drawn(scenario):
    replicate = scenario.draw(1)
    return Dataset(replicate.contrasts, replicate.anchor, replicate.registry)


def in_unit(dataset, factor):
    contrasts, anchor, registry = dataset
    names = ("effect", "se", "control_mean", "control_sd")
    scaled = replace(contrasts, **{n: factor * getattr(contrasts, n) for n in names}, measure="md")
    return Dataset(
        scaled, replace(anchor, mean=factor * anchor.mean, sd=factor * anchor.sd), registry
    )


@pytest.mark.parametrize("factor", [1e-4, 8, 1e6])
@pytest.mark.parametrize("model", PAPER_MODELS)
def test_the_papers_models_give_the_same_answer_in_any_unit(model, factor):
    settings = Settings(draws=20, specification=Specification(model=model, shared_controls=True))
    plain, scaled = (
        estimate(*each, settings) for each in (drawn(STRONG), in_unit(drawn(STRONG), factor))
    )

    def figures(result):
        spread, shift = result.heterogeneity.tau, result.decomposition.target_shift
        return np.array(
            [result.estimate, *result.interval, result.parameters["beta"], spread, shift]
        )

    assert figures(scaled) / factor == pytest.approx(figures(plain), abs=2e-4)
    assert len(scaled.warnings) == len(plain.warnings)
    (native,) = scaled.native
    assert (native.sd, native.estimate) == (1, scaled.estimate)


def test_a_mean_difference_is_set_against_the_mcid_without_an_anchor():
    contrasts, _, registry = in_unit(drawn(STRONG), 8)
    settings = Settings(draws=20, specification=Specification(selection_only=True))
    result = analyse(contrasts, None, registry, settings, Declarations(mcid=20, unit="points"))
    assert result.importance.place == "below" and "of 20 points" in result.importance.explanation


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_the_papers_models_decline_a_binary_outcome(model):
    result = analyse(
        *drawn(SCENARIOS["binary"]), Settings(specification=Specification(model=model))
    )
    assert (result.refusal, result.measure) == ("binary_measure", "log_or")
    assert "robust" in result.reason


@pytest.mark.parametrize(
    ("measure", "better", "ratio", "treated_risk"),
    [
        ("log_rr", "lower", 0.5, 0.1),
        ("log_rr", "higher", 2.0, 0.4),
        ("log_or", "lower", 0.5, 1 / 9),
        ("log_or", "higher", 2.0, 1 / 3),
    ],
)
def test_a_binary_effect_at_a_risk_of_one_in_five(measure, better, ratio, treated_risk):
    contrasts = replace(drawn(SCENARIOS["binary"]).contrasts, measure=measure)
    anchor = Anchor.from_risk(0.2, better=better)
    gain = abs(treated_risk - 0.2)
    request = Request(Dataset(contrasts, anchor, None), Settings(), Declarations(mcid=gain))
    result = replace(request.uncorrected(), estimate=np.log(2), interval=(-0.1, 1.0))
    result = in_natural_units(result, native_scales(contrasts, anchor), better)
    (risk,) = result.risks
    assert result.ratio.estimate == pytest.approx(ratio)
    assert result.ratio.interval[0] < min(ratio, 1) and max(ratio, 1) < result.ratio.interval[1]
    assert (risk.treated_risk, risk.nnt) == pytest.approx((treated_risk, 1 / gain))
    assert risk.per_1000 == pytest.approx(1000 * (treated_risk - 0.2))
    assert risk.per_1000_interval[0] < risk.per_1000 < risk.per_1000_interval[1]
    assert risk.nnt_interval[0] < 0 < risk.nnt_interval[1] < risk.nnt
    assert request.mcid_as_effect == pytest.approx(np.log(2))


def test_p_curve_follows_the_measure():
    contrasts = drawn(STRONG).contrasts

    def p_curve(factor, measure):
        effect, se, total_n = (
            factor * contrasts.effect,
            factor * contrasts.se,
            2 * contrasts.control_n,
        )
        return compare(effect, se, total_n, methods=["p_curve"], measure=measure)["p_curve"]

    assert p_curve(8, "md").estimate == pytest.approx(8 * p_curve(1, "smd").estimate)
    assert p_curve(1, "log_or").status == "not_applicable"


@pytest.mark.parametrize("measure", ["md", "log_or", "log_rr"])
def test_a_scenario_on_another_measure_has_its_stated_truth(measure):
    scenario = replace(SCENARIOS["none"], measure=measure, completed=3000, arm_people=(3000, 4000))
    replicate = scenario.draw(0)
    assert replicate.contrasts.measure == measure
    assert replicate.contrasts.effect.mean() == pytest.approx(replicate.truth, rel=0.04)
