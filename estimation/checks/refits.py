"""The estimate under other ways to read the same trials, and under other models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.checks.case import Case
from estimation.data import Anchor, Dataset, labels, numbers, pool_control_means, required_labels
from estimation.estimators.interface import Checked, Variants
from estimation.measures import MEASURES
from estimation.results import Check, Estimate
from estimation.sample import PerScale, keep_rows, moved
from estimation.settings import Specification
from estimation.verdicts import as_clause, not_testable


def native_scale(case: Case, anchor: Anchor) -> Checked:
    """Refit mean differences over the anchor SD, so that no trial's own SD can drive the slope."""
    name, contrasts = "native_scale", case.contrasts
    if contrasts.measure != "smd":
        return Checked(not_testable(name, "The effects are not standardized by the trials' SDs."))
    pooled_sd = numbers(contrasts, "pooled_sd", positive=True, optional=True)
    control_sd = numbers(contrasts, "control_sd", positive=True, optional=True)
    trial_sd = np.where(np.isnan(pooled_sd), control_sd, pooled_sd)
    scales = labels(contrasts.anchor_group, len(trial_sd))
    factor = trial_sd / np.array([_figure_or_nan(anchor.sd, scale) for scale in scales])
    known = ~np.isnan(factor)
    if why := _too_rare(case, known, "an SD to turn the effect into native units"):
        return Checked(not_testable(name, why))
    rescaled = replace(
        contrasts,
        effect=numbers(contrasts, "effect") * factor,
        se=numbers(contrasts, "se") * factor,
    )
    dataset = keep_rows(
        case.request.dataset._replace(contrasts=rescaled), known, case.specification
    )
    label = "Mean differences, in anchor SDs"
    if np.isnan(pooled_sd[known]).any():
        label += " (control SD where the pooled SD is missing)"
    opening = "With mean differences over the anchor SD as the effects"
    return _variant(case, name, label, opening, dataset, case.specification)


def baseline_instrument(case: Case, anchor: Anchor) -> Checked:
    """Refit on baselines, which share no sampling error with the effect and hold no response."""
    name, specification, contrasts = "baseline_instrument", case.specification, case.contrasts
    if MEASURES[contrasts.measure].is_binary:
        return Checked(not_testable(name, "A binary outcome has no baseline level."))
    if specification.instrument == "baseline":
        return Checked(not_testable(name, "The baseline is already the control level."))
    baseline, endpoint = (
        numbers(contrasts, column, optional=True) for column in ("baseline_mean", "control_mean")
    )
    known = ~np.isnan(baseline + endpoint)
    if why := _too_rare(case, known, "the control arm's baseline mean"):
        return Checked(not_testable(name, why))
    # The anchor stays that of the whole literature, so that the target is the main fit's.
    contrasts, _, registry = keep_rows(case.request.dataset, known, specification)
    label = "Baseline as the control level"
    specification = replace(specification, instrument="baseline")
    if anchor.time_point == "endpoint":
        label += " (anchor moved by the control arms' mean change)"
        before = pool_control_means(contrasts, time_point="baseline")
        after = pool_control_means(contrasts, time_point="endpoint")
        target = specification.target_mean
        if target is not None:
            specification = replace(specification, target_mean=moved(target, before, after))
        anchor = replace(anchor, mean=moved(anchor.mean, before, after), time_point="baseline")
    dataset = Dataset(contrasts, replace(anchor, pooled_by=None), registry)
    opening = "With the control arm's baseline as the control level"
    return _variant(case, name, label, opening, dataset, specification)


def rival_models(case: Case, models: Sequence[Estimate]) -> list[Estimate]:
    """Return the other models, without `joint` if the anchor is the trials' own control arms."""
    anchor = case.request.dataset.anchor
    meaningless = "joint" if anchor and anchor.pooled_by else None
    return [each for each in models if each.model not in (case.specification.model, meaningless)]


def model_agreement(case: Case, models: Sequence[Estimate]) -> Check:
    """Judge the paper's models against the leading one, on the figure that it leads with."""
    name, claim, others = "model_agreement", case.claim, rival_models(case, models)
    fitted = [each for each in others if each.estimate is not None]
    doubts = [f"{each.model} gave no estimate" for each in others if each.estimate is None]
    is_peer = not case.is_posterior
    if not fitted and is_peer:
        return Check(name, "warn", f"No other model can confirm it: {' and '.join(doubts)}.")
    if not fitted:
        why = as_clause(others[0].reason or "")
        return not_testable(name, f"There is no other estimate to compare, as {why}.")
    names = [each.model for each in fitted]
    listed = f"{', '.join(names[:-1])} and {names[-1]} models" if names[1:] else f"{names[0]} model"
    if case.target_anchor is None:
        estimates = [m.decomposition.at_published_composition for m in fitted if m.decomposition]
        listed += ", for trials like the published ones"
    else:
        estimates = [each.estimate for each in fitted if each.estimate is not None]
        for each in fitted:
            theirs = replace(claim, interval=each.interval).conclusion
            if theirs not in (None, claim.conclusion):
                place = "includes" if theirs == "inconclusive" else f"lies {theirs}"
                doubts.append(f"the interval of {each.model} {place} the threshold")
    check = claim.check(name, f"In the {listed}", estimates, " and ".join(doubts))
    # Those models assume more than the robust one, so their dissent cannot fail it.
    return check if is_peer or check.verdict != "fail" else replace(check, verdict="warn")


def _variant(
    case: Case, name: str, label: str, opening: str, dataset: Dataset, specification: Specification
) -> Checked:
    (attempt,) = case.fitted.refit(Variants([(dataset, specification)]), intervals=True)
    k, whole = np.size(dataset.contrasts.effect), np.size(case.contrasts.effect)
    rows = (attempt.as_refit(name, label, k),)
    among = "" if k == whole else f" ({k} of {whole} contrasts)"
    return Checked(case.claim.check_refits(opening + among, rows), rows)


def _figure_or_nan(figure: PerScale, scale: str) -> float:
    return figure.get(scale, np.nan) if isinstance(figure, Mapping) else figure


def _too_rare(case: Case, known: NDArray, what: str) -> str | None:
    trials = len(np.unique(required_labels(case.contrasts, "trial")[known]))
    if not trials:
        return f"No trial gives {what}."
    fewest = case.estimator.fewest_trials
    return f"Fewer than {fewest} trials give {what}." if trials < fewest else None
