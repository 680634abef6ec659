import pytest
from scipy.stats import binomtest

from estimation.data import wilson_interval
from estimation.estimators.interface import Attempt
from estimation.simulation.performance import performance


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (81, 263), (900, 1000), (7, 7)])
def test_the_wilson_interval_is_scipys(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-12)


def test_each_figure_of_a_worked_example():
    attempts = [
        Attempt(estimate=1.0, interval=(0.0, 2.0)),
        Attempt(estimate=4.0, interval=(3.0, 7.0), at_bound=True, failed_draws=2),
        Attempt(estimate=0.0, interval=(-1.0, 0.5)),
        Attempt(estimate=3.0, failed_draws=30),
        Attempt(failure="flat"),
    ]
    found = performance(attempts, truth=1.0, level=0.9)
    assert (found.estimates, found.intervals, found.failed) == (4, 3, 1)
    assert (found.failures, found.at_bound, found.failed_draws) == ({"flat": 1}, 1, 32)
    assert found.bias == pytest.approx(1.0)
    assert found.bias_se == pytest.approx((10 / 3) ** 0.5 / 2)
    assert found.rmse == pytest.approx(3.5**0.5)
    assert found.coverage == pytest.approx(1 / 3)
    assert found.length == pytest.approx(2.5)
    # A miss costs 2/α = 20 times its distance.
    assert found.interval_score == pytest.approx((2 + (4 + 20 * 2) + (1.5 + 20 * 0.5)) / 3)


def test_a_method_that_always_fails_has_counts_and_no_figures():
    found = performance([Attempt(failure="flat")] * 3, truth=0.2, level=0.9)
    assert found.failed == 3
    assert (found.bias, found.rmse, found.coverage, found.interval_score) == (None,) * 4
