"""One fit, from the gate to its interval, decomposition and native units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimation.checks.convergence import bootstrap_check, bounds_check, multi_start_check
from estimation.checks.falsification import anchored_residuals_check, mechanical_relevance
from estimation.checks.first_stage import Obstacle, Screening, first_stage_check, screen
from estimation.checks.questions import anchor_cautions
from estimation.checks.verdicts import Case, Claim
from estimation.data import Dataset, Interval, numbers, required_labels
from estimation.estimators.conventional.pooling import pooled_effect
from estimation.estimators.likelihood.bootstrap import bootstrap
from estimation.estimators.likelihood.fit import fit
from estimation.results import (
    Bootstrap,
    Check,
    Decomposition,
    Estimate,
    Fit,
    NativeEffect,
)
from estimation.sample import with_model
from estimation.settings import PAPER_MODELS, Model, Settings

_NO_RATE = Obstacle(
    "no_registry_rate",
    "Without a registry rate the data fix only the relative chance of publication, not the "
    "corrected effect.",
)
_NOT_CONVERGED = Obstacle("not_converged", "The fit did not converge from any starting point.")


@dataclass(frozen=True)
class GatedFit:
    """`case` is None if the result is declined. `checks` never give the estimate away."""

    result: Estimate
    screening: Screening
    checks: tuple[Check, ...]
    case: Case | None = None


def gated_fit(dataset: Dataset, settings: Settings, declared: Obstacle | None = None) -> GatedFit:
    specification = settings.specification
    screening = screen(dataset, specification)
    sample = screening.sample
    checks: list[Check] = []
    if sample and screening.first_stage:
        checks += [first_stage_check(screening.first_stage), anchored_residuals_check(sample)]

    def refuse(obstacle: Obstacle) -> GatedFit:
        return GatedFit(declined(dataset, settings, screening, obstacle), screening, tuple(checks))

    if obstacle := declared or screening.obstacle:
        return refuse(obstacle)
    assert sample is not None
    fitted = fit(dataset, specification)
    if dataset.registry is None:
        refused = refuse(_NO_RATE)
        return replace(refused, result=replace(refused.result, selection_profile=fitted.profile))
    if fitted.estimate is None:
        checks.append(Check("multi_start", "fail", _NOT_CONVERGED.reason, 0.0, "starts converged"))
        return refuse(_NOT_CONVERGED)
    if not specification.selection_only:
        checks.append(mechanical_relevance(dataset, specification, sample))
    resampled = None
    if settings.draws:
        resampled = bootstrap(
            dataset, specification, draws=settings.draws, seed=settings.seed, level=settings.level
        )
    checks += [multi_start_check(fitted), bootstrap_check(resampled)]
    if checks[-1].verdict == "fail":
        return refuse(Obstacle("bootstrap_failed", checks[-1].explanation))
    checks.append(bounds_check(fitted))
    claim = Claim(fitted.estimate, resampled.interval if resampled else None, settings.threshold)
    case = Case(dataset, settings, sample, fitted, claim)
    result = _reported(case, screening, resampled)
    alarms = [check.explanation for check in checks if check.verdict in ("warn", "fail")]
    result = replace(result, warnings=(*_cautions(dataset, settings, fitted), *alarms))
    return GatedFit(result, screening, tuple(checks), case)


def every_model(case: Case, primary: Estimate) -> list[Estimate]:
    def fitted(model: Model) -> Estimate:
        specification = with_model(case.specification, model)
        return gated_fit(case.dataset, replace(case.settings, specification=specification)).result

    return [primary if model == primary.model else fitted(model) for model in PAPER_MODELS]


def declined(
    dataset: Dataset, settings: Settings, screening: Screening, obstacle: Obstacle
) -> Estimate:
    """Built from the inputs alone, so that it cannot carry anything from a fit."""
    result = _uncorrected(dataset, settings, screening)
    return replace(result, refusal=obstacle.refusal, reason=obstacle.reason)


def _uncorrected(dataset: Dataset, settings: Settings, screening: Screening) -> Estimate:
    specification = settings.specification
    effect, se = (numbers(dataset.contrasts, name) for name in ("effect", "se"))
    return Estimate(
        status="declined",
        model="selection_only" if specification.selection_only else specification.model,
        k=screening.k,
        trials=screening.trials,
        first_stage_f=screening.first_stage.f if screening.first_stage else None,
        level=settings.level,
        naive=pooled_effect(effect, se, settings.level) if screening.k else None,
    )


def _reported(case: Case, screening: Screening, resampled: Bootstrap | None) -> Estimate:
    fitted, claim = case.fit, case.claim
    result = _uncorrected(case.dataset, case.settings, screening)
    assert result.naive is not None and fitted.deselected is not None
    return replace(
        result,
        status="reported",
        estimate=claim.estimate,
        interval=claim.interval,
        interval_with_anchor=resampled.interval_with_anchor if resampled else None,
        parameters=fitted.parameters,
        at_bounds=fitted.at_bounds,
        selection_weights={shape: each.weight for shape, each in fitted.components.items()},
        decomposition=Decomposition(
            at_published_composition=fitted.deselected,
            selection_correction=result.naive.estimate - fitted.deselected,
            target_shift=fitted.deselected - claim.estimate,
        ),
        native=tuple(
            NativeEffect(
                scale=scale,
                sd=sd,
                naive=sd * result.naive.estimate,
                estimate=sd * claim.estimate,
                interval=_scaled(claim.interval, sd),
            )
            for scale, sd in _native_sds(case).items()
        ),
        selection_profile=fitted.profile,
        heterogeneity=fitted.heterogeneity,
        bootstrap=resampled,
    )


def _native_sds(case: Case) -> dict[str | None, float]:
    contrasts, anchor, _ = case.dataset
    if anchor is None or case.specification.selection_only:
        return {}
    if not isinstance(anchor.sd, Mapping):
        return {None: float(anchor.sd)}
    scales = np.unique(required_labels(contrasts, "anchor_group")).tolist()
    return {scale: float(anchor.sd[scale]) for scale in scales}


def _scaled(interval: Interval | None, factor: float) -> Interval | None:
    return interval and (factor * interval[0], factor * interval[1])


def _cautions(dataset: Dataset, settings: Settings, fitted: Fit) -> list[str]:
    anchor = None if settings.specification.selection_only else dataset.anchor
    return [*(anchor_cautions(anchor, settings) if anchor else []), *fitted.notes]
