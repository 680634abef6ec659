"""Reference-anchored meta-analysis of one literature: a gated fit, or a whole checked analysis."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from estimation.checks import influence, refits, sensitivity
from estimation.checks.catalogue import CHECKS
from estimation.checks.falsification import anchor_test, anchored_residuals, registry_falsification
from estimation.checks.first_stage import Obstacle
from estimation.checks.questions import NO_ANCHOR, answer_questions, declared_obstacle
from estimation.checks.verdicts import Case, not_testable
from estimation.data import Anchor, Contrasts, Dataset, InvalidInput, Registry, numbers
from estimation.gated_fit import GatedFit, declined, every_model, gated_fit, pooled_effect
from estimation.results import Analysis, Check, Curve, Estimate, Holdout
from estimation.settings import Declarations, Settings

__all__ = ["analyse", "estimate", "holdout"]

_DEFAULT_SETTINGS = Settings()
_NOTHING_DECLARED = Declarations()


def estimate(
    contrasts: Contrasts,
    anchor: Anchor | None,
    registry: Registry | None,
    settings: Settings = _DEFAULT_SETTINGS,
) -> Estimate:
    """Fit one model to the published contrasts, or decline with a reason.

    This runs no sensitivity analysis, so `analyse` may still decline what it reports. Faulty
    arrays or settings raise `InvalidInput`.
    """
    return gated_fit(Dataset(contrasts, anchor, registry), settings).result


def analyse(
    contrasts: Contrasts,
    anchor: Anchor | None,
    registry: Registry | None,
    settings: Settings = _DEFAULT_SETTINGS,
    declarations: Declarations = _NOTHING_DECLARED,
) -> Analysis:
    """Fit all three models, run every check on the primary one, and answer the five questions.

    A declined analysis has a reason and no corrected number. Faulty arrays or settings raise
    `InvalidInput`.
    """
    dataset = Dataset(contrasts, anchor, registry)
    if settings.specification.selection_only:
        anchor = None
    if settings.class_covariate is not None:
        influence.treatment_classes(contrasts, settings.class_covariate)
    ruled_out = declared_obstacle(anchor, declarations) if anchor else None
    primary = gated_fit(dataset, settings, ruled_out)
    case = primary.case
    if case is None:
        return _assemble(dataset, settings, declarations, primary)
    assert registry is not None

    traced = [] if anchor is None else [sensitivity.exclusion_curve(case)]
    if traced and traced[0][0].verdict == "fail":
        return _assemble(dataset, settings, declarations, _reversed(primary, case, traced[0][1]))
    refitted, models = [], [primary.result]
    falsification, strata = registry_falsification(
        dataset, case.specification, case.sample, case.fit, settings.seed
    )
    one_out, most_influential, leave_one_out = influence.leave_one_trial_out(case)
    checks = [falsification]
    if anchor is not None:
        models = every_model(case, primary.result)
        checks.append(refits.model_agreement(case, models))
        checks.append(anchor_test(dataset, case.specification, case.sample))
        traced += [sensitivity.anchor_curve(case, anchor, moment) for moment in ("mean", "sd")]
        refitted += [
            refits.shared_control(case),
            refits.native_scale(case, anchor),
            refits.baseline_instrument(case, anchor),
        ]
    traced.append(sensitivity.rate_curve(case, registry, declarations))
    refitted += [
        influence.leave_one_class_out(case),
        (one_out, most_influential),
        influence.trimming(case),
    ]
    if anchor is not None:
        refitted.append(refits.ablation(case, primary.result))
    checks += [check for check, _ in (*traced, *refitted)]
    checked = replace(primary, checks=(*primary.checks, *checks))
    return replace(
        _assemble(dataset, settings, declarations, checked, models),
        conclusion=case.claim.conclusion,
        starts=case.fit.starts,
        strata=strata,
        curves=tuple(curve for _, curve in traced),
        refits=tuple(row for _, rows in refitted for row in rows),
        leave_one_out=leave_one_out,
        trial_effects=case.fit.trial_effects,
    )


def holdout(result: Estimate, published: Contrasts, unpublished: Contrasts) -> Holdout:
    """Set an estimate from the published contrasts against recovered ones that it never saw."""
    if np.size(published.effect) != result.k:
        raise InvalidInput(
            f"the estimate rests on {result.k} contrasts, not these {np.size(published.effect)}: "
            "a holdout needs an estimate from the published contrasts alone"
        )
    if not np.size(unpublished.effect):
        raise InvalidInput("a holdout needs at least one unpublished contrast")
    effect = [numbers(each, "effect") for each in (published, unpublished)]
    se = [numbers(each, "se", positive=True) for each in (published, unpublished)]
    benchmark = pooled_effect(np.concatenate(effect), np.concatenate(se), result.level)
    interval = result.interval
    return Holdout(
        benchmark=benchmark,
        unpublished=pooled_effect(effect[1], se[1], result.level),
        interval_holds_benchmark=(
            None if interval is None else interval[0] <= benchmark.estimate <= interval[1]
        ),
    )


def _reversed(primary: GatedFit, case: Case, curve: Curve) -> GatedFit:
    """The fourth refusal of S16. The tipping point is all that is kept of the curve."""
    coupling = sensitivity.nearest_tipping_point(curve)
    where = f"for ρ within ±{case.settings.exclusion_limit:g}"
    if coupling is not None:
        odds = sensitivity.odds_per_sd(abs(coupling))
        where = f"{odds:.2f}-fold per anchor SD (ρ = {coupling:z.2f})"
    reason = (
        f"The estimate would cross the threshold of {case.claim.threshold:g} if the control level "
        f"itself changed the odds of publication {where}, which is within the plausible range."
    )
    obstacle = Obstacle("exclusion_reversal", reason)
    # The bounds check quotes parameters.
    kept = [check for check in primary.checks if check.name != "bounds"]
    return GatedFit(
        declined(case.dataset, case.settings, primary.screening, obstacle),
        primary.screening,
        (*kept, Check("exclusion", "fail", reason, coupling, "tipping point")),
    )


def _assemble(
    dataset: Dataset,
    settings: Settings,
    declarations: Declarations,
    gated: GatedFit,
    models: Sequence[Estimate] = (),
) -> Analysis:
    result, screening = gated.result, gated.screening
    why = NO_ANCHOR if result.status == "reported" else "Not given, as the analysis was declined."
    checks = {topic.name: not_testable(topic.name, why) for topic in CHECKS}
    checks |= {check.name: check for check in gated.checks}
    shared: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    sample = screening.sample if screening.first_stage else None
    return Analysis(
        **shared,
        threshold=settings.threshold,
        questions=answer_questions(dataset, settings, declarations, result, checks, models),
        models=tuple(models),
        checks=tuple(checks.values()),
        first_stage=screening.first_stage,
        anchored_residuals=anchored_residuals(sample) if sample else None,
    )
