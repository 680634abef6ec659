import json
import re
from dataclasses import asdict, replace

import numpy as np
import pytest

from estimation.analysis import analyse, estimate, holdout
from estimation.checks.catalogue import QUESTIONS, checks_of
from estimation.data import InvalidInput
from estimation.estimators.likelihood import estimator
from estimation.sample import keep_rows
from estimation.settings import Declarations, Settings, Specification

# A field that is added to the result stays empty in a declined one unless it is listed here.
UNCORRECTED = {
    *("status", "refusal", "reason", "model", "k", "trials", "level", "threshold", "naive"),
    *("first_stage_f", "first_stage", "anchored_residuals", "checks", "questions", "measure"),
}


def run(study):
    return analyse(*study.dataset, study.settings, study.declarations)


def first_rows(study, count):
    rows = np.arange(study.column("effect").size) < count
    return study._replace(dataset=keep_rows(study.dataset, rows, Specification()))


def declaring(study, **answers):
    return study._replace(declarations=replace(study.declarations, **answers))


def with_anchor(study, **changes):
    anchor = replace(study.dataset.anchor, **changes)
    return study._replace(dataset=study.dataset._replace(anchor=anchor))


def assert_declined(result, refusal, also=()):
    assert (result.status, result.refusal) == ("declined", refusal)
    assert result.reason.endswith(".")
    stored = json.loads(json.dumps(asdict(result), allow_nan=False))
    filled = {name for name, value in stored.items() if value not in (None, [], {})}
    assert filled <= UNCORRECTED | set(also)
    assert [check.name for check in result.checks] == [topic.name for topic in checks_of("paper")]
    assert [check.name for check in result.questions] == [topic.name for topic in QUESTIONS]


@pytest.mark.parametrize("count", [0, 1, 3, 10])
def test_too_few_trials(sound, count):
    # Two of the first ten contrasts are from one trial.
    assert_declined(run(first_rows(sound, count)), "too_few_trials")


def test_ten_trials_are_enough_unless_there_are_covariates(sound):
    dataset = first_rows(sound, 11).dataset
    assert estimate(*dataset, Settings(draws=0)).refusal != "too_few_trials"
    adjusted = Settings(draws=0, specification=Specification(outcome_covariates=("class",)))
    assert "at least 12, and this literature has 10" in estimate(*dataset, adjusted).reason


@pytest.mark.parametrize(
    ("level", "refusal"), [(np.nan, "no_control_means"), (1.4, "constant_control_mean")]
)
def test_control_means_that_say_nothing(sound, level, refusal):
    levels = np.full(sound.column("effect").size, level)
    assert_declined(run(sound.with_columns(control_mean=levels)), refusal)


def test_a_control_mean_that_only_tells_the_scale_is_constant(sound):
    high = sound.column("effect") > 0.5
    study = sound.with_columns(control_mean=high * 3.0, anchor_group=np.where(high, "a", "b"))
    assert_declined(run(study), "constant_control_mean")


def test_a_weak_first_stage_is_declined_before_any_fit(sound, monkeypatch):
    monkeypatch.delattr(estimator, "fit")
    noise = np.random.default_rng(1).normal(size=sound.column("effect").size)
    result = run(sound.with_columns(control_mean=noise))
    assert_declined(result, "weak_first_stage")
    assert result.check("first_stage_relevance").verdict == "fail"


def test_identical_effects_have_no_first_stage(sound):
    result = run(sound.with_columns(effect=np.full(sound.column("effect").size, 0.3)))
    assert_declined(result, "weak_first_stage")
    assert result.first_stage_f == 0


def test_without_a_rate_only_the_relative_profile_is_given(sound):
    result = run(sound._replace(dataset=sound.dataset._replace(registry=None)))
    assert_declined(result, "no_registry_rate", also=["selection_profile"])
    assert result.selection_profile.probability is None
    assert max(result.selection_profile.relative) == 1
    assert result.check("registry_calibration").verdict == "fail"


@pytest.mark.parametrize(
    ("answer", "refusal", "question"),
    [
        ("anchor_independent", "anchor_not_independent", "credible_anchor"),
        ("anchor_trial_eligible", "anchor_not_trial_eligible", "credible_anchor"),
        ("native_scale", "no_native_scale", "target_interpretation"),
    ],
)
def test_a_declaration_can_rule_the_method_out(sound, answer, refusal, question):
    result = run(declaring(sound, **{answer: False}))
    assert_declined(result, refusal)
    assert result.check(question).verdict == "fail"


def test_an_internal_anchor_is_reported_with_a_warning(sound):
    study = declaring(with_anchor(sound, pooled_by="arms"), anchor_independent=False)
    result = run(study._replace(settings=Settings(draws=0)))
    assert result.status == "reported"
    assert "own control arms" in result.check("credible_anchor").explanation


def test_a_fit_that_did_not_converge(sound, monkeypatch):
    failed = replace(estimator.fit(sound.dataset), estimate=None, converged=False)
    monkeypatch.setattr(estimator, "fit", lambda *_: failed)
    result = run(sound)
    assert_declined(result, "not_converged")
    assert result.check("multi_start").verdict == "fail"


def test_a_bootstrap_that_mostly_failed(sound, sound_analysis, monkeypatch):
    failed = replace(sound_analysis.bootstrap, interval=None, failed=150)
    monkeypatch.setattr(estimator, "bootstrap", lambda *_, **__: failed)
    result = run(sound)
    assert_declined(result, "bootstrap_failed")
    assert "150 gave no fit" in result.reason


@pytest.fixture(scope="module")
def fragile(sound):
    """A joint fit whose exclusion curve crosses a threshold just under its interval."""
    settings = Settings(draws=40, specification=Specification(model="joint"))
    fitted = estimate(*sound.dataset, settings)
    settings = replace(settings, threshold=fitted.interval[0] - 0.001, exclusion_limit=2.0)
    return sound._replace(settings=settings), fitted


@pytest.mark.parametrize("draws", [40, 0])
def test_a_conclusion_that_direct_selection_reverses_is_declined(fragile, draws):
    study, fitted = fragile
    result = run(study._replace(settings=replace(study.settings, draws=draws)))
    assert_declined(result, "exclusion_reversal")
    assert result.check("exclusion_sensitivity").verdict == "fail"
    assert 0 < abs(result.check("exclusion").figure) < 2
    quoted = re.findall(r"\d\.\d{3,}", json.dumps(asdict(result)))
    hidden = [fitted.estimate, fitted.decomposition.at_published_composition, *fitted.interval[1:]]
    assert not np.isclose(np.array(quoted, dtype=float)[:, None], hidden, atol=5e-4).any()


def test_an_inconclusive_result_has_nothing_to_reverse(fragile):
    study, fitted = fragile
    result = run(
        study._replace(settings=replace(study.settings, threshold=fitted.estimate - 0.005))
    )
    assert (result.status, result.conclusion) == ("reported", "inconclusive")
    assert result.check("exclusion").verdict == "warn"


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("se", 0.0, "se is not above 0 in trial"),
        ("effect", np.nan, "effect is missing or infinite in trial"),
        ("control_mean", np.nan, "control_mean is missing or infinite in trial"),
    ],
)
def test_a_faulty_value_is_an_error_and_not_a_refusal(sound, column, value, message):
    values = sound.column(column)
    values[3] = value
    with pytest.raises(InvalidInput, match=message):
        run(sound.with_columns(**{column: values}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"class_covariate": "dose"}, "'dose' is not a covariate; there are: class"),
        ({"anchor_sd_range": {"HAMD17": (1, 2)}}, "the contrasts name no scale"),
        ({"anchor_sd_range": (0, 2)}, "above 0"),
        ({"anchor_mean_range": (2, 1)}, r"must be \[low, high\]"),
        ({"draws": 1}, "one draw gives no interval"),
        ({"draws": 10.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"level": 95}, "between 0 and 1"),
        ({"threshold": np.inf}, "finite"),
        ({"exclusion_limit": 0}, "above 0"),
        ({"specification": Specification(zero_slope=True)}, "zero_slope"),
    ],
)
def test_faulty_settings_name_the_remedy(sound, settings, message):
    with pytest.raises(InvalidInput, match=message):
        analyse(*sound.dataset, Settings(**{"draws": 0} | settings))


@pytest.mark.parametrize(
    "answers", [{"mcid": -1}, {"rate_range": (59, 74)}, {"rate_source": "aact"}]
)
def test_faulty_declarations(answers):
    with pytest.raises(InvalidInput, match=next(iter(answers))):
        Declarations(**answers)


def test_a_holdout_needs_an_estimate_that_never_saw_the_hidden_trials(sound, sound_analysis):
    everything, some, none = (first_rows(sound, n).dataset.contrasts for n in (999, 20, 0))
    with pytest.raises(InvalidInput, match="published contrasts alone"):
        holdout(sound_analysis, some, some)
    with pytest.raises(InvalidInput, match="at least one unpublished"):
        holdout(sound_analysis, everything, none)
    declined = estimate(some, sound.dataset.anchor, None)
    assert holdout(declined, some, everything).interval_holds_benchmark is None
