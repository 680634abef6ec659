import math

import pytest

from estimation.measures import MEASURES, Summary
from estimation.results import RiskEffect
from refanchor_data.report.scales import (
    anchor_scale,
    nnt_text,
    risk_difference_text,
    trial_scale,
)
from refanchor_data.report.units import fixed, percent, probability


@pytest.mark.parametrize("better", ["lower", "higher"])
@pytest.mark.parametrize(("measure", "ratio"), [("log_or", (10 / 90) / (20 / 80)), ("log_rr", 0.5)])
def test_a_ratio_is_treated_over_control_whichever_event_is_counted(measure, ratio, better):
    arms = Summary.of_events(10, 100), Summary.of_events(20, 100)
    effect = MEASURES[measure].effect(*arms, better).value
    scale = trial_scale(measure, "risk", better, None)
    assert scale.shown(effect) == pytest.approx(ratio)
    low, high = scale.ends((effect - 0.1, effect + 0.3))
    assert low < ratio < high
    assert f"{'below' if better == 'lower' else 'above'} 1 is benefit" in scale.axis_label


def test_a_wild_ratio_is_not_printed_in_full():
    scale = trial_scale("log_or", "risk", "higher", None)
    assert scale.text(math.log(2), (-900, 900)) == "2.00 (under 0.001 to over 1,000)"


@pytest.mark.parametrize(
    ("effect", "interval", "text"),
    [(0.3141, (0.21, 0.42), "0.31 (0.21 to 0.42)"), (31.41, (21.2, 42.3), "31 (21 to 42)")],
)
def test_a_mean_difference_keeps_its_unit_at_any_size(effect, interval, text):
    assert trial_scale("md", "minutes", "lower", interval).text(effect, interval) == text


def test_a_limit_is_never_rounded_onto_the_mark_it_is_judged_against():
    points = anchor_scale(10, "points", None, (2, 2))
    assert points.text(0.3, (0.202, 0.4)) == "3.00 (2.02 to 4.00)"
    assert "(−0.004 to" in points.text(0.1, (-0.0004, 0.15))
    assert "to 0.998)" in trial_scale("log_rr", "risk", "lower", None).text(0.2, (0.002, 0.4))
    assert (fixed(-0.001), percent(0.997), percent(0.65)) == ("0.00", "99.7%", "65%")
    assert [probability(p) for p in (1, 0.5, 0)] == ["over 99%", "50%", "under 1%"]


@pytest.mark.parametrize(
    ("per_1000", "ends", "difference", "nnt"),
    [
        (
            -50,
            (-80, -30),
            "50 fewer events per 1,000 (80 fewer to 30 fewer)",
            "20 to benefit (13 to 34)",
        ),
        (40, (20, 50), "40 more events per 1,000 (20 more to 50 more)", "25 to harm (20 to 50)"),
        (
            -4,
            (-20, 10),
            "4.0 fewer events per 1,000 (20 fewer to 10 more)",
            "250 to benefit (from 50 to benefit, through no effect, to 100 to harm)",
        ),
    ],
)
def test_absolute_effects_on_a_bad_event(per_1000, ends, difference, nnt):
    risk = RiskEffect(
        scale=None,
        anchor_risk=0.2,
        treated_risk=0.2 + per_1000 / 1000,
        per_1000=per_1000,
        per_1000_interval=ends,
        nnt=-1000 / per_1000,
        nnt_interval=(-1000 / ends[1], -1000 / ends[0]),
    )
    assert (risk_difference_text(risk), nnt_text(risk)) == (difference, nnt)
