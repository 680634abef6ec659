import numpy as np
import pytest

from estimation.data import Contrasts, InvalidInput
from estimation.measures import MEASURES, Summary, pooled_sd

DRAWS = 40_000


def simulated_arms(is_binary, n=300):
    """The same trial many times over, so that only chance moves its figures."""
    random = np.random.default_rng(5)
    if is_binary:
        return [Summary.of_events(random.binomial(n, risk, DRAWS), n) for risk in (0.2, 0.3)]
    return [
        Summary(
            random.normal(mean, 8 / np.sqrt(n), DRAWS),
            8 * np.sqrt(random.chisquare(n - 1, DRAWS) / (n - 1)),
            n,
        )
        for mean in (12, 15)
    ]


@pytest.mark.parametrize("better", ["lower", "higher"])
@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_variances_and_the_covariance_are_those_of_repeated_trials(measure, better):
    treated, control = simulated_arms(measure.is_binary)
    effect = measure.effect(treated, control, better)
    contrasts = Contrasts(
        measure=measure.name,
        trial=np.arange(DRAWS),
        effect=effect.value,
        se=effect.se,
        control_mean=control.mean,
        control_sd=control.sd,
        control_n=np.full(DRAWS, control.n),
        treated_mean=treated.mean,
        pooled_sd=pooled_sd(treated.sd, treated.n, control.sd, control.n),
    )
    levels = measure.control_levels(contrasts, better)
    seen = np.cov(effect.value, levels.level)
    stated = [np.mean(effect.se**2), levels.covariance.mean(), levels.variance.mean()]
    assert stated == pytest.approx([seen[0, 0], seen[0, 1], seen[1, 1]], rel=0.04)
    assert np.sign(effect.value.mean()) == (1 if better == "lower" else -1)


@pytest.mark.parametrize(
    ("name", "effect", "benefit"),
    [("smd", 0.5, 4), ("md", 0.5, 0.5), ("log_rr", np.log(2), 0.1), ("log_or", np.log(2), 0.8 / 9)],
)
def test_an_effect_in_the_readers_units_and_back(name, effect, benefit):
    population = {"mean": 0.2, "sd": 8, "better": "lower"}
    assert MEASURES[name].to_native(effect, **population) == pytest.approx(benefit)
    assert MEASURES[name].from_native(benefit, **population) == pytest.approx(effect)


def test_a_ratio_is_treated_over_control_and_a_risk_stays_a_risk():
    measure = MEASURES["log_rr"]
    assert measure.ratio(np.log(2), "lower") == pytest.approx(0.5)
    assert measure.treated_risk(np.log(2), 0.7, "higher") == 1
    assert measure.from_native(0.4, mean=0.7, sd=0, better="higher") == np.inf


@pytest.mark.parametrize("name", ["log_or", "log_rr"])
def test_a_risks_se_is_carried_to_the_level_scale(name):
    measure = MEASURES[name]
    slope = (measure.level(0.2 + 1e-6) - measure.level(0.2 - 1e-6)) / 2e-6
    assert measure.level_se(0.2, 0.01) == pytest.approx(0.01 * slope)


def test_the_control_level_takes_the_same_zero_cell_correction_as_the_effect():
    keys = {"trial": ["A", "B", "C"], "effect": [1, 1, 1], "se": [9, 9, 9], "control_n": [20] * 3}
    contrasts = Contrasts(**keys, control_mean=[0, 0.25, np.nan], treated_mean=[0.1, 0, 0.1])
    levels = MEASURES["log_or"].control_levels(contrasts, "lower")
    np.testing.assert_allclose(levels.level, np.log([0.5 / 20.5, 5.5 / 15.5, np.nan]))
    with pytest.raises(InvalidInput, match="not a risk"):
        MEASURES["log_or"].control_levels(Contrasts(**keys, control_mean=[0.1, 12, 0.1]), "lower")
