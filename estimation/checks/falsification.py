"""The publication rate that the model implies in each stratum, against the registry's."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, expit, logit

from estimation.checks.case import Case
from estimation.data import Counts, Registry, labels, recovered_rows, required_labels
from estimation.estimators.interface import ImpliedRates
from estimation.results import Check, StratumRate
from estimation.verdicts import ALPHA, not_testable, shown_p

_NAME = "registry_falsification"
_FEWEST_TRIALS = 5
_FEWEST_REGISTERED = 10


def registry_falsification(case: Case) -> tuple[Check, tuple[StratumRate, ...]]:
    """Test the differences between strata, since the pooled rate is fitted and cannot fail."""
    registry, contrasts = case.request.dataset.registry, case.contrasts
    if registry is None or not registry.strata:
        return not_testable(_NAME, "The registry counts are not split by stratum."), ()
    counts, published = registry.strata, ~recovered_rows(contrasts)
    strata = labels(contrasts.stratum, len(published))[published]
    trials = required_labels(contrasts, "trial")[published]
    carried = sorted(set(strata.tolist()) - {""})
    model, stretch = _as_counted(case, registry)
    rows = {
        name: _row(name, counts.get(name, Counts(0, 0)), trials[strata == name], model)
        for name in dict.fromkeys([*counts, *carried])
    }
    tested = sorted(name for name, row in rows.items() if row.note is None)
    if len(tested) < 2:
        return not_testable(_NAME, _why_untestable(carried, model)), tuple(rows.values())

    covariance = case.fitted.implied_rate_covariance(tested)
    if covariance is None:
        why = "Too few refits gave a rate for every stratum."
        return not_testable(_NAME, why), tuple(rows.values())
    factors = np.array([stretch[name] for name in tested])
    covariance = covariance * np.outer(factors, factors)
    for name, variance in zip(tested, covariance.diagonal(), strict=True):
        rows[name] = replace(rows[name], implied_se=float(np.sqrt(variance)))
    implied = np.array([model.rates[name] for name in tested])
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


def _as_counted(case: Case, registry: Registry) -> tuple[ImpliedRates, dict[str, float]]:
    """Return the implied rates on the scale of the counts, and the slope of that conversion.

    A posterior allows that the counts miss publications, so its overall rate need not be theirs.
    Every stratum is moved back by the same log odds.
    """
    model, posterior = case.fitted.implied_rates(), case.fitted.result.posterior
    if posterior is None:
        return model, dict.fromkeys(model.rates, 1.0)
    edge = 0.5 / registry.registered
    rates = [registry.retrievable / registry.registered, posterior.rate, *model.rates.values()]
    inside = np.clip(rates, edge, 1 - edge)
    counted, fitted, *strata = logit(inside)
    moved = expit(np.array(strata) + counted - fitted)
    slopes = moved * (1 - moved) / (inside * (1 - inside))[2:]
    return (
        model._replace(rates=dict(zip(model.rates, moved.tolist(), strict=True))),
        dict(zip(model.rates, slopes.tolist(), strict=True)),
    )


def _row(name: str, counts: Counts, trials: NDArray, model: ImpliedRates) -> StratumRate:
    """`trials` names the trial of each of its contrasts. A row with a `note` is not tested."""
    row = StratumRate(
        stratum=name,
        registered=int(counts.registered),
        retrievable=float(counts.retrievable),
        observed=counts.retrievable / counts.registered if counts.registered else None,
        k=len(trials),
        implied=model.rates.get(name),
    )
    if row.implied is None:
        return replace(row, note="no published trial carries this stratum")
    if row.observed is None:
        return replace(row, note="the registry has no trial in this stratum")
    if name in model.fitted:
        return replace(row, note="its intercept was fitted to this rate, so it cannot fail")
    z = float((row.observed - row.implied) / _binomial_variance(row.implied, row.registered) ** 0.5)
    row = replace(row, z=z, beyond_one_se=abs(z) > 1)
    if len(np.unique(trials)) < _FEWEST_TRIALS:
        return replace(row, note=f"fewer than {_FEWEST_TRIALS} published trials, so not tested")
    if row.registered < _FEWEST_REGISTERED:
        return replace(row, note=f"fewer than {_FEWEST_REGISTERED} registered, so not tested")
    return row


def _why_untestable(carried: list[str], model: ImpliedRates) -> str:
    if not carried:
        return "The trials carry no registry stratum."
    if model.fitted:
        return "Each stratum's intercept was fitted to its own registry rate, so none can fail."
    return (
        f"The test needs two strata with at least {_FEWEST_TRIALS} published and "
        f"{_FEWEST_REGISTERED} registered trials each."
    )


def _binomial_variance(rate: float | NDArray, registered: int | NDArray) -> NDArray:
    """Return a rate's variance, with the rate kept half a trial from 0 and 1."""
    inside = np.clip(rate, 0.5 / registered, 1 - 0.5 / registered)
    return inside * (1 - inside) / registered


def _equal_gaps_p_value(gaps: NDArray, covariance: NDArray) -> float:
    differences = np.diff(np.eye(len(gaps)), axis=0)
    contrast = differences @ gaps
    statistic = contrast @ np.linalg.solve(differences @ covariance @ differences.T, contrast)
    return float(chdtrc(len(contrast), statistic))
