"""The share of eligible trials that are in a review's table, and the doubt about it.

Each unknown count has a beta-binomial distribution. Sums run over fixed quantiles, so there is
no seed and the same counts always give the same rate.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, expit, logit, softmax

from estimation.data import AdjustedRate, Interval


class Share(NamedTuple):
    """A beta distribution, as pseudo-counts of trials with and without some property."""

    yes: float
    no: float

    @classmethod
    def around(cls, mean: float, weight: float) -> "Share":
        return cls(mean * weight, (1 - mean) * weight)

    @property
    def mean(self) -> float:
        return self.yes / (self.yes + self.no)


# The share of trials that have a journal article. The means are from IntoValue's hand search of
# 2,343 trials of German university hospitals. Other sponsors differ, so the weights are small.
LINKED = Share.around(940 / 1044, 10)
UNLINKED = Share.around(579 / 1219, 4)
UNLINKED_WITHOUT_DERIVED = Share.around(1225 / 1947, 4)
_JEFFREYS = 0.5

# The share of undecided trials that are eligible. These are judgements, not measurements.
UNDECIDED = Share(2, 1)
PROPOSED_INELIGIBLE = Share(1, 9)

# The weight of "any count is as likely", for a review that is unlike the hand search.
_UNLIKE_THE_SEARCH = 0.2
_QUANTILES = (np.arange(100) + 0.5) / 100
_Z_95 = 1.959964


@dataclass(frozen=True)
class Links:
    """How many trials have a linked paper and how many have none. Posting results is no link.

    `has_derived` says whether the source holds the links that PubMed makes automatically.
    """

    linked: int
    unlinked: int
    has_derived: bool

    @property
    def unlinked_prior(self) -> Share:
        return UNLINKED if self.has_derived else UNLINKED_WITHOUT_DERIVED


@dataclass(frozen=True)
class LedgerCounts:
    """Registered trials by what is known of them.

    `missing` are eligible and not identified in the table. `undecided` and `proposed` may or may
    not be eligible; a rule speaks against the second. Up to `unidentified` of all three may be
    in the table after all, under names that identify no registered trial.
    """

    in_table: int
    missing: int = 0
    undecided: int = 0
    proposed: int = 0
    unidentified: int = 0


@dataclass(frozen=True)
class LedgerRate:
    """The rate, with the expected numbers of eligible trials and of unidentified rows in it."""

    adjusted: AdjustedRate
    eligible: float
    hidden: float


def audited_rate(links: Links, found: int = 0, searched: int = 0) -> AdjustedRate:
    """Return the share of a cohort's trials that have a paper, linked or not.

    A hand search that `found` papers for some of `searched` random unlinked trials replaces the
    prior for the others.
    """
    share = links.unlinked_prior
    if searched:
        share = Share(found + _JEFFREYS, searched - found + _JEFFREYS)
    with_paper = found + np.add.outer(
        _counts(links.linked, LINKED), _counts(links.unlinked - searched, share)
    )
    trials = links.linked + links.unlinked
    log_odds = _log_odds(with_paper, trials)
    return _adjusted(log_odds.mean(), log_odds.var(), trials)


def reconciled_rate(counts: LedgerCounts, links: Links) -> LedgerRate:
    """Return the share of eligible trials that are in the table. It is exact if nothing is open.

    The number in the table lies between those identified and those plus the unidentified rows.
    Within these limits it is weighted by what the cohort's `links` alone would suggest.
    """
    known = counts.in_table + counts.missing
    eligible = known + np.add.outer(
        _counts(counts.undecided, UNDECIDED), _counts(counts.proposed, PROPOSED_INELIGIBLE)
    )
    eligible = np.quantile(np.maximum(eligible, 1), _QUANTILES, method="inverted_cdf")[:, None]
    if not counts.unidentified and np.ptp(eligible) == 0:
        trials = float(eligible.max())
        return LedgerRate(AdjustedRate(counts.in_table / trials, 0.0), trials, 0.0)

    # Rows are quantiles of the number eligible, and columns the possible numbers in the table.
    in_table = counts.in_table + np.arange(counts.unidentified + 1)
    possible = in_table <= eligible
    log_odds = _log_odds(np.minimum(in_table, eligible), eligible)
    weights = possible * _density(expit(log_odds), audited_rate(links))
    weights /= weights.sum(axis=1, keepdims=True) * len(eligible)
    centre = (weights * log_odds).sum()
    variance = (weights * (log_odds - centre) ** 2).sum()
    return LedgerRate(
        _adjusted(centre, variance, eligible.mean()),
        eligible=float(eligible.mean()),
        hidden=float((weights * (in_table - counts.in_table)).sum()),
    )


def rate_interval(adjusted: AdjustedRate, trials: int) -> Interval:
    """Return the 95% interval of a rate among `trials`, with its doubt and its sampling error."""
    centre = float(_log_odds(adjusted.rate * trials, trials))
    sampling = 1 / ((trials + 1) * expit(centre) * expit(-centre))
    margin = _Z_95 * math.sqrt(adjusted.log_odds_sd**2 + sampling)
    low, high = float(expit(centre - margin)), float(expit(centre + margin))
    return min(low, adjusted.rate), max(high, adjusted.rate)


def _counts(trials: int, share: Share) -> NDArray:
    """Return evenly spaced quantiles of how many of `trials` have the property."""
    count = np.arange(trials + 1)
    log_mass = betaln(count + share.yes, trials - count + share.no)
    log_mass -= betaln(count + 1, trials - count + 1)
    return np.searchsorted(softmax(log_mass).cumsum(), _QUANTILES)


def _log_odds(count: NDArray | float, trials: NDArray | float) -> NDArray:
    """Half a trial is added to each side, so that none and all stay finite."""
    return logit((count + 0.5) / (trials + 1))


def _adjusted(centre: float, variance: float, trials: float) -> AdjustedRate:
    count = expit(centre) * (trials + 1) - 0.5
    return AdjustedRate(float(np.clip(count, 0.5, trials) / trials), math.sqrt(variance))


def _density(rate: NDArray, prior: AdjustedRate) -> NDArray:
    """Return the density of a rate under a logit-normal prior with a uniform part."""
    # In a cohort of a few trials the prior can sit at 1 or have no spread.
    centre, sd = logit(min(prior.rate, 0.95)), max(prior.log_odds_sd, 0.3)
    normal = np.exp(-0.5 * ((logit(rate) - centre) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
    return (1 - _UNLIKE_THE_SEARCH) * normal / (rate * (1 - rate)) + _UNLIKE_THE_SEARCH
