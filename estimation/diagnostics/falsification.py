"""The publication rate that the model implies in each stratum, against the registry's (M4)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from estimation.diagnostics.records import Check, StratumRate
from estimation.diagnostics.verdicts import ALPHA, not_testable, shown_p
from estimation.fitting.bootstrap import bootstrap_refits
from estimation.fitting.results import Fit
from estimation.fitting.sample import Sample
from estimation.fitting.specification import Specification
from estimation.inputs import Counts, Dataset

_NAME = "registry_falsification"
# The test has its own draws, so that its verdict does not turn on how many the interval uses.
_DRAWS = 100
_FEWEST_TRIALS = 5
_FEWEST_REGISTERED = 10


def registry_falsification(
    dataset: Dataset, specification: Specification, sample: Sample, fit: Fit, seed: int
) -> tuple[Check, tuple[StratumRate, ...]]:
    """The pooled rate is fitted, so the test is of the differences between strata."""
    counts = dataset.registry.strata if dataset.registry else {}
    if not counts:
        return not_testable(_NAME, "The registry counts are not split by stratum."), ()
    names = [*counts, *(name for name in sample.strata if name not in counts)]
    rows = {name: _row(name, counts.get(name, Counts(0, 0)), sample, fit) for name in names}
    tested = sorted(name for name, row in rows.items() if row.note is None)
    if len(tested) < 2:
        return not_testable(_NAME, _why_untestable(sample, fit)), tuple(rows.values())

    refits = bootstrap_refits(dataset, specification, draws=_DRAWS, seed=seed)
    draws = np.column_stack([refits.stratum_rates[name] for name in tested])
    draws = draws[np.isfinite(draws).all(axis=1)]
    if len(draws) < _DRAWS / 2:
        why = f"Only {len(draws)} of {_DRAWS} resamples gave a rate for every stratum."
        return not_testable(_NAME, why), tuple(rows.values())
    covariance = np.cov(draws, rowvar=False)
    for name, variance in zip(tested, covariance.diagonal(), strict=True):
        rows[name] = replace(rows[name], implied_se=float(np.sqrt(variance)))
    implied = np.array([fit.stratum_rates[name] for name in tested])
    registered = np.array([counts[name].registered for name in tested])
    observed = np.array([counts[name].retrievable for name in tested]) / registered
    covariance += np.diag(_binomial_variance(implied, registered))
    p = _equal_gaps_p_value(observed - implied, covariance)
    if p >= ALPHA:
        text = f"The model's rates agree with the registry in {len(tested)} strata ({shown_p(p)})."
        return Check(_NAME, "pass", text, p, "p"), tuple(rows.values())
    worst = np.argmax((observed - implied) ** 2 / covariance.diagonal())
    text = (
        f"The registry rejects one publication rule for all {len(tested)} strata ({shown_p(p)}), "
        f"most clearly in '{tested[worst]}', where {observed[worst]:.0%} are retrievable and the "
        f"model implies {implied[worst]:.0%}: consider rates by_stratum."
    )
    return Check(_NAME, "fail", text, p, "p"), tuple(rows.values())


def _row(name: str, counts: Counts, sample: Sample, fit: Fit) -> StratumRate:
    """A stratum with a `note` is left out of the test."""
    members = sample.stratum == name
    row = StratumRate(
        stratum=name,
        registered=int(counts.registered),
        retrievable=float(counts.retrievable),
        observed=counts.retrievable / counts.registered if counts.registered else None,
        k=int(members.sum()),
        implied=fit.stratum_rates.get(name),
    )
    if row.implied is None:
        return replace(row, note="no published trial carries this stratum")
    if row.observed is None:
        return replace(row, note="the registry has no trial in this stratum")
    if name in fit.fitted_strata:
        return replace(row, note="its intercept was fitted to this rate, so it cannot fail")
    z = float((row.observed - row.implied) / _binomial_variance(row.implied, row.registered) ** 0.5)
    row = replace(row, z=z, beyond_one_se=abs(z) > 1)
    if len(np.unique(sample.cluster[members])) < _FEWEST_TRIALS:
        return replace(row, note=f"fewer than {_FEWEST_TRIALS} published trials, so not tested")
    if row.registered < _FEWEST_REGISTERED:
        return replace(row, note=f"fewer than {_FEWEST_REGISTERED} registered, so not tested")
    return row


def _why_untestable(sample: Sample, fit: Fit) -> str:
    if not sample.strata:
        return "The trials carry no registry stratum."
    if fit.fitted_strata:
        return "Each stratum's intercept was fitted to its own registry rate, so none can fail."
    return (
        f"The test needs two strata with at least {_FEWEST_TRIALS} published and "
        f"{_FEWEST_REGISTERED} registered trials each."
    )


def _binomial_variance(rate: float | NDArray, registered: int | NDArray) -> NDArray:
    """At the model's rate, kept half a trial from 0 and 1 so that it never vanishes."""
    inside = np.clip(rate, 0.5 / registered, 1 - 0.5 / registered)
    return inside * (1 - inside) / registered


def _equal_gaps_p_value(gaps: NDArray, covariance: NDArray) -> float:
    differences = np.diff(np.eye(len(gaps)), axis=0)
    contrast = differences @ gaps
    statistic = contrast @ np.linalg.solve(differences @ covariance @ differences.T, contrast)
    return float(chdtrc(len(contrast), statistic))
