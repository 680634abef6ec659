"""Tests that the data can fail: registry strata, the true slope and the anchor's place."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from estimation.checks.verdicts import ALPHA, not_testable, shown_p
from estimation.data import Counts, Dataset
from estimation.estimators.likelihood.bootstrap import bootstrap_refits
from estimation.estimators.likelihood.refit import refit
from estimation.results import AnchoredResiduals, Check, Fit, StratumRate, Verdict
from estimation.sample import Sample, in_input_order, with_model
from estimation.settings import Specification

_NAME = "registry_falsification"
# The test has its own draws, so that its verdict does not turn on how many the interval uses.
_DRAWS = 100
_FEWEST_TRIALS = 5
_FEWEST_REGISTERED = 10
_NO_FIT = "A fit that this test needs did not converge."
_THIN_SHARE = 0.1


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


def mechanical_relevance(dataset: Dataset, specification: Specification, sample: Sample) -> Check:
    """The control mean is part of the effect, so sampling error alone can produce a large F."""
    free = _transport(specification)
    p = _p_value(dataset, sample, free, replace(free, zero_slope=True))
    if p is None:
        return not_testable("mechanical_relevance", _NO_FIT)
    if p < ALPHA:
        text = (
            "The effect still moves with the control level once their shared sampling error is "
            f"allowed for ({shown_p(p)})."
        )
        return Check("mechanical_relevance", "pass", text, p, "p")
    text = (
        "The first stage may be no more than sampling error shared by the effect and the control "
        f"mean: allowing for that, the slope is not distinguishable from zero ({shown_p(p)})."
    )
    return Check("mechanical_relevance", "warn", text, p, "p")


def anchor_test(dataset: Dataset, specification: Specification, sample: Sample) -> Check:
    """Only `joint` assumes that the anchor describes completed trials, so only it can fail."""
    if sample.pooling_weight is not None:
        return not_testable(
            "anchor_test",
            "The anchor is pooled from the published control arms, so testing it against them "
            "would mean nothing.",
        )
    free = _transport(specification)
    p = _p_value(dataset, sample, free, replace(free, model="joint"))
    if p is None:
        return not_testable("anchor_test", _NO_FIT)
    if p >= ALPHA:
        text = (
            f"Completed trials are not shown to differ from the anchor ({shown_p(p)}), but this "
            "test has little power and does not validate the anchor."
        )
        return Check("anchor_test", "pass", text, p, "p")
    found = f"Completed trials differ in control level from the anchor ({shown_p(p)})"
    if specification.model == "joint":
        text = f"{found}, which biases the joint model: use paper or transport."
        return Check("anchor_test", "fail", text, p, "p")
    text = f"{found}, so the estimate is for another population than theirs and joint is biased."
    return Check("anchor_test", "warn", text, p, "p")


def _transport(specification: Specification) -> Specification:
    """An average of shapes has no one likelihood, so probit stands in for it."""
    shape = "probit" if specification.selection == "averaged" else specification.selection
    return with_model(replace(specification, selection=shape, shared_controls=False), "transport")


def _p_value(
    dataset: Dataset, sample: Sample, free: Specification, restricted: Specification
) -> float | None:
    # Each trial counts once: its contrasts repeat one control mean, which would inflate the ratio.
    weights = in_input_order(sample, 1 / np.bincount(sample.cluster)[sample.cluster])[None]
    with_it, without = (
        refit(dataset, each, weights=weights).objective[0] for each in (restricted, free)
    )
    ratio = 2 * (with_it - without)
    return None if np.isnan(ratio) else float(chdtrc(1, max(ratio, 0.0)))


def anchored_residuals(sample: Sample) -> AnchoredResiduals:
    z = sample.z
    return AnchoredResiduals(
        mean=float(z.mean()), sd=float(z.std(ddof=1)), lowest=float(z.min()), highest=float(z.max())
    )


def anchored_residuals_check(sample: Sample) -> Check:
    """The estimate is read off a line at the target, so it needs trials on both sides of that."""
    place = "target" if sample.target_z.any() else "anchor"
    if place == "anchor" and sample.pooling_weight is not None:
        return not_testable(
            "anchored_residuals",
            "The anchor is pooled from the published control arms, so it lies among them by "
            "construction.",
        )
    gap = sample.z - sample.target_z
    mean = float(gap.mean())
    beyond = min((gap >= 0).mean(), (gap <= 0).mean())
    verdict: Verdict
    if beyond == 0:
        verdict = "fail"
        reading = "none reaches it, so the estimate is an extrapolation: check the units"
    elif beyond < _THIN_SHARE:
        verdict = "warn"
        reading = f"only {beyond:.1%} lie on its far side, so few trials inform the estimate there"
    else:
        verdict, reading = "pass", f"at least {int(100 * beyond)}% lie on each side of it"
    text = (
        f"Published control means average {abs(mean):.2f} anchor SDs "
        f"{'above' if mean > 0 else 'below'} the {place}, and {reading}."
    )
    return Check("anchored_residuals", verdict, text, mean, "mean Z")
