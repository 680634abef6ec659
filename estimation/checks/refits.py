"""The estimate under other ways to model the same trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.checks.convergence import FEWEST_DRAWS
from estimation.checks.first_stage import FEWEST_TRIALS, screen
from estimation.checks.verdicts import Case, counted, not_testable, shown
from estimation.data import (
    Anchor,
    Dataset,
    InvalidInput,
    control_arms,
    numbers,
    pool_control_means,
    required_labels,
)
from estimation.estimators.likelihood.bootstrap import bootstrap
from estimation.estimators.likelihood.fit import fit
from estimation.results import Check, Estimate, Refit
from estimation.sample import keep_rows, moved, on_scale
from estimation.settings import Specification

Outcome = tuple[Check, tuple[Refit, ...]]

# A dozen refits have intervals, and none of those decides a verdict.
_MOST_DRAWS = 500


def gated_refit(
    case: Case,
    check: str,
    label: str,
    dataset: Dataset,
    specification: Specification,
    *,
    with_interval: bool = True,
) -> Refit:
    """A variant that would be declined as an analysis of its own gets no estimate either."""
    row = Refit(check=check, label=label, k=np.size(dataset.contrasts.effect), estimate=None)
    try:
        screening = screen(dataset, specification)
    except InvalidInput as error:  # such as a covariate level that left with the omitted trials
        return replace(row, note=f"The model cannot be fitted: {error}.")
    if screening.first_stage:
        row = replace(row, first_stage_f=screening.first_stage.f)
    if screening.obstacle:
        return replace(row, note=screening.obstacle.reason)
    estimate = fit(dataset, specification).estimate
    if estimate is None:
        return replace(row, note="The fit did not converge.")
    row, settings = replace(row, estimate=estimate), case.settings
    if not with_interval or settings.draws < FEWEST_DRAWS:
        return row
    draws = min(settings.draws, _MOST_DRAWS)
    resampled = bootstrap(
        dataset, specification, draws=draws, seed=settings.seed, level=settings.level
    )
    return replace(row, interval=resampled.interval)


def judge_refits(case: Case, opening: str, refits: Sequence[Refit]) -> Outcome:
    name = refits[0].check
    estimates = [each.estimate for each in refits if each.estimate is not None]
    notes = [each.note for each in refits if each.note is not None]
    why = notes[0][0].lower() + notes[0][1:-1] if notes else ""
    if not estimates:
        text = f"{opening}, there is no estimate, as {why}."
        f = refits[0].first_stage_f
        return Check(name, "warn", text, f, None if f is None else "F"), tuple(refits)
    doubt = f"{counted(len(notes), 'refit')} of {len(refits)} gave no estimate" if notes else ""
    return case.claim.check(name, opening, estimates, doubt), tuple(refits)


def shared_control(case: Case) -> Outcome:
    name, specification = "shared_control", case.specification
    arms = control_arms(case.dataset.contrasts, specification.instrument)
    sharing = int((np.bincount(arms)[arms] > 1).sum())
    if not sharing:
        return not_testable(name, "No two contrasts share a control arm."), ()
    treatment = "independent" if specification.shared_controls else "correlated"
    other = replace(specification, shared_controls=not specification.shared_controls)
    row = gated_refit(case, name, f"Shared control arms as {treatment}", case.dataset, other)
    opening = f"With the {sharing} contrasts that share a control arm treated as {treatment}"
    return judge_refits(case, opening, [row])


def native_scale(case: Case, anchor: Anchor) -> Outcome:
    """Mean differences over the anchor SD, so that no trial's own SD can drive the slope."""
    name, contrasts = "native_scale", case.dataset.contrasts
    pooled_sd = numbers(contrasts, "pooled_sd", positive=True, optional=True)
    control_sd = numbers(contrasts, "control_sd", positive=True, optional=True)
    trial_sd = np.where(np.isnan(pooled_sd), control_sd, pooled_sd)
    known = ~np.isnan(trial_sd)
    if why := _too_rare(case, known, "an SD to turn the effect into native units"):
        return not_testable(name, why), ()
    scales = required_labels(contrasts, "anchor_group")
    factor = trial_sd / np.array([on_scale(anchor.sd, scale) for scale in scales])
    rescaled = replace(
        contrasts,
        effect=numbers(contrasts, "effect") * factor,
        se=numbers(contrasts, "se") * factor,
    )
    dataset = keep_rows(case.dataset._replace(contrasts=rescaled), known, case.specification)
    label = "Mean differences, in anchor SDs"
    if np.isnan(pooled_sd[known]).any():
        label += " (control SD where the pooled SD is missing)"
    row = gated_refit(case, name, label, dataset, case.specification)
    opening = f"With mean differences over the anchor SD as the effects{_among(row, case)}"
    return judge_refits(case, opening, [row])


def baseline_instrument(case: Case, anchor: Anchor) -> Outcome:
    """A baseline shares no sampling error with the effect, and holds no placebo response."""
    name, specification = "baseline_instrument", case.specification
    if specification.instrument == "baseline":
        return not_testable(name, "The baseline is already the instrument."), ()
    known = ~np.isnan(numbers(case.dataset.contrasts, "baseline_mean", optional=True))
    if why := _too_rare(case, known, "the control arm's baseline mean"):
        return not_testable(name, why), ()
    # The whole literature's anchor, so that the target is the main fit's.
    dataset = keep_rows(case.dataset, known, specification)._replace(anchor=anchor)
    label, specification = (
        "Baseline as the instrument",
        replace(specification, instrument="baseline"),
    )
    if anchor.time_point == "endpoint":
        label += " (anchor moved by the control arms' mean change)"
        before = pool_control_means(dataset.contrasts, time_point="baseline")
        after = pool_control_means(dataset.contrasts, time_point="endpoint")
        target = specification.target_mean
        if target is not None:
            specification = replace(specification, target_mean=moved(target, before, after))
        anchor = replace(anchor, mean=moved(anchor.mean, before, after), time_point="baseline")
    dataset = dataset._replace(anchor=replace(anchor, pooled_by=None))
    row = gated_refit(case, name, label, dataset, specification)
    opening = f"With the control arm's baseline as the instrument{_among(row, case)}"
    return judge_refits(case, opening, [row])


def ablation(case: Case, result: Estimate) -> Outcome:
    """Each use of the anchor alone (Table S4). Needing both is no fault, so it only warns."""
    name, claim, deselected = "ablation", case.claim, case.fit.deselected
    unselected = replace(
        case.specification, selection="none", integration="exact", selection_covariates=()
    )
    shifted = gated_refit(case, name, "Target shift only", case.dataset, unselected)
    row = Refit(check=name, label="Both", k=result.k, estimate=claim.estimate)
    interval = result.bootstrap.deselected_interval if result.bootstrap else None
    rows = [
        shifted,
        replace(row, label="Selection correction only", estimate=deselected, interval=interval),
        replace(row, interval=claim.interval),
    ]
    if result.naive:
        naive = result.naive
        rows.insert(
            0, replace(row, label="Neither", estimate=naive.estimate, interval=naive.interval)
        )
    if shifted.estimate is None or deselected is None:
        return not_testable(name, "The fit without selection did not converge."), tuple(rows)
    text = (
        f"The target shift alone gives {shown(shifted.estimate)}, the selection correction alone "
        f"{shown(deselected)} and both {shown(claim.estimate)}"
    )
    change = max(shifted.estimate - claim.estimate, deselected - claim.estimate, key=abs)
    needed = [
        part
        for part, without in [
            ("the selection correction", shifted.estimate),
            ("the target shift", deselected),
        ]
        if claim.crossed_by(without)
    ]
    if needed:
        text += f", so the side of the threshold rests on {' and '.join(needed)}."
    else:
        text += ", all on one side of the threshold."
    return Check(name, "warn" if needed else "pass", text, change, "largest change"), tuple(rows)


def model_agreement(case: Case, models: Sequence[Estimate]) -> Check:
    name, claim = "model_agreement", case.claim
    meaningless = "joint" if case.sample.pooling_weight is not None else None
    others = [each for each in models if each.model not in (case.specification.model, meaningless)]
    estimates = [each.estimate for each in others if each.estimate is not None]
    doubts = [f"{each.model} gave no estimate" for each in others if each.estimate is None]
    if not estimates:
        return Check(name, "warn", f"No other model can confirm it: {' and '.join(doubts)}.")
    for each in others:
        theirs = replace(claim, interval=each.interval).conclusion
        if theirs not in (None, claim.conclusion):
            place = "includes" if theirs == "inconclusive" else f"lies {theirs}"
            doubts.append(f"the interval of {each.model} {place} the threshold")
    fitted = [each.model for each in others if each.estimate is not None]
    opening = f"In the {' and '.join(fitted)} model{'s' if len(fitted) > 1 else ''}"
    return claim.check(name, opening, estimates, " and ".join(doubts))


def _too_rare(case: Case, known: NDArray, what: str) -> str | None:
    trials = len(np.unique(case.sample.cluster[known[case.sample.order]]))
    if not trials:
        return f"No trial gives {what}."
    return f"Fewer than {FEWEST_TRIALS} trials give {what}." if trials < FEWEST_TRIALS else None


def _among(row: Refit, case: Case) -> str:
    return "" if row.k == case.sample.k else f" ({row.k} of {case.sample.k} contrasts)"
