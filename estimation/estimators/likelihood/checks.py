"""The checks of a maximum-likelihood fit alone: its search, bootstrap and likelihood ratios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from estimation.data import Dataset
from estimation.estimators.likelihood.refit import refit
from estimation.estimators.likelihood.results import Fit
from estimation.results import Bootstrap, Check, Start, Verdict
from estimation.sample import Sample, in_input_order, with_model
from estimation.settings import Specification
from estimation.verdicts import ALPHA, not_testable, shown, shown_p

_NO_FIT = "A fit that this test needs did not converge."
_SAME_ESTIMATE = 1e-3
# Half the 95% point of chi-squared: a likelihood-ratio test could not tell such optima apart.
_NEARLY_AS_GOOD = 1.92
_TOLERATED_FAILURES = 0.01
FEWEST_DRAWS = 200


def multi_start_check(fit: Fit) -> Check:
    """Judge the starts. A clearly worse optimum is no fault if two starts agree on the best."""
    total = len(fit.starts)
    if total < 2:
        which = "The shape with most weight, no selection," if fit.components else "This model"
        return not_testable("multi_start", f"{which} has only one starting point.")
    gaps, same = _gaps_to_best(fit.starts), _SAME_ESTIMATE * fit.unit
    best = int((gaps <= same).sum())
    stuck = sum(not start.converged for start in fit.starts)
    fates = {"stopped at a worse one": total - best - stuck, "did not converge": stuck}
    rest = " and ".join(f"{count} {fate}" for fate, count in fates.items() if count)
    text = f"Of {total} starts, {best} reached the best optimum{f'; {rest}' if rest else ''}."
    verdict: Verdict = "pass" if best > 1 else "warn"
    if (spread := fit.start_spread or 0.0) > same:
        verdict = "fail"
        text = (
            f"Starts that fit equally well give estimates {shown(spread)} apart, so the data do "
            "not settle on one."
        )
    elif (gap := gaps.max()) > same:
        verdict = "fail" if best < 2 else "warn"
        text = (
            f"Of {total} starts, {best} reached the best optimum, and another optimum fits nearly "
            f"as well with an estimate {shown(gap)} away."
        )
    return Check("multi_start", verdict, text, float(best), "starts at the optimum")


def _gaps_to_best(starts: Sequence[Start]) -> NDArray:
    """For each start that fits nearly as well as the best, how far its estimate lies from it."""
    ends = [(s.objective, s.estimate) for s in starts if None not in (s.objective, s.estimate)]
    objectives, estimates = np.array(ends, dtype=float).T
    rivals = estimates[objectives < objectives.min() + _NEARLY_AS_GOOD]
    return np.abs(rivals - estimates[objectives.argmin()])


def bounds_check(fit: Fit) -> Check:
    """Warn of a parameter at a bound, and fail an outcome slope there: it sets the estimate."""
    names, label = fit.at_bounds, "parameters at a bound"
    if not names:
        return Check("bounds", "pass", "No parameter is at a bound of the search.", 0.0, label)
    listed = ", ".join(
        f"{name} = {fit.parameters[name]:z.3g}" for name in names if not fit.components
    )
    listed = listed or f"{', '.join(names)} in the selection shape with most weight"
    if any(name.startswith("beta") for name in names):
        text = f"The search stopped at a bound ({listed}), so the bound is setting the estimate."
        return Check("bounds", "fail", text, float(len(names)), label)
    if fit.profile and fit.profile.is_flat:
        meaning = "it finds no selection on the result and corrects for none"
    else:
        meaning = "the bootstrap interval may not have its stated coverage"
    text = f"The fit lies on a bound ({listed}), so {meaning}."
    return Check("bounds", "warn", text, float(len(names)), label)


def bootstrap_check(bootstrap: Bootstrap | None) -> Check:
    if bootstrap is None:
        return not_testable("bootstrap", "No bootstrap was asked for, so there is no interval.")
    share = bootstrap.failed / bootstrap.draws
    counts = f"Of {bootstrap.draws:,} bootstrap draws, {bootstrap.failed:,} gave no fit"
    tally = f"{counts} and {bootstrap.at_bound:,} had a parameter at a bound"
    verdict: Verdict
    if bootstrap.interval is None:
        verdict, text = "fail", f"{counts}, too many for an interval to be trusted."
    elif share > _TOLERATED_FAILURES:
        verdict, text = "warn", f"{tally}; without the failed draws the interval may be too narrow."
    elif bootstrap.draws < FEWEST_DRAWS:
        verdict, text = "warn", f"{tally}; under {FEWEST_DRAWS} draws give only a rough interval."
    else:
        verdict, text = "pass", f"{tally}."
    return Check("bootstrap", verdict, text, share, "share of draws failed")


def mechanical_relevance(dataset: Dataset, specification: Specification, sample: Sample) -> Check:
    """Test for a true slope. Sampling error shared by effect and control mean can fake an F."""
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
    """Test that completed trials have the anchor's level, which only `joint` assumes."""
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
    """Return the specification under `transport`. Probit stands in for an average of shapes."""
    shape = "probit" if specification.selection == "averaged" else specification.selection
    return with_model(replace(specification, selection=shape, shared_controls=False), "transport")


def _p_value(
    dataset: Dataset, sample: Sample, free: Specification, restricted: Specification
) -> float | None:
    """Return the likelihood ratio test's p-value, or None if either fit did not converge."""
    # Each trial counts once: its contrasts repeat one control mean, which would inflate the ratio.
    weights = in_input_order(sample, 1 / np.bincount(sample.cluster)[sample.cluster])[None]
    with_it, without = (
        refit(dataset, each, weights=weights).objective[0] for each in (restricted, free)
    )
    ratio = 2 * (with_it - without)
    return None if np.isnan(ratio) else float(chdtrc(1, max(ratio, 0.0)))
