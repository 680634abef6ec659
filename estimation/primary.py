"""One model's fit, with what every estimator shares: the unit check and the control levels."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.anchor_scale import AnchorOutOfScale, scale_warnings
from estimation.checks.case import Case
from estimation.checks.questions import anchor_cautions
from estimation.data import (
    Dataset,
    InvalidInput,
    recovered_rows,
)
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.interface import Request, Unfitted
from estimation.estimators.needs import no_control_levels, too_few_trials
from estimation.first_stage import (
    anchored_residuals,
    anchored_residuals_check,
    first_stage,
    first_stage_check,
)
from estimation.measures import MEASURES
from estimation.readouts import decomposition, in_natural_units
from estimation.results import AnchoredResiduals, Check, Estimate, FirstStage
from estimation.sample import pick, prepare, published_with_levels
from estimation.settings import PAPER_MODELS, Specification
from estimation.verdicts import not_testable

_PAPERS_SETTINGS = ("selection", "penalty_weight", "integration")


@dataclass(frozen=True)
class _Levels:
    """What the published control levels show, or the checks that say why they show nothing."""

    checks: tuple[Check, ...] = ()
    first_stage: FirstStage | None = None
    residuals: AnchoredResiduals | None = None


@dataclass(frozen=True)
class Primary:
    """One model's result, with the checks that come with a fit. A declined one has no `case`."""

    result: Estimate
    checks: tuple[Check, ...]
    levels: _Levels
    case: Case | None = None


def fit_primary(request: Request) -> Primary:
    """Fit the request's model, and add to its result what every estimator shares."""
    estimator, settings = ESTIMATOR_OF[request.specification.model], request.settings
    request, mismatch, unit_warnings = admitted(request)
    fitted = estimator.fit(request)
    levels = _control_levels(request)
    if mismatch:
        levels = _Levels((Check("anchored_residuals", "fail", mismatch),))
    stage = levels.first_stage
    result = replace(fitted.result, first_stage_f=stage.f if stage else None)
    if isinstance(fitted, Unfitted):
        return Primary(result, (*levels.checks, *fitted.checks), levels)

    case = Case(request, estimator, fitted)
    anchor = case.target_anchor
    checks = (*(levels.checks if anchor or mismatch else ()), *fitted.checks)
    warnings = (
        *(anchor_cautions(anchor, settings) if anchor else ()),
        *result.warnings,
        *_unused_settings(request.specification),
        *(check.explanation for check in checks if check.verdict in ("warn", "fail")),
        *unit_warnings,
    )
    result = replace(
        result,
        interval=result.interval if settings.draws else None,
        target_withheld=mismatch or result.target_withheld,
        warnings=warnings,
    )
    if result.all_trials:
        result = replace(result, decomposition=decomposition(result, result.all_trials.estimate))
    better = (request.dataset.anchor or request.declarations).better
    return Primary(in_natural_units(result, case.scales, better), checks, levels, case)


def admitted(request: Request) -> tuple[Request, str | None, list[str]]:
    """Return the request as its estimator may use it, any mismatch of units, and warnings."""
    specification, (contrasts, anchor, registry) = request.specification, request.dataset
    estimator = ESTIMATOR_OF[specification.model]
    if not estimator.uses_recovered and (recovered := recovered_rows(contrasts)).any():
        contrasts = pick(contrasts, ~recovered)
        request = replace(request, dataset=Dataset(contrasts, anchor, registry))
    if anchor is None:
        return request, None, []
    unit = request.declarations.unit or ""
    try:
        return request, None, scale_warnings(contrasts, anchor, specification.instrument, unit)
    except AnchorOutOfScale as error:
        if estimator.needs_anchor:
            raise
        mismatch = str(error)
    unanchored = replace(specification, selection_only=True, target_mean=None, coupling=0.0)
    request = replace(
        request,
        settings=replace(request.settings, specification=unanchored),
        declarations=replace(
            request.declarations, better=anchor.better, mcid=None, mcid_up_to=None
        ),
    )
    return request, mismatch, []


def _control_levels(request: Request) -> _Levels:
    specification, estimator = request.specification, ESTIMATOR_OF[request.specification.model]
    if request.dataset.anchor is None:
        return _Levels()

    def untestable(why: str) -> _Levels:
        return _Levels(tuple(not_testable(n, why) for n in ("first_stage", "anchored_residuals")))

    dataset = published_with_levels(request.dataset, specification.instrument)
    contrasts = dataset.contrasts
    if MEASURES[contrasts.measure].is_binary:
        return untestable(
            "A control arm's risk is too noisy, and too much part of its effect, for this check."
        )
    try:
        declined = (
            no_control_levels(contrasts, specification.instrument)
            if np.size(contrasts.effect)
            else None
        )
        declined = too_few_trials(contrasts, specification, estimator.fewest_trials) or declined
        if declined:
            return untestable(declined.reason)
        sample = prepare(dataset, specification)
    except InvalidInput as error:  # the rows with control levels may be too few, or too alike
        return untestable(f"The control levels cannot be examined: {error}.")
    stage = first_stage(sample)
    checks = first_stage_check(stage, gated=estimator.gated), anchored_residuals_check(sample)
    return _Levels(checks, stage, anchored_residuals(sample))


def _unused_settings(specification: Specification) -> list[str]:
    changed = [
        n for n in _PAPERS_SETTINGS if getattr(specification, n) != getattr(Specification, n)
    ]
    if specification.model in PAPER_MODELS or not changed:
        return []
    return [f"The robust model ignores {' and '.join(changed)}, which only the paper's models use."]
