"""What an analysis says about its estimate: ranges, verdicts, parts and units."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.analysis import analyse, estimate
from estimation.checks import sensitivity
from estimation.checks.importance import importance
from estimation.data import Anchor, Contrasts, InvalidInput, Registry, wilson_interval
from estimation.estimators.interface import Request
from estimation.primary import fit_primary
from estimation.results import Curve, CurvePoint
from estimation.sample import keep_rows
from estimation.settings import Declarations, Settings, Specification

QUICK = Settings(draws=0)


def on_four_scales(study):
    scales = np.array(list("abcd"))[study.column("trial") % 4]
    return study.with_columns(anchor_group=scales).dataset.contrasts


def test_an_anchor_mean_is_drawn_once_however_many_scales_it_serves(sound):
    contrasts, anchor, registry = sound.dataset

    def width(contrasts, **figures):
        uncertain = replace(anchor, **{"se": 2.0} | figures)
        result = estimate(contrasts, uncertain, registry, Settings(draws=60))
        return np.ptp(result.interval_with_anchor)

    one, split = width(contrasts), on_four_scales(sound)
    assert width(split, sd=dict.fromkeys("abcd", 1)) == pytest.approx(one, rel=1e-3)
    assert width(split, mean=dict.fromkeys("abcd", 0)) == pytest.approx(one, rel=1e-3)
    assert width(split, mean={"a": 0, "b": 0.01, "c": 0.02, "d": 0.03}) < 0.8 * one


@pytest.mark.parametrize("declared", [(0.94, 0.95), (0.1, 0.2), "narrow"])
def test_the_rates_range_holds_the_fitted_rate_and_its_interval(sound, declared):
    registry = sound.dataset.registry
    rate = registry.retrievable / registry.registered
    declared = (rate, rate + 0.01) if declared == "narrow" else declared
    case = fit_primary(Request(sound.dataset, QUICK, Declarations(rate_range=declared))).case
    ends = [*declared, *wilson_interval(registry.retrievable, registry.registered)]
    curve = sensitivity.rate_curve(case, registry).curve
    assert curve.plausible_range == (min(ends), max(ends))


def test_the_tipping_rate_is_where_the_interval_meets_the_threshold():
    def tipping(fitted_at, threshold):
        rates = np.linspace(0.2, 1, 5)
        points = [CurvePoint(value=r, estimate=r - 0.3, interval=(r - 0.5, r - 0.1)) for r in rates]
        curve = Curve(
            name="registry_rate",
            label="",
            fitted_at=fitted_at,
            plausible_range=(0.2, 1),
            range_source="default",
            points=tuple(points),
            tipping_points=(),
        )
        return sensitivity.tipping_rate(curve, threshold)

    assert tipping(0.8, 0.0) == tipping(None, 0.0) == pytest.approx(0.5)
    assert tipping(0.5, 0.15) == pytest.approx(0.25)
    assert tipping(0.8, -0.4) is None


@pytest.fixture(scope="module")
def unselected(sound):
    dataset = keep_rows(sound.dataset, np.arange(40), Specification())
    return analyse(*dataset, Settings(draws=0, specification=Specification(selection="none")))


def test_the_flat_curves_of_a_fit_without_selection_test_nothing(unselected, sound_analysis):
    for name in ("registry_rate", "exclusion", "exclusion_sensitivity"):
        assert unselected.check(name).verdict == "not_testable"
        assert sound_analysis.check(name).verdict == "pass"


def test_a_fit_without_selection_corrects_for_none(unselected, sound_analysis):
    parts = unselected.decomposition
    assert parts.selection_correction == 0 != parts.reweighting
    gap = unselected.naive.estimate - unselected.estimate
    assert gap == pytest.approx(parts.reweighting + parts.target_shift)
    assert sound_analysis.decomposition.reweighting == 0


def test_a_first_stage_that_holds_only_by_contrast_warns():
    random = np.random.default_rng(4)
    level, noise = random.normal(size=(2, 14))
    noise -= np.polyval(np.polyfit(level, noise, 1), level)
    effect = 0.4 + 0.2 * (noise / noise.std() + 0.45 * level / level.std())
    by_trial = 12 / (np.corrcoef(level, effect)[0, 1] ** -2 - 1)
    trial = np.repeat(np.arange(14), 12)
    contrasts = Contrasts(
        trial=trial,
        effect=effect[trial],
        se=np.full(trial.size, 0.15),
        control_mean=level[trial],
        control_n=np.full(trial.size, 90),
    )
    dataset = (contrasts, Anchor(mean=0, sd=1, better="lower"), None)
    result = analyse(*dataset, QUICK)
    assert result.first_stage.f_by_trial == pytest.approx(by_trial)
    assert by_trial < 4 and result.first_stage.strength == "strong"
    assert result.check("first_stage").verdict == "warn"
    assert "each trial counted once" in result.check("first_stage_relevance").explanation


@pytest.fixture(scope="module")
def sound_case(sound):
    return fit_primary(Request(*sound)).case


def judged(case, traced=(), **mcid):
    request = replace(case.request, declarations=Declarations(**mcid))
    return importance(replace(case, request=request), traced, [])


def test_importance_is_judged_against_the_whole_range_of_the_mcid(sound_case):
    low, high = sound_case.claim.interval
    assert judged(sound_case) is None
    assert judged(sound_case, mcid=low / 2).place == "above"
    assert judged(sound_case, mcid=2 * high).place == "below"
    spanning = judged(sound_case, mcid=low / 2, mcid_up_to=low + 0.01)
    assert (spanning.place, spanning.secure) == ("open", False)


def test_a_curve_that_reaches_the_mcid_keeps_the_question_from_passing(sound, sound_analysis):
    assert sound_analysis.importance.secure
    result = analyse(
        *sound.dataset,
        Settings(draws=40, anchor_mean_range=(-2.5, 2.5)),
        sound.declarations,
    )
    assert (result.importance.place, result.importance.secure) == ("above", False)
    question = result.check("target_interpretation")
    assert question.verdict == "warn" and result.importance.explanation[1:] in question.explanation


@pytest.mark.parametrize("run", [estimate, analyse])
@pytest.mark.parametrize("factor", [60, 1 / 60])
def test_an_anchor_in_another_unit_is_refused_by_scale(sound, run, factor):
    contrasts = replace(on_four_scales(sound), control_mean=20 + sound.column("control_mean"))
    figures = {"mean": 20, "sd": 1}
    wrong = {name: dict.fromkeys("abcd", x) | {"c": factor * x} for name, x in figures.items()}
    with pytest.raises(InvalidInput, match="out of scale with the anchor for c"):
        run(contrasts, Anchor(**wrong, better="higher"), Registry(60, 100), QUICK)


def test_a_variance_given_as_the_anchors_sd_warns(sound):
    contrasts, anchor, registry = sound.dataset
    result = estimate(contrasts, replace(anchor, sd=10), registry, QUICK)
    assert any("SDs are typically 1," in warning for warning in result.warnings)


def test_progress_runs_from_0_to_1_in_each_stage(sound):
    stages = {}
    dataset = keep_rows(sound.dataset, np.arange(40), Specification())
    analyse(*dataset, Settings(draws=10), progress=lambda s, x: stages.setdefault(s, []).append(x))
    assert list(stages) == ["Bootstrap", "Checks"]
    assert all(x == sorted(x) and (x[0], x[-1]) == (0, 1) for x in stages.values())
