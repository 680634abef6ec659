import numpy as np
import pytest
from scipy.special import logit

from estimation.data import AdjustedRate, wilson_interval
from refanchor_data.registry.missing.rates import (
    LedgerCounts,
    Links,
    audited_rate,
    rate_interval,
    reconciled_rate,
)

LINKS = Links(linked=60, unlinked=140, has_derived=True)


@pytest.mark.parametrize(("has_derived", "share"), [(True, 579 / 1219), (False, 1225 / 1947)])
def test_an_audit_agrees_with_a_simulation_of_its_priors(has_derived, share):
    random = np.random.default_rng(0)
    papers = sum(
        random.binomial(trials, random.beta(mean * weight, (1 - mean) * weight, 100_000))
        for trials, mean, weight in ((60, 940 / 1044, 10), (140, share, 4))
    )
    log_odds = logit((papers + 0.5) / 201)
    found = audited_rate(Links(60, 140, has_derived))
    # A hundred quantiles leave out the farthest tails.
    assert logit(found.rate) == pytest.approx(log_odds.mean(), abs=0.02)
    assert found.log_odds_sd == pytest.approx(log_odds.std(), rel=0.03)


def test_a_hand_search_replaces_the_prior():
    few, many = audited_rate(LINKS, 3, 30), audited_rate(LINKS, 14, 140)
    assert many.log_odds_sd < few.log_odds_sd < audited_rate(LINKS).log_odds_sd / 2
    assert many.rate == pytest.approx((0.9 * 60 + 14) / 200, abs=0.005)
    assert few == audited_rate(Links(60, 140, has_derived=False), 3, 30)


def test_a_decided_ledger_gives_its_own_counts_exactly():
    found = reconciled_rate(LedgerCounts(in_table=30, missing=10), LINKS)
    assert (found.adjusted, found.eligible, found.hidden) == (AdjustedRate(0.75, 0), 40, 0)


def test_undecided_trials_widen_the_rate_and_proposed_ones_count_for_less():
    def rate(**counts):
        return reconciled_rate(LedgerCounts(in_table=50, **counts), LINKS).adjusted

    some, every = rate(missing=40, undecided=10), rate(undecided=50)
    assert 0 < some.log_odds_sd < every.log_odds_sd
    assert 0.5 < some.rate < every.rate < rate(proposed=50).rate < 1
    assert rate_interval(every, 100)[0] < 0.5


def test_a_table_without_identifiers_knows_about_as_much_as_the_audit():
    found = reconciled_rate(LedgerCounts(in_table=0, missing=200, unidentified=200), LINKS).adjusted
    audit = audited_rate(LINKS)
    assert found.rate == pytest.approx(audit.rate, abs=0.03)
    assert found.log_odds_sd > audit.log_odds_sd


def test_any_ledger_gives_a_rate_within_what_its_counts_allow():
    random = np.random.default_rng(1)
    for _ in range(150):
        sizes = random.integers(0, 40, 4) * (random.random(4) < 0.6)
        in_table, *others = map(int, sizes + np.array([1, 0, 0, 0]))
        unidentified = int(random.integers(sum(others) + 1))
        linked = int(random.integers(in_table + 1))
        links = Links(linked, in_table + sum(others) - linked, True)
        found = reconciled_rate(LedgerCounts(in_table, *others, unidentified), links)
        lowest = in_table / (in_table + sum(others))
        highest = (in_table + unidentified) / (in_table + others[0])
        # The half trial that keeps log odds finite can move the centre by about that much.
        slack = 0.5 / found.eligible
        assert lowest - slack <= found.adjusted.rate <= min(highest + slack, 1)
        assert 0 <= found.hidden <= unidentified + 1e-9


def test_the_interval_of_an_exact_rate_is_its_sampling_interval():
    expected = wilson_interval(120, 200, 0.95)
    assert rate_interval(AdjustedRate(0.6, 0), 200) == pytest.approx(expected, abs=0.002)
    assert rate_interval(AdjustedRate(1, 0), 20)[1] == 1
