import json
import re
from dataclasses import asdict, fields, replace

import numpy as np
import pytest

from estimation.analysis import analyse, estimate
from estimation.checks.catalogue import checks_of
from estimation.data import Contrasts
from estimation.sample import keep_rows
from estimation.settings import PAPER_MODELS, Declarations, Settings, Specification

NO_INTERVAL = Settings(draws=0)


def quick(dataset, declarations=None, **specification):
    settings = Settings(draws=0, specification=Specification(**specification))
    return analyse(*dataset, settings, declarations or Declarations())


def figures(analysis):
    points = [point.estimate for curve in analysis.curves for point in curve.points]
    return [analysis.estimate, *points, *(row.estimate for row in analysis.refits)]


def test_a_sound_literature_gets_every_check_and_five_passes(sound_analysis):
    result = sound_analysis
    assert (result.status, result.conclusion) == ("reported", "above")
    assert [check.name for check in result.checks] == [topic.name for topic in checks_of("paper")]
    assert {check.verdict for check in result.checks} <= {"pass", "warn"}
    assert [question.verdict for question in result.questions] == ["pass"] * 5
    assert (
        "the minimal clinically important difference (MCID) of 0.1 points"
        in result.questions[-1].explanation
    )
    assert "the audited range" in result.check("registry_rate").explanation
    json.dumps(asdict(result), allow_nan=False)


def test_each_explanation_is_one_sentence_with_a_figure(sound_analysis):
    for check in sound_analysis.checks + sound_analysis.questions:
        assert re.fullmatch(r"[A-Z](?:(?!\. ).)*\.", check.explanation), check
        assert check.figure is not None and check.figure_label, check


def test_the_analysis_extends_the_single_fit(sound, sound_analysis):
    single = estimate(*sound.dataset, sound.settings)
    assert all(getattr(sound_analysis, f.name) == getattr(single, f.name) for f in fields(single))
    assert tuple(each.model for each in sound_analysis.models) == PAPER_MODELS
    assert sound_analysis.models[0] == single


def test_the_decomposition_adds_up(sound, sound_analysis):
    result, parts = sound_analysis, sound_analysis.decomposition
    assert result.naive.estimate - result.estimate == pytest.approx(
        parts.selection_correction + parts.target_shift
    )
    mean_z = sound.column("control_mean").mean()
    assert parts.target_shift == pytest.approx(result.parameters["beta"] * mean_z)
    ablation = {row.label: row.estimate for row in result.refits if row.check == "ablation"}
    assert ablation["Neither"] == result.naive.estimate
    assert ablation["Selection correction only"] == parts.at_published_composition


def test_an_anchor_se_widens_a_second_interval(sound, sound_analysis):
    contrasts, anchor, registry = sound.dataset
    result = estimate(contrasts, replace(anchor, se=1.0), registry, sound.settings)
    assert result.interval == sound_analysis.interval
    assert np.ptp(result.interval_with_anchor) > 1.5 * np.ptp(result.interval)


def test_row_order_and_units_change_nothing(sound):
    plain = quick(sound.dataset)
    rows = np.random.default_rng(0).permutation(plain.k)
    contrasts, anchor, registry = keep_rows(sound.dataset, rows, Specification())
    converted = replace(
        contrasts,
        control_mean=60 * contrasts.control_mean + 370,
        baseline_mean=60 * contrasts.baseline_mean + 370,
        control_sd=60 * contrasts.control_sd,
    )
    other = quick((converted, replace(anchor, mean=370, sd=60), registry))
    assert figures(other) == pytest.approx(figures(plain), abs=1e-5)
    assert [c.verdict for c in other.checks] == [c.verdict for c in plain.checks]
    assert other.native[0].estimate == pytest.approx(60 * plain.estimate, abs=1e-4)


def test_undeclared_facts_warn(sound):
    result = quick(sound.dataset)
    verdicts = [question.verdict for question in result.questions]
    assert verdicts == ["warn", "pass", "pass", "warn", "warn"]
    assert "assumed" in result.check("registry_calibration").explanation
    assert (result.interval, result.conclusion) == (None, None)


def test_a_rate_that_no_stratum_tested_does_not_pass(sound):
    result = quick(sound.with_columns(stratum=None).dataset, sound.declarations)
    assert result.check("registry_calibration").verdict == "not_testable"
    assert [row.k for row in result.strata] == [0, 0]


def test_a_fit_that_ignores_the_missing_trials_is_questioned(sound):
    result = quick(sound.dataset, sound.declarations, selection="none")
    answer = result.check("registry_calibration")
    assert answer.verdict == "warn" and "missing at random" in answer.explanation


def test_an_anchor_from_another_time_point_warns(sound):
    contrasts, anchor, registry = sound.dataset
    result = estimate(contrasts, replace(anchor, time_point="baseline"), registry, NO_INTERVAL)
    assert any("at baseline" in warning for warning in result.warnings)


def test_the_selection_only_variant_is_labelled(sound):
    full = sound.dataset.contrasts
    contrasts = Contrasts(trial=full.trial, effect=full.effect, se=full.se)
    result = quick((contrasts, None, sound.dataset.registry), selection_only=True)
    assert (result.status, result.model, result.native) == ("reported", "selection_only", ())
    assert result.decomposition.target_shift == pytest.approx(0)
    assert [curve.name for curve in result.curves] == ["registry_rate"]
    assert result.check("first_stage").verdict == "not_testable"
    assert result.check("target_interpretation").verdict == "warn"


@pytest.mark.parametrize(
    "specification",
    [
        {"model": "joint", "selection": "step"},
        {"coupling": 0.15, "target_mean": 0.5},
        {"model": "transport", "rates": "by_stratum", "shared_controls": True},
        {"outcome_covariates": ("class",), "selection_covariates": ("class",)},
    ],
    ids=lambda specification: "-".join(specification),
)
def test_every_curve_passes_through_the_estimate(sound, specification):
    dataset = keep_rows(sound.dataset, np.arange(50), Specification())
    result = quick(dataset, **specification)
    assert result.status == "reported"
    assert len(result.curves) == 4
    for curve in result.curves:
        (point,) = (point for point in curve.points if point.value == curve.fitted_at)
        assert point.estimate == pytest.approx(result.estimate, abs=1e-4), curve.name
    json.dumps(asdict(result), allow_nan=False)
