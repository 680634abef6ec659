"""The checks that only the robust model has."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.data import Anchor, labels, numbers
from estimation.estimators.conventional.pooling import dersimonian_laird, pooled_effect
from estimation.estimators.interface import Attempt, Checked
from estimation.estimators.robust.model import SIGNIFICANT, Prior
from estimation.estimators.robust.posterior import Evidence
from estimation.estimators.robust.readouts import simulated_effects
from estimation.estimators.robust.solution import (
    TOLERANCE,
    Solution,
    Thinned,
    relative_error,
    solve,
)
from estimation.estimators.robust.target import FEWEST_LEVELS, Levels
from estimation.estimators.robust.trials import Trials
from estimation.results import Check
from estimation.verdicts import ALPHA, Claim, not_testable, shown, shown_p

PREDICTIVE_DRAWS = 400
# Each third needs a pooled effect, and the other two a line.
_FEWEST_BASELINES = 3 * FEWEST_LEVELS
_RIVAL_PRIORS = {
    "A prior that doubts selection": Prior(
        families={"none": 0.6, "smooth": 0.25, "steps": 0.15},
        full={"none": 0.05, "smooth": 0.3, "steps": 0.2},
    ),
    "A prior that expects strong selection": Prior(
        families={"none": 0.02, "smooth": 0.68, "steps": 0.3},
        full={"none": 0.05, "smooth": 0.95, "steps": 0.9},
    ),
}


def convergence(solution: Solution, level: float) -> Check:
    read_outs = [each for each in (solution.all_trials, solution.target) if each]
    error = max(relative_error(each, level) for each in read_outs)
    found = (
        f"After {len(solution.draws.weights):,} draws, the Monte Carlo error at the interval's "
        f"ends is {error:.1%} of the posterior SD"
    )
    if error < TOLERANCE:
        return Check("convergence", "pass", f"{found}.", error, "share of the SD")
    text = f"{found}, above the {TOLERANCE:.0%} allowed, so the posterior has not converged."
    return Check("convergence", "fail", text, error, "share of the SD")


def posterior_predictive(thinned: Thinned, seed: int) -> Checked:
    """Set the published results against literatures that the posterior would publish."""
    rows = thinned.evidence.published
    simulated = simulated_effects(thinned, rows, np.random.default_rng([seed, 6]))
    features = _features(np.hstack([rows.effect, simulated]).astype(float), rows.se.astype(float))
    tails = {}
    for (low, high), (observed, *others) in features.items():
        for words, beyond in [(low, np.less_equal), (high, np.greater_equal)]:
            tails[words] = (beyond(others, observed).sum() + 1) / (len(others) + 1)
    words = min(tails, key=tails.__getitem__)
    p = float(min(1, tails[words] * len(tails)))
    if p >= ALPHA:
        text = (
            "The published results look like those that the fitted model would publish, in their "
            "spread, their extremes, their funnel and the share just significant."
        )
        return Checked(Check("posterior_predictive", "pass", text, p, "p"))
    text = f"The published results {words} than the fitted model would give ({shown_p(p)})."
    return Checked(Check("posterior_predictive", "warn", text, p, "p"))


def _features(effects: NDArray, se: NDArray) -> dict[tuple[str, str], NDArray]:
    """Features of each column of effects, keyed by how to say that one is low, or high."""
    weights = 1 / (se**2 + effects[:, 0].var())
    deviates = (effects - np.average(effects, axis=0, weights=weights[:, 0])) * np.sqrt(weights)
    sizes = np.log(se) - np.log(se).mean()
    statistics = effects / se
    return {
        ("vary less", "vary more"): np.median(np.abs(deviates), axis=0),
        ("have shorter tails", "have more extreme outliers"): np.abs(deviates).max(axis=0),
        ("favour large trials more", "favour small trials more"): (sizes * deviates).sum(axis=0),
        ("are less often just significant", "are more often just significant"): (
            (statistics > SIGNIFICANT) & (statistics < SIGNIFICANT + 0.5)
        ).sum(axis=0),
    }


def prior_sensitivity(
    evidence: Evidence, refit: Callable[[Evidence], Attempt], claim: Claim, k: int
) -> Checked:
    name = "prior_sensitivity"
    rows = tuple(
        refit(replace(evidence, prior=prior)).as_refit(name, label, k)
        for label, prior in _RIVAL_PRIORS.items()
    )
    estimates = [row.estimate for row in rows if row.estimate is not None]
    if len(estimates) < len(rows):
        return Checked(not_testable(name, "A refit under another prior did not converge."), rows)
    changed = any(
        replace(claim, interval=row.interval).conclusion != claim.conclusion for row in rows
    )
    doubt = "the conclusion is not the same under both" if changed else ""
    opening = "Under priors that doubt selection and that expect it"
    return Checked(claim.check(name, opening, estimates, doubt), rows)


def slope_transport(
    evidence: Evidence, levels: Levels, anchor: Anchor, level: float, seed: int
) -> Checked:
    """Predict the mildest and the most severe third of trials from the others' line.

    Both sides are published trials, so the line is fitted with no selection.
    """
    name, trials = "slope_transport", evidence.trials
    baseline = _baselines(trials)
    known = np.flatnonzero(~np.isnan(baseline) & levels.known & ~trials.recovered)
    if len(known) < _FEWEST_BASELINES or np.ptp(baseline[known]) == 0:
        why = (
            f"The test needs {_FEWEST_BASELINES} trials with a control level and varied baselines."
        )
        return Checked(not_testable(name, why))
    # From mild to severe.
    order = known[
        np.argsort(baseline[known] * (1 if anchor.better == "lower" else -1), kind="stable")
    ]
    thirds = {"mildest": order[: len(order) // 3], "most severe": order[-(len(order) // 3) :]}
    rows, sentences, p_values = [], [], []
    for which, third in thirds.items():
        predicted, pooled, p = predicted_and_pooled(evidence, levels, third, level, seed)
        size = int(np.isin(trials.index, third).sum())
        rows += [
            predicted.as_refit(name, f"The {which} third, predicted", size),
            pooled.as_refit(name, f"The {which} third, pooled", size),
        ]
        assert predicted.estimate is not None and pooled.estimate is not None
        sentences.append(
            f"{shown(predicted.estimate)} for the {which} third, which pools to "
            f"{shown(pooled.estimate)}"
        )
        p_values.append(p)
    p = min(1.0, 2 * min(p_values))
    text = f"The other trials' line predicts {', and '.join(sentences)}"
    if p >= ALPHA:
        return Checked(Check(name, "pass", f"{text} ({shown_p(p)}).", p, "p"), tuple(rows))
    text += f", so it may not carry to patients unlike the trials' ({shown_p(p)})."
    return Checked(Check(name, "warn", text, p, "p"), tuple(rows))


def predicted_and_pooled(
    evidence: Evidence, levels: Levels, held_out: NDArray, level: float, seed: int
) -> tuple[Attempt, Attempt, float]:
    """Return the other trials' effect at these trials' level, these trials' own, and a p-value."""
    trials = evidence.trials
    pooled = dersimonian_laird(trials.effect[held_out], trials.se[held_out])
    shares = 1 / (trials.se[held_out] ** 2 + pooled.tau2)
    shares /= shares.sum()
    there = replace(
        levels,
        level=levels.level - shares @ levels.level[held_out],
        target_se=float(np.sqrt(shares**2 @ levels.variance[held_out])),
        composition=shares @ trials.outcome.columns[held_out],
    )
    weights = (~trials.recovered).astype(float)
    weights[held_out] = 0
    others = replace(evidence, weights=weights, strata={}, prior=Prior(families={"none": 1.0}))
    target = solve(others, there, level, seed, rough=True).target
    assert target is not None
    middle, low, high = (
        trials.unit * target.quantiles([0.5, (1 - level) / 2, (1 + level) / 2])
    ).tolist()
    below = target.weights @ ndtr((pooled.estimate - trials.unit * target.values) / pooled.se)
    own = pooled_effect(trials.effect[held_out], trials.se[held_out], level)
    return (
        Attempt(estimate=middle, interval=(low, high)),
        Attempt(estimate=own.estimate, interval=own.interval),
        float(2 * min(below, 1 - below)),
    )


def _baselines(trials: Trials) -> NDArray:
    """Each trial's baseline, NaN where unknown, standardized within its scale."""
    baseline = numbers(trials.contrasts, "baseline_mean", optional=True).copy()
    scale = labels(trials.contrasts.anchor_group, len(baseline))
    known = ~np.isnan(baseline)
    for name in np.unique(scale[known]):
        rows = known & (scale == name)
        baseline[rows] = (baseline[rows] - baseline[rows].mean()) / (baseline[rows].std() or 1)
    shares = trials.combined(known)
    return trials.combined(np.nan_to_num(baseline)) / np.where(shares > 0, shares, np.nan)
