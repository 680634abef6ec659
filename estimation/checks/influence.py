"""The estimate without one trial, one class of treatment, or the most outlying trials."""

import numpy as np
from numpy.typing import NDArray

from estimation.checks.first_stage import WEAK_BELOW, f_without_trial, outlyingness, shown_f
from estimation.checks.refits import Outcome, gated_refit, judge_refits
from estimation.checks.verdicts import Case, counted, not_testable
from estimation.data import Contrasts, InvalidInput, labels
from estimation.estimators.likelihood.refit import refit
from estimation.results import Check, LeaveOneOut, Refit
from estimation.sample import Sample, in_input_order, keep_rows

# Refitting without every trial would take time in the square of their number.
MOST_TRIALS_REFITTED = 200
_TRIALS_LISTED = 5
_MOST_CLASSES = 50
_TRIMS = (1, 2, 3, 4, 6, 8)
_LARGEST_TRIMMED_SHARE = 0.2


def treatment_classes(contrasts: Contrasts, covariate: str) -> NDArray:
    """Each contrast's class, empty where it has none."""
    if covariate not in contrasts.covariates:
        known = ", ".join(contrasts.covariates) or "none"
        raise InvalidInput(f"class_covariate '{covariate}' is not a covariate; there are: {known}")
    classes = labels(contrasts.covariates[covariate], np.size(contrasts.effect))
    if (count := len(set(classes) - {""})) > _MOST_CLASSES:
        raise InvalidInput(
            f"class_covariate '{covariate}' has {count} values: choose one with at most "
            f"{_MOST_CLASSES} classes"
        )
    return classes


def leave_one_class_out(case: Case) -> Outcome:
    name, covariate = "leave_one_class_out", case.settings.class_covariate
    if covariate is None:
        return not_testable(name, "No class_covariate names the classes of treatment."), ()
    classes = treatment_classes(case.dataset.contrasts, covariate)
    levels = sorted(set(classes.tolist()) - {""})
    if len(levels) < 2:
        return not_testable(name, f"The covariate '{covariate}' has fewer than two classes."), ()
    rows = [
        _without(case, name, f"Without {level}", classes == level, with_interval=False)
        for level in levels
    ]
    return judge_refits(case, f"Without any one of the {len(levels)} classes", rows)


def trimming(case: Case) -> Outcome:
    """Trials are ranked once, by their largest studentized residual (Table S10)."""
    sample = case.sample
    ranking = _ranked(sample, np.abs(outlyingness(sample).residual))
    cluster = in_input_order(sample, sample.cluster)
    trims = [count for count in _TRIMS if count <= _LARGEST_TRIMMED_SHARE * sample.trials]
    rows = [
        _without(
            case,
            "trimming",
            f"Without {counted(count, 'most outlying trial')}",
            np.isin(cluster, ranking[:count]),
        )
        for count in trims
    ]
    return judge_refits(case, f"Without up to {trims[-1]} of the most outlying trials", rows)


def leave_one_trial_out(case: Case) -> tuple[Check, tuple[Refit, ...], LeaveOneOut | None]:
    name, sample = "leave_one_trial_out", case.sample
    omitted = _most_suspect(case)[:MOST_TRIALS_REFITTED]
    kept = in_input_order(sample, sample.cluster) != omitted[:, None]
    estimates = refit(case.dataset, case.specification, weights=kept.astype(float)).estimate
    fitted = np.flatnonzero(~np.isnan(estimates))
    if not fitted.size:
        return Check(name, "warn", "Without any one trial, no refit converged."), (), None
    names = np.unique(sample.trial)[omitted]
    doubts = []
    if fitted.size < omitted.size:
        doubts.append(f"{counted(omitted.size - fitted.size, 'refit')} did not converge")
    f: list[float] = []
    if not case.specification.selection_only:
        f = [f_without_trial(sample, cluster) for cluster in omitted]
        if min(f) < WEAK_BELOW:
            weakest = names[np.argmin(f)]
            doubts.append(f"the first stage is weak without '{weakest}' (F = {shown_f(min(f))})")
    by_change = fitted[np.argsort(-np.abs(estimates[fitted] - case.claim.estimate), kind="stable")]
    rows = tuple(
        Refit(
            check=name,
            label=f"Without {names[at]}",
            k=int(kept[at].sum()),
            estimate=float(estimates[at]),
            first_stage_f=f[at] if f else None,
        )
        for at in by_change[:_TRIALS_LISTED]
    )
    every = omitted.size == sample.trials
    which = f"{sample.trials} trials" if every else f"{omitted.size} trials most likely to matter"
    found = estimates[fitted].tolist()
    summary = LeaveOneOut(
        trials=sample.trials,
        refitted=omitted.size,
        lowest=min(found),
        highest=max(found),
        method="every trial refitted" if every else "the trials most likely to matter refitted",
    )
    opening = f"Without any one of the {which}"
    return case.claim.check(name, opening, found, " and ".join(doubts)), rows, summary


def _without(
    case: Case, check: str, label: str, omitted: NDArray, *, with_interval: bool = True
) -> Refit:
    dataset = keep_rows(case.dataset, ~omitted, case.specification)
    return gated_refit(case, check, label, dataset, case.specification, with_interval=with_interval)


def _most_suspect(case: Case) -> NDArray:
    """Trials by their best rank on any of the four ways in which one can move the fit."""
    sample = case.sample
    residual, pull = outlyingness(sample)
    probability = np.array([each.publication_probability for each in case.fit.trial_effects])
    signs = [np.abs(pull), np.abs(residual), -sample.effect / sample.se, -probability[sample.order]]
    ranks = [np.argsort(_ranked(sample, sign)) for sign in signs]
    return np.argsort(np.min(ranks, axis=0), kind="stable")


def _ranked(sample: Sample, score: NDArray) -> NDArray:
    """Trials from the highest score down, each taking that of its highest contrast."""
    highest = np.full(sample.trials, -np.inf)
    np.maximum.at(highest, sample.cluster, score)
    return np.argsort(-highest, kind="stable")
