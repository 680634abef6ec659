"""The estimate without one trial, one class of treatment, or the most outlying trials."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.checks.case import Case
from estimation.data import (
    Contrasts,
    InvalidInput,
    labels,
    numbers,
    recovered_rows,
    required_labels,
)
from estimation.estimators.interface import Checked, LeftOut
from estimation.first_stage import WEAK_BELOW, shown_f
from estimation.results import Check, LeaveOneOut
from estimation.sample import build_design, covariate_values
from estimation.verdicts import counted, not_testable

# Refitting without every trial would take time in the square of their number.
MOST_TRIALS_REFITTED = 200
_TRIALS_LISTED = 5
_MOST_CLASSES = 50
_TRIMS = (1, 2, 3, 4, 6, 8)
_LARGEST_TRIMMED_SHARE = 0.2
_TOO_FEW_TO_TRIM = 5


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


def leave_one_class_out(case: Case) -> Checked:
    name, covariate = "leave_one_class_out", case.settings.class_covariate
    if covariate is None:
        return Checked(not_testable(name, "No class_covariate names the classes of treatment."))
    classes = treatment_classes(case.contrasts, covariate)
    levels = sorted(set(classes.tolist()) - {""})
    if len(levels) < 2:
        why = f"The covariate '{covariate}' has fewer than two classes."
        return Checked(not_testable(name, why))
    omissions = {f"Without {level}": classes == level for level in levels}
    return _without(case, name, f"Without any one of the {len(levels)} classes", omissions)


def trimming(case: Case) -> Checked:
    """Leave out the 1 to 8 trials with the largest studentized residuals, ranked once."""
    names, trial = _trials(case)
    ranking = _ranked(trial, np.abs(outlyingness(case).residual))
    trims = [count for count in _TRIMS if count <= _LARGEST_TRIMMED_SHARE * len(names)]
    if len(names) <= _TOO_FEW_TO_TRIM:
        return Checked(not_testable("trimming", "There are too few trials to leave any out."))
    omissions = {
        f"Without {counted(count, 'most outlying trial')}": np.isin(trial, ranking[:count])
        for count in trims
    }
    opening = f"Without up to {trims[-1]} of the most outlying trials"
    return _without(case, "trimming", opening, omissions, intervals=True)


def leave_one_trial_out(case: Case) -> tuple[Checked, LeaveOneOut | None]:
    """Refit without each trial, or without each of the 200 that are most likely to matter."""
    name, (all_names, trial) = "leave_one_trial_out", _trials(case)
    omitted = _most_suspect(case, trial)[:MOST_TRIALS_REFITTED]
    names, left_out = all_names[omitted], trial == omitted[:, None]
    attempts = case.fitted.refit(LeftOut(left_out))
    found = {at: each.estimate for at, each in enumerate(attempts) if each.estimate is not None}
    if not found:
        return Checked(Check(name, "warn", "Without any one trial, no refit converged.")), None
    doubts = []
    if len(found) < len(attempts):
        doubts.append(f"{counted(len(attempts) - len(found), 'refit')} gave no estimate")
    f = [np.inf if each.first_stage_f is None else each.first_stage_f for each in attempts]
    if min(f) < WEAK_BELOW:
        weakest = names[np.argmin(f)]
        doubts.append(f"the first stage is weak without '{weakest}' (F = {shown_f(min(f))})")
    by_change = sorted(found, key=lambda at: -abs(found[at] - case.claim.estimate))
    rows = tuple(
        attempts[at].as_refit(name, f"Without {names[at]}", int((~left_out[at]).sum()))
        for at in by_change[:_TRIALS_LISTED]
    )
    every, estimates = len(names) == len(all_names), list(found.values())
    summary = LeaveOneOut(
        trials=len(all_names),
        refitted=len(names),
        lowest=min(estimates),
        highest=max(estimates),
        method="every trial refitted" if every else "the trials most likely to matter refitted",
    )
    opening = (
        f"Without any one of the {len(names)} trials{'' if every else ' most likely to matter'}"
    )
    return Checked(case.claim.check(name, opening, estimates, " and ".join(doubts)), rows), summary


def _without(
    case: Case, name: str, opening: str, omissions: Mapping[str, NDArray], intervals: bool = False
) -> Checked:
    """`omissions` gives each refit's label and the contrasts that it leaves out."""
    left_out = LeftOut(np.array(list(omissions.values())), screened=True)
    attempts = case.fitted.refit(left_out, intervals=intervals)
    rows = tuple(
        attempt.as_refit(name, label, int((~omitted).sum()))
        for attempt, (label, omitted) in zip(attempts, omissions.items(), strict=True)
    )
    return Checked(case.claim.check_refits(opening, rows), rows)


def _trials(case: Case) -> tuple[NDArray, NDArray]:
    """Return the trials' names, and each contrast's index into them."""
    names, trial = np.unique(required_labels(case.contrasts, "trial"), return_inverse=True)
    return names, trial


def _most_suspect(case: Case, trial: NDArray) -> NDArray:
    """Order the trials by their best rank on any of four ways in which one can move the fit."""
    residual, pull = outlyingness(case)
    statistic = numbers(case.contrasts, "effect") / numbers(case.contrasts, "se")
    probability = np.array([each.publication_probability for each in case.fitted.trial_effects])
    signs = [np.abs(pull), np.abs(residual), -statistic, -probability]
    ranks = [np.argsort(_ranked(trial, sign)) for sign in signs]
    return np.argsort(np.min(ranks, axis=0), kind="stable")


def _ranked(trial: NDArray, score: NDArray) -> NDArray:
    """Order the trials from the highest score down, each taking that of its highest contrast."""
    highest = np.full(trial.max() + 1, -np.inf)
    np.maximum.at(highest, trial, score)
    return np.argsort(-highest, kind="stable")


class Outlyingness(NamedTuple):
    """Per contrast: its studentized residual, and its pull on the effect at the anchor."""

    residual: NDArray
    pull: NDArray


def outlyingness(case: Case) -> Outlyingness:
    """Fit a random-effects meta-regression, with the moment estimate of τ², to the contrasts."""
    effect, se, design = (
        numbers(case.contrasts, "effect"),
        numbers(case.contrasts, "se"),
        _design(case),
    )
    residual, leverage, _ = _weighted_fit(design, effect, se)
    excess = residual @ residual - (len(effect) - leverage.sum())
    tau2 = max(0.0, excess / ((1 - leverage) / se**2).sum())
    residual, leverage, reach = _weighted_fit(design, effect, np.sqrt(se**2 + tau2))
    slack = np.maximum(1 - leverage, 1e-9)
    return Outlyingness(residual / np.sqrt(slack), reach * residual / slack)


def _design(case: Case) -> NDArray:
    """Return an intercept, with the control level and covariates where every contrast has them."""
    contrasts, names = case.contrasts, case.specification.outcome_covariates
    z = np.array([each.control_z for each in case.fitted.trial_effects], dtype=float)
    columns = [np.ones(len(z))]
    if not np.isnan(z).any():
        columns.append(z)
    if not recovered_rows(contrasts).any():
        values = {name: covariate_values(contrasts, name) for name in names}
        columns.append(build_design(values, names, {}, len(z)).columns)
    return np.column_stack(columns)


def _weighted_fit(
    design: NDArray, effect: NDArray, sd: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Scaled residuals, leverages, and each scaled effect's coefficient in the intercept."""
    scaled = design / sd[:, None]
    inverse = np.linalg.pinv(scaled)
    residual = effect / sd - scaled @ (inverse @ (effect / sd))
    return residual, (scaled * inverse.T).sum(axis=1), inverse[0]
