"""Meta-analysis of one literature: a single estimate, or a whole analysis with every check."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from estimation.checks import influence, refits, sensitivity
from estimation.checks.case import Case
from estimation.checks.catalogue import checks_of
from estimation.checks.falsification import registry_falsification
from estimation.checks.importance import importance
from estimation.checks.questions import NO_ANCHOR, answer_questions
from estimation.checks.sensitivity import Traced
from estimation.data import (
    Anchor,
    Contrasts,
    Dataset,
    InvalidInput,
    Registry,
    numbers,
    recovered_rows,
)
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.conventional.pooling import pooled_effect
from estimation.estimators.interface import Declined, Progress, Request, no_progress
from estimation.measures import MEASURES
from estimation.primary import Primary, admitted, fit_primary
from estimation.results import Analysis, Check, Estimate, Holdout
from estimation.sample import pick, published_with_levels, with_model
from estimation.settings import PAPER_MODELS, Declarations, Model, Settings
from estimation.verdicts import not_testable

__all__ = ["analyse", "estimate", "holdout"]

_DEFAULT_SETTINGS = Settings()
_NOTHING_DECLARED = Declarations()
_NO_ANCHOR = Declined("no_anchor", "The paper's models need an anchor, and there is none to use.")


def estimate(
    contrasts: Contrasts,
    anchor: Anchor | None,
    registry: Registry | None,
    settings: Settings = _DEFAULT_SETTINGS,
    declarations: Declarations = _NOTHING_DECLARED,
    *,
    progress: Progress | None = None,
) -> Estimate:
    """Fit one model to a literature, or decline with a reason.

    This runs no sensitivity analysis, so `analyse` may still decline what it reports.

    Args:
        `contrasts`: the published trials' effects and SEs, with any recovered trials marked.
        `anchor`: the target population's untreated outcome, in the unit of the control means. It
            may be None under the robust model or `selection_only`.
        `registry`: how many registered trials have a result. Without it the fit is declined.
        `settings`: the model, the interval's level, the bootstrap draws and the seed.
        `declarations`: what the data cannot show, such as the MCID or that the anchor is unfit.
        `progress`: called during long work with a stage's name and its share done, from 0 to 1.

    Returns:
        An `Estimate`, on the scale of `contrasts.effect`.

    Raises:
        InvalidInput: the arrays or settings are faulty, or one of the paper's models was given an
            anchor in another unit than the control means.
    """
    dataset = Dataset(contrasts, anchor, registry)
    return fit_primary(Request(dataset, settings, declarations, progress or no_progress)).result


def analyse(
    contrasts: Contrasts,
    anchor: Anchor | None,
    registry: Registry | None,
    settings: Settings = _DEFAULT_SETTINGS,
    declarations: Declarations = _NOTHING_DECLARED,
    *,
    progress: Progress | None = None,
) -> Analysis:
    """Fit a model and the paper's three beside it, run every check, and answer the five questions.

    Args:
        `contrasts`: the published trials' effects and SEs, with any recovered trials marked.
        `anchor`: the target population's untreated outcome, in the unit of the control means. It
            may be None under the robust model or `selection_only`.
        `registry`: how many registered trials have a result. Without it the analysis is declined,
            though the robust model still gives its curve across rates.
        `settings`: the leading model, the interval, the threshold and the ranges to vary.
        `declarations`: what the data cannot show, such as the MCID and the rate's source.
        `progress`: called during long work with a stage's name and its share done, from 0 to 1.

    Returns:
        An `Analysis`, on the scale of `contrasts.effect`. A declined one has a reason and no
        estimate.

    Raises:
        InvalidInput: as for `estimate`.
    """
    if settings.class_covariate is not None:
        influence.treatment_classes(contrasts, settings.class_covariate)
    dataset = Dataset(contrasts, anchor, registry)
    request = Request(dataset, settings, declarations, progress or no_progress)
    primary = fit_primary(request)
    if primary.case is None:
        return _declined(request, primary)
    return _checked(request, primary, primary.case)


def holdout(result: Estimate, published: Contrasts, unpublished: Contrasts) -> Holdout:
    """Set an estimate against unpublished trials that it never saw.

    Args:
        `result`: what `estimate` or `analyse` returned for `published`.
        `published`: the contrasts that were fitted. Recovered ones among them are ignored.
        `unpublished`: the contrasts held out, with effects on the same scale.

    Returns:
        A `Holdout`: the random-effects mean of both sets together, that of the unpublished alone,
        and whether the interval holds the first. Under the robust model that is the interval for
        all trials, never the target's, and from before any recovered trial was added.
    """
    published = pick(published, ~recovered_rows(published))
    fitted = result.naive.k if result.naive else 0
    if np.size(published.effect) != fitted:
        raise InvalidInput(
            f"the estimate rests on {fitted} contrasts, not these {np.size(published.effect)}: "
            "a holdout needs an estimate from the published contrasts alone"
        )
    if not np.size(unpublished.effect):
        raise InvalidInput("a holdout needs at least one unpublished contrast")
    effect = [numbers(each, "effect") for each in (published, unpublished)]
    se = [numbers(each, "se", positive=True) for each in (published, unpublished)]
    benchmark = pooled_effect(np.concatenate(effect), np.concatenate(se), result.level)
    compared = result.recovery.before if result.recovery else result.all_trials or result
    interval = compared.interval
    return Holdout(
        benchmark=benchmark,
        unpublished=pooled_effect(effect[1], se[1], result.level),
        interval_holds_benchmark=(
            None if interval is None else interval[0] <= benchmark.estimate <= interval[1]
        ),
    )


def _checked(request: Request, primary: Primary, case: Case) -> Analysis:
    """Run every check on a reported fit."""
    anchor, registry, settings = case.target_anchor, request.dataset.registry, request.settings
    assert registry is not None
    done = _counter(request.progress, "Checks", steps=7)
    traced = [sensitivity.exclusion_curve(case)] if anchor else []
    if traced and traced[0].check.verdict == "fail" and case.estimator.gated:
        return _declined(request, _reversed(primary, case, traced[0]))
    done()
    models = every_model(case, primary.result)
    done()
    traced += _anchor_curves(case, anchor) if anchor else []
    traced.append(sensitivity.rate_curve(case, registry))
    rate_curve = traced[-1].curve
    if recovered_rows(case.contrasts).any():
        traced.append(sensitivity.posting_curve(case))
    done()
    refitted = case.fitted.further_checks()
    done()
    if anchor:
        refitted += [refits.native_scale(case, anchor), refits.baseline_instrument(case, anchor)]
    done()
    one_out, leave_one_out = influence.leave_one_trial_out(case)
    refitted += [influence.leave_one_class_out(case), one_out, influence.trimming(case)]
    done()
    falsification, strata = registry_falsification(case)
    done()

    checks = [falsification, *(each.check for each in traced), *(each.check for each in refitted)]
    if len(models) > 1:
        checks.append(refits.model_agreement(case, models))
    rows = {each.check.name: each.refits for each in refitted}
    return _assemble(
        request,
        replace(primary, checks=(*primary.checks, *checks)),
        rate_curve.fitted_at,
        conclusion=case.claim.conclusion,
        models=tuple(models),
        starts=case.fitted.starts,
        strata=strata,
        curves=tuple(each.curve for each in traced),
        refits=tuple(
            row for topic in checks_of(primary.result.model) for row in rows.get(topic.name, ())
        ),
        leave_one_out=leave_one_out,
        trial_effects=case.fitted.trial_effects,
        tipping_rate=sensitivity.tipping_rate(rate_curve, settings.threshold),
        importance=importance(case, traced, models),
    )


def _counter(progress: Progress, stage: str, steps: int) -> Callable[[], None]:
    """Return a function to call after each step of a stage."""
    shares = iter(np.linspace(0, 1, steps + 1).tolist())
    progress(stage, next(shares))
    return lambda: progress(stage, next(shares))


def _anchor_curves(case: Case, anchor: Anchor) -> list[Traced]:
    mean = sensitivity.anchor_curve(case, anchor, "mean")
    if MEASURES[case.contrasts.measure].is_binary:
        return [mean]
    return [mean, sensitivity.anchor_curve(case, anchor, "sd")]


def every_model(case: Case, primary: Estimate) -> list[Estimate]:
    """Return the paper's three models, or the primary one alone if it is `selection_only`."""
    request = replace(case.request, progress=no_progress)
    if case.specification.model not in PAPER_MODELS:
        return [_beside(request, model) for model in PAPER_MODELS]
    if request.dataset.anchor is None:
        return [primary]
    return [
        primary if model == primary.model else fit_primary(_under(request, model)).result
        for model in PAPER_MODELS
    ]


def _under(request: Request, model: Model) -> Request:
    specification = with_model(replace(request.specification, selection_only=False), model)
    return replace(request, settings=replace(request.settings, specification=specification))


def _beside(request: Request, model: Model) -> Estimate:
    """Fit one of the paper's models beside the robust one, on the rows that it can read."""
    settings = request.settings
    request = replace(
        _under(request, model),
        dataset=published_with_levels(request.dataset, request.specification.instrument),
    )
    if not settings.model_intervals:
        request = replace(request, settings=replace(request.settings, draws=0))
    if request.dataset.anchor is None and not MEASURES[request.dataset.contrasts.measure].is_binary:
        return request.uncorrected(_NO_ANCHOR)
    try:
        return fit_primary(request).result
    except InvalidInput as error:  # the robust model asks less of a table
        return request.uncorrected(
            Declined("invalid_input", f"The model cannot be fitted: {error}.")
        )


def _reversed(primary: Primary, case: Case, exclusion: Traced) -> Primary:
    """Decline a conclusion that the exclusion curve reverses. Only its tipping point is kept."""
    coupling = sensitivity.nearest_tipping_point(exclusion.curve)
    odds = sensitivity.odds_per_sd(
        case.settings.exclusion_limit if coupling is None else abs(coupling)
    )
    reason = (
        f"The estimate would cross the threshold of {case.claim.threshold:g} if the control level "
        f"itself changed the odds of publication {odds:.2f}-fold per anchor SD, which is within "
        "the plausible range."
    )
    result = case.request.uncorrected(Declined("exclusion_reversal", reason))
    # The bounds check quotes parameters.
    kept = [check for check in primary.checks if check.name != "bounds"]
    return Primary(
        replace(result, first_stage_f=primary.result.first_stage_f),
        (*kept, Check("exclusion", "fail", reason, coupling, "tipping point")),
        primary.levels,
    )


def _declined(request: Request, primary: Primary) -> Analysis:
    registry, estimator = request.dataset.registry, ESTIMATOR_OF[request.specification.model]
    if primary.result.refusal != "no_registry_rate":
        rate = registry.retrievable / registry.registered if registry else None
        return _assemble(request, primary, rate)
    traced = sensitivity.curve_without_count(estimator, admitted(request)[0])
    if traced is None:
        return _assemble(request, primary, None)
    return _assemble(
        request,
        replace(primary, checks=(*primary.checks, traced.check)),
        None,
        curves=(traced.curve,),
        tipping_rate=sensitivity.tipping_rate(traced.curve, request.settings.threshold),
    )


def _assemble(request: Request, primary: Primary, rate: float | None, **found: Any) -> Analysis:
    """List the model's checks, with a reason for each that was not run, and add the questions."""
    result, given = primary.result, {check.name: check for check in primary.checks}
    checks = tuple(
        given.get(topic.name) or not_testable(topic.name, _why_not_run(topic.name, result))
        for topic in checks_of(result.model)
    )
    analysis = Analysis(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        **found,
        threshold=request.settings.threshold,
        questions=(),
        checks=checks,
        first_stage=primary.levels.first_stage,
        anchored_residuals=primary.levels.residuals,
    )
    return replace(analysis, questions=answer_questions(request, analysis, rate))


def _why_not_run(check: str, result: Estimate) -> str:
    if result.status == "declined":
        return "Not given, as the analysis was declined."
    if check == "posting":
        return "No unpublished trial was recovered from the registry."
    if result.target_withheld:
        return "This is about the figure for the target population, which is withheld."
    if check == "anchor_sd" and result.target:
        return "The anchor of a binary outcome is a risk, with no SD of its own."
    return NO_ANCHOR
