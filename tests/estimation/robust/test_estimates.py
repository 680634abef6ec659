"""What the robust model reports, on simulated literatures unless a test says otherwise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.robust import holdouts
from benchmarks.robust.simulations import flat_binary_world
from estimation.analysis import estimate
from estimation.data import AdjustedRate, Anchor, Contrasts, Counts, InvalidInput, Registry
from estimation.measures import MEASURES
from estimation.sample import pick
from estimation.settings import Declarations
from estimation.simulation.catalogue import SCENARIOS


def width(effect):
    return effect.interval[1] - effect.interval[0]


def bare(contrasts, **columns):
    return replace(
        Contrasts(trial=contrasts.trial, effect=contrasts.effect, se=contrasts.se), **columns
    )


def test_the_read_outs_hang_together(fit):
    assert (fit.estimate, fit.interval) == (fit.target.estimate, fit.target.interval)
    assert fit.target.estimate < fit.all_trials.estimate < fit.naive.estimate
    for effect in (fit.all_trials, fit.target):
        assert (
            effect.prediction_interval[0]
            < effect.interval[0]
            < effect.interval[1]
            < effect.prediction_interval[1]
        )
        assert 0 < effect.monte_carlo_error < 0.05 * effect.sd
    profile = fit.selection_profile
    assert profile.probability[-1] > 2 * profile.probability[30]
    assert all(
        low <= p <= high for p, (low, high) in zip(profile.probability, profile.band, strict=True)
    )
    assert sum(fit.selection_weights.values()) == pytest.approx(1)


def test_effects_and_a_count_alone_give_the_same_effect_over_all_trials(world, fit, robust):
    alone = estimate(bare(world.contrasts), None, world.registry, robust())
    assert alone.target is alone.target_withheld is None
    assert (alone.estimate, alone.interval) == (fit.all_trials.estimate, fit.all_trials.interval)


def test_the_seed_alone_decides_the_draws(world, fit, robust):
    shuffled = pick(world.contrasts, np.random.default_rng(0).permutation(fit.k))
    renamed = replace(shuffled, trial=[f"trial {row}" for row in range(fit.k)])
    assert estimate(renamed, world.anchor, world.registry, robust()).target == fit.target
    other = estimate(world.contrasts, world.anchor, world.registry, robust(seed=1))
    assert 0 < abs(other.estimate - fit.estimate) < 0.15 * fit.target.sd


@pytest.mark.parametrize("factor", [1 / 60, 1000])
def test_the_unit_does_not_matter(factor, world, fit, robust):
    columns = ("effect", "se", "control_mean", "control_sd")
    contrasts = replace(
        world.contrasts, measure="md", **{n: factor * getattr(world.contrasts, n) for n in columns}
    )
    scaled = estimate(contrasts, replace(world.anchor, sd=factor), world.registry, robust())
    assert np.divide(scaled.interval, factor) == pytest.approx(
        fit.interval, abs=0.02 * fit.target.sd
    )


def test_with_every_trial_in_hand_it_is_close_to_plain_pooling(world, robust):
    result = estimate(world.contrasts, None, Registry(1000, 1000), robust())
    assert result.estimate == pytest.approx(result.naive.estimate, abs=0.01)
    assert result.posterior.prior_share < 0.5 and not result.warnings


def test_it_tells_selection_on_significance_from_random_loss(robust):
    worlds = [replace(SCENARIOS[name], completed=600).draw(0) for name in ("step", "none")]
    step, none = (estimate(each.contrasts, None, each.registry, robust()) for each in worlds)
    assert (
        step.posterior.probability_of_no_selection
        < 0.01
        < none.posterior.probability_of_no_selection
    )
    assert step.naive.estimate > 0.3
    assert [step.estimate, none.estimate] == pytest.approx([0.2, 0.2], abs=0.04)


def test_it_answers_from_five_trials_and_says_that_the_prior_matters(world, robust):
    five, four = (
        estimate(pick(world.contrasts, np.arange(k)), world.anchor, world.registry, robust())
        for k in (5, 4)
    )
    assert five.target and any("prior" in text for text in five.warnings)
    assert four.refusal == "too_few_trials"


def test_the_mcid_is_judged_in_the_outcomes_unit(world, fit, robust):
    anchor, declared = replace(world.anchor, sd=2.0), Declarations(mcid=2 * fit.estimate)
    result = estimate(world.contrasts, anchor, world.registry, robust(), declared)
    assert result.target.probability_above_mcid == pytest.approx(0.5, abs=0.03)


def test_doubt_about_the_anchor_and_the_count_widens_the_interval(world, fit, robust):
    unsure = estimate(world.contrasts, replace(world.anchor, se=1.0), world.registry, robust())
    assert unsure.target.sd**2 == pytest.approx(
        fit.target.sd**2 + fit.parameters["beta"] ** 2, rel=0.25
    )
    firm, loose = (
        estimate(
            world.contrasts, None, Registry(95, 100, adjusted=AdjustedRate(0.95, sd)), robust()
        )
        for sd in (0, 2)
    )
    assert width(loose) > 1.1 * width(firm)


def test_a_weak_first_stage_widens_the_interval_away_from_the_trials(robust):
    world = SCENARIOS["irrelevant"].draw(0)
    near, far = (
        estimate(world.contrasts, replace(world.anchor, mean=at), world.registry, robust())
        for at in (0, 1)
    )
    assert far.status == "reported" and width(far) > 2 * width(near)


@pytest.mark.parametrize(
    ("change", "declared", "reason"),
    [
        ({}, Declarations(anchor_trial_eligible=False), "declared"),
        ({"mean": 7.5}, Declarations(), "outside|out of scale"),
        ({"pooled_by": "contrasts"}, Declarations(), "own control arms"),
    ],
)
def test_an_unfit_anchor_withholds_only_the_target(change, declared, reason, world, fit, robust):
    result = estimate(
        world.contrasts, replace(world.anchor, **change), world.registry, robust(), declared
    )
    assert result.target is None and any(
        words in result.target_withheld for words in reason.split("|")
    )
    assert result.estimate == fit.all_trials.estimate


def test_rows_without_a_control_level_still_count(world, fit, robust):
    def without(rows):
        levels = np.where(np.arange(fit.k) < rows, np.nan, world.contrasts.control_mean)
        return estimate(
            replace(world.contrasts, control_mean=levels), world.anchor, world.registry, robust()
        )

    some, most = without(15), without(fit.k - 4)
    assert some.all_trials.interval == most.all_trials.interval == fit.all_trials.interval
    assert some.target and any("missing in 15 trials" in text for text in some.warnings)
    assert "gives them in 4" in most.target_withheld


def test_scales_are_joined_through_their_anchors(world, fit, robust):
    second = np.arange(fit.k) % 2 == 1
    contrasts = replace(
        world.contrasts,
        anchor_group=np.where(second, "long", "short"),
        control_mean=np.where(
            second, 30 + 5 * world.contrasts.control_mean, world.contrasts.control_mean
        ),
        control_sd=np.where(second, 5.0, 1.0),
    )
    anchor = Anchor(mean={"short": 0, "long": 30}, sd={"short": 1, "long": 5}, better="higher")
    assert estimate(contrasts, anchor, world.registry, robust()).interval == pytest.approx(
        fit.interval, abs=1e-3
    )


def test_a_treated_arm_split_in_two_is_still_one_trial(world, fit, robust):
    twice = pick(world.contrasts, np.repeat(np.arange(fit.k), 2))
    split = replace(
        twice,
        effect=twice.effect + np.tile([-0.1, 0.1], fit.k),
        se=twice.se * 1.5**0.5,
        treated_n=twice.treated_n / 2,
    )
    result = estimate(split, None, world.registry, robust())
    assert (result.k, result.trials) == (2 * fit.k, fit.k)
    assert result.interval == pytest.approx(fit.all_trials.interval, abs=0.02 * fit.all_trials.sd)


def test_the_target_is_read_at_its_own_composition_and_level(robust):
    world = replace(SCENARIOS["none"], completed=120, effect_sd=0.2, correlation=0.9).draw(0)
    severe = np.arange(np.size(world.contrasts.se)) % 2
    contrasts = replace(
        world.contrasts,
        effect=world.contrasts.effect + 0.5 * severe,
        covariates={"group": np.where(severe, "severe", "mild")},
    )
    for share, level in [(0.0, 0.0), (1.0, 1.0)]:
        composition = {"group": {"mild": 1 - share, "severe": share}}
        settings = robust(
            outcome_covariates=("group",), target_composition=composition, target_mean=level
        )
        result = estimate(contrasts, world.anchor, Registry(100, 100), settings)
        assert result.estimate == pytest.approx(0.2 + 0.5 * share + 0.18 * level, abs=0.08)
        assert result.all_trials.estimate == pytest.approx(0.45, abs=0.05)
        assert result.parameters["beta[group=severe]"] == pytest.approx(0.5, abs=0.12)


def test_a_covariate_that_varies_only_within_trials_is_refused(world, fit, robust):
    twice = pick(world.contrasts, np.repeat(np.arange(fit.k), 2))
    contrasts = replace(twice, covariates={"dose": np.tile([1.0, 2.0], fit.k)})
    with pytest.raises(InvalidInput, match="only within trials"):
        estimate(contrasts, None, world.registry, robust(outcome_covariates=("dose",)))


def test_a_stratum_with_every_trial_published_rules_selection_out(world, fit, robust):
    contrasts = replace(world.contrasts, stratum=np.where(np.arange(fit.k) % 2, "early", "late"))
    registry = Registry(240, 600, {"early": Counts(40, 400), "late": Counts(200, 200)})
    pooled, by_stratum = (
        estimate(contrasts, None, registry, robust(rates=r)) for r in ("pooled", "by_stratum")
    )
    assert by_stratum.estimate == pytest.approx(fit.naive.estimate, abs=0.02)
    assert pooled.estimate < by_stratum.estimate - 0.05


@pytest.mark.parametrize(("hidden_mean", "holds"), [(0.0, True), (0.7, False)])
def test_recovered_trials_pull_the_estimate_and_serve_as_a_holdout(
    hidden_mean, holds, world, fit, robust
):
    hidden = np.random.default_rng(0).normal(hidden_mean, 0.25, 20)
    contrasts = Contrasts(
        trial=range(fit.k + 20),
        effect=np.r_[world.contrasts.effect, hidden],
        se=np.r_[world.contrasts.se, np.full(20, 0.2)],
        recovered=np.arange(fit.k + 20) >= fit.k,
    )
    result = estimate(contrasts, None, world.registry, robust())
    recovery, share = result.recovery, fit.k / world.registry.registered
    assert recovery.before.interval == fit.all_trials.interval and width(result) < width(
        recovery.before
    )
    assert result.estimate == pytest.approx(
        share * fit.naive.estimate + (1 - share) * hidden.mean(), abs=0.09
    )
    assert (recovery.predicted[0] < recovery.pooled.estimate < recovery.predicted[1]) == holds


@pytest.mark.parametrize("measure", ["log_or", "log_rr"])
def test_chance_in_small_control_arms_fakes_no_slope_on_risk(measure, robust):
    worlds = [flat_binary_world(measure, 0.15, False, index) for index in range(10)]
    fits = [estimate(each.contrasts, each.anchor, each.registry, robust()) for each in worlds]
    plain = [
        np.polyfit(MEASURES[measure].control_levels(c, "lower").level, c.effect, 1, w=1 / c.se)[0]
        for c in (each.contrasts for each in worlds)
    ]
    assert np.mean(plain) > 0.1
    assert np.mean([each.parameters["beta"] for each in fits]) == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize(
    ("effect", "se"),
    [
        ([0.3] * 6, [0.1] * 6),
        ([0.0] * 6, [0.2] * 6),
        ([-0.9, -0.7, -1.1, -0.8, -1.0, -0.6], [0.1] * 6),
        ([50.0, 50.01, 49.99, 50.02, 49.98, 50.0], [0.01] * 6),
        ([0.1, 0.3, 0.2, 0.25, 0.15, 0.2], [1e-4, 1e-3, 0.01, 0.1, 1, 10]),
    ],
    ids=["identical", "null", "harm", "thousands of SEs from zero", "SEs of every size"],
)
def test_odd_literatures_get_an_interval_around_their_effects(effect, se, robust):
    result = estimate(
        Contrasts(trial=range(6), effect=effect, se=se), None, Registry(6, 8), robust()
    )
    assert result.interval[0] < np.median(effect) < result.interval[1]
    assert width(result) < 3 * (np.ptp(effect) + min(se))


def test_on_real_holdouts_it_errs_less_than_plain_pooling(reference_data):
    errors = {}
    for each in holdouts.read_holdouts(reference_data / "holdouts"):
        fits = holdouts.fitted(each.published, each.registry), holdouts.pooled(each.published)
        errors.setdefault(each.group, []).append(
            [abs(fit.estimate - each.benchmark) for fit in fits]
        )
    assert sorted(errors) == ["drugs", "grey"]
    for ours, plain in (np.mean(each, axis=0) for each in errors.values()):
        assert ours < plain
