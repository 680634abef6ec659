"""The paper's three models as an `Estimator`. Outside code imports only this module."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.data import Dataset, InvalidInput, control_arms, numbers
from estimation.estimators.interface import (
    NO_REGISTRY_RATE,
    Anchors,
    Attempt,
    Changes,
    Checked,
    Couplings,
    Declined,
    Estimator,
    Fitted,
    ImpliedRates,
    LeftOut,
    Rates,
    Request,
    Unfitted,
    Variants,
)
from estimation.estimators.likelihood import checks
from estimation.estimators.likelihood.bootstrap import bootstrap, bootstrap_refits
from estimation.estimators.likelihood.fit import fit
from estimation.estimators.likelihood.process import FittedProcess
from estimation.estimators.likelihood.refit import fit_many, refit
from estimation.estimators.likelihood.results import Fit, Refits
from estimation.estimators.needs import no_control_levels, too_few_trials
from estimation.first_stage import f_among, first_stage, first_stage_check
from estimation.measures import MEASURES
from estimation.readouts import decomposition
from estimation.results import Bootstrap, Check, Estimate, Refit
from estimation.sample import Sample, able_to_couple, keep_rows, prepare
from estimation.settings import Specification
from estimation.verdicts import Claim, not_testable, shown

__all__ = ["FittedProcess", "LikelihoodEstimator"]

_NOT_CONVERGED = Declined("not_converged", "The fit did not converge from any starting point.")
_NO_FIT = "The fit did not converge."
_BINARY = Declined(
    "binary_measure",
    "The paper's models would read chance in a control arm's risk as a real slope, so only the "
    "robust model takes a binary outcome.",
)
# A dozen refits have intervals, and none of those decides a verdict.
_MOST_REFIT_DRAWS = 500
# The test of strata has its own draws, so that its verdict does not turn on the interval's.
_RATE_DRAWS = 100


class LikelihoodEstimator(Estimator):
    """Penalized maximum likelihood, with a bootstrap over trials for the interval."""

    # The Cochrane Handbook's floor for funnel tests, which fit fewer parameters than these models.
    fewest_trials = 10
    gated = True
    needs_anchor = True
    uses_recovered = False

    def screen(self, request: Request) -> Declined | None:
        return _screen(request.dataset, request.specification)[0]

    def fit(self, request: Request) -> Fitted | Unfitted:
        dataset, settings, specification = request.dataset, request.settings, request.specification
        declined, sample = _screen(dataset, specification)
        if declined := request.unfit_anchor or declined:
            return Unfitted(request.uncorrected(declined))
        assert sample is not None
        found = fit(dataset, specification)
        if dataset.registry is None:
            uncorrected = request.uncorrected(NO_REGISTRY_RATE)
            return Unfitted(replace(uncorrected, selection_profile=found.profile))
        if found.estimate is None:
            failed = Check("multi_start", "fail", _NOT_CONVERGED.reason, 0.0, "starts converged")
            return Unfitted(request.uncorrected(_NOT_CONVERGED), (failed,))
        resampled = None
        if settings.draws:
            resampled = bootstrap(
                dataset,
                specification,
                draws=settings.draws,
                seed=settings.seed,
                level=settings.level,
                progress=request.progress,
            )
        own = [checks.multi_start_check(found), checks.bootstrap_check(resampled)]
        if dataset.anchor is not None:
            own.insert(0, checks.mechanical_relevance(dataset, specification, sample))
        if own[-1].verdict == "fail":
            declined = Declined("bootstrap_failed", own[-1].explanation)
            return Unfitted(request.uncorrected(declined), tuple(own))
        return LikelihoodFit(request, sample, found, resampled, (*own, checks.bounds_check(found)))

    def fit_many(self, requests: Sequence[Request]) -> list[Attempt]:
        """Fit all as one batch, whose make-up can move the last digits."""
        specification = requests[0].specification
        if MEASURES[requests[0].dataset.contrasts.measure].is_binary:
            return [Attempt(failure=_BINARY.reason)] * len(requests)
        attempts = _attempts(fit_many([each.dataset for each in requests], specification))
        for index, (request, attempt) in enumerate(zip(requests, attempts, strict=True)):
            settings = request.settings
            if settings.draws and attempt.estimate is not None:
                drawn = bootstrap(
                    request.dataset,
                    specification,
                    draws=settings.draws,
                    seed=settings.seed,
                    level=settings.level,
                )
                attempts[index] = replace(
                    attempt, interval=drawn.interval, failed_draws=drawn.failed
                )
        return attempts


def _screen(
    dataset: Dataset, specification: Specification
) -> tuple[Declined | None, Sample | None]:
    """Return why the data support no fit, and their sample if a model can be set up at all."""
    contrasts = dataset.contrasts
    numbers(contrasts, "effect")
    numbers(contrasts, "se", positive=True)
    if MEASURES[contrasts.measure].is_binary:
        return _BINARY, None
    declined = too_few_trials(contrasts, specification, LikelihoodEstimator.fewest_trials)
    if declined is None and not specification.selection_only:
        declined = no_control_levels(contrasts, specification.instrument)
    if declined:
        return declined, None
    sample = prepare(dataset, specification)
    if not specification.selection_only and (stage := first_stage(sample)).strength == "weak":
        return Declined("weak_first_stage", first_stage_check(stage).explanation), sample
    return None, sample


def _attempts(refits: Refits) -> list[Attempt]:
    return [
        Attempt(estimate=float(refits.estimate[index]), at_bound=bool(refits.at_bound[index]))
        if converged
        else Attempt(failure=refits.refusals.get(index, _NO_FIT))
        for index, converged in enumerate(refits.converged)
    ]


def _reported(request: Request, found: Fit, resampled: Bootstrap | None) -> Estimate:
    result = replace(
        request.uncorrected(),
        status="reported",
        estimate=found.estimate,
        interval=resampled.interval if resampled else None,
        interval_with_anchor=resampled.interval_with_anchor if resampled else None,
        parameters=found.parameters,
        at_bounds=found.at_bounds,
        selection_weights={shape: each.weight for shape, each in found.components.items()},
        selection_profile=found.profile,
        heterogeneity=found.heterogeneity,
        bootstrap=resampled,
        warnings=found.notes,
    )
    assert found.deselected is not None
    return replace(result, decomposition=decomposition(result, found.deselected))


class LikelihoodFit(Fitted):
    """A converged fit that had a registry, with its bootstrap if one was asked for."""

    def __init__(
        self,
        request: Request,
        sample: Sample,
        found: Fit,
        resampled: Bootstrap | None = None,
        own_checks: tuple[Check, ...] = (),
    ) -> None:
        self.result, self.checks = _reported(request, found, resampled), own_checks
        self.trial_effects, self.starts = found.trial_effects, found.starts
        self._dataset, self._settings = request.dataset, request.settings
        self._specification, self._sample, self._fit = request.specification, sample, found
        self._claim = Claim.of(self.result, request.settings.threshold)

    def refit(self, changes: Changes, *, intervals: bool = False) -> list[Attempt]:
        dataset, specification = self._dataset, self._specification
        match changes:
            case Rates(values):
                return _attempts(refit(dataset, specification, rates=values))
            case Anchors(anchors):
                return _attempts(refit(dataset, specification, anchors=anchors))
            case Couplings(values):
                return self._coupled(values)
            case LeftOut(rows, screened=False):
                return self._reweighted(~rows)
            case LeftOut(rows):
                remainders = (keep_rows(dataset, ~each, specification) for each in rows)
                return [self._afresh(each, specification, intervals) for each in remainders]
            case Variants(variants):
                return [self._afresh(*variant, intervals) for variant in variants]
        raise InvalidInput("the paper's models use no recovered trials, so no posting ratio")

    def further_checks(self) -> list[Checked]:
        if self._dataset.anchor is None:
            return []
        tested = checks.anchor_test(self._dataset, self._specification, self._sample)
        return [Checked(tested), self._shared_control(), self._ablation()]

    def implied_rates(self) -> ImpliedRates:
        return ImpliedRates(self._fit.stratum_rates, self._fit.fitted_strata)

    def implied_rate_covariance(self, strata: Sequence[str]) -> NDArray | None:
        refits = bootstrap_refits(
            self._dataset, self._specification, draws=_RATE_DRAWS, seed=self._settings.seed
        )
        draws = np.column_stack([refits.stratum_rates[name] for name in strata])
        draws = draws[np.isfinite(draws).all(axis=1)]
        return np.cov(draws, rowvar=False) if len(draws) >= _RATE_DRAWS / 2 else None

    def _coupled(self, values: NDArray) -> list[Attempt]:
        """Where the fitted shape cannot be coupled, give the change under probit selection."""
        coupled = able_to_couple(self._specification)
        refits = refit(self._dataset, coupled, couplings=values)
        if coupled != self._specification:
            uncoupled = refit(self._dataset, coupled, couplings=[0.0])
            refits = replace(
                refits,
                estimate=refits.estimate + (self._claim.estimate - uncoupled.estimate),
                converged=refits.converged & uncoupled.converged,
            )
        return _attempts(refits)

    def _reweighted(self, kept: NDArray) -> list[Attempt]:
        attempts = _attempts(refit(self._dataset, self._specification, weights=kept.astype(float)))
        if self._dataset.anchor is None:
            return attempts
        return [
            replace(attempt, first_stage_f=f_among(self._sample, rows))
            for attempt, rows in zip(attempts, kept, strict=True)
        ]

    def _afresh(self, dataset: Dataset, specification: Specification, interval: bool) -> Attempt:
        """A variant that would be declined as an analysis of its own gets no estimate either."""
        try:
            declined, sample = _screen(dataset, specification)
        except InvalidInput as error:  # such as a covariate level that left with the omitted trials
            return Attempt(failure=f"The model cannot be fitted: {error}.")
        f = first_stage(sample).f if sample and dataset.anchor else None
        estimate = None if declined else fit(dataset, specification).estimate
        if estimate is None:
            return Attempt(failure=declined.reason if declined else _NO_FIT, first_stage_f=f)
        attempt, settings = Attempt(estimate=estimate, first_stage_f=f), self._settings
        if not interval or settings.draws < checks.FEWEST_DRAWS:
            return attempt
        draws = min(settings.draws, _MOST_REFIT_DRAWS)
        resampled = bootstrap(
            dataset, specification, draws=draws, seed=settings.seed, level=settings.level
        )
        return replace(attempt, interval=resampled.interval)

    def _row(self, check: str, label: str, specification: Specification) -> Refit:
        attempt = self._afresh(self._dataset, specification, interval=True)
        return attempt.as_refit(check, label, self._sample.k)

    def _shared_control(self) -> Checked:
        name, specification = "shared_control", self._specification
        arms = control_arms(self._dataset.contrasts, specification.instrument)
        sharing = int((np.bincount(arms)[arms] > 1).sum())
        if not sharing:
            return Checked(not_testable(name, "No two contrasts share a control arm."))
        treatment = "independent" if specification.shared_controls else "correlated"
        other = replace(specification, shared_controls=not specification.shared_controls)
        rows = (self._row(name, f"Shared control arms as {treatment}", other),)
        opening = f"With the {sharing} contrasts that share a control arm treated as {treatment}"
        return Checked(self._claim.check_refits(opening, rows), rows)

    def _ablation(self) -> Checked:
        """Refit with each use of the anchor alone. Needing both is no fault, so it only warns."""
        name, claim, result = "ablation", self._claim, self.result
        naive, deselected = result.naive, self._fit.deselected
        assert naive is not None and deselected is not None
        unselected = replace(
            self._specification, selection="none", integration="exact", selection_covariates=()
        )
        shifted = self._row(name, "Target shift only", unselected)
        both = Refit(
            check=name, label="Both", k=result.k, estimate=claim.estimate, interval=claim.interval
        )
        interval = result.bootstrap.deselected_interval if result.bootstrap else None
        rows = (
            replace(both, label="Neither", estimate=naive.estimate, interval=naive.interval),
            shifted,
            replace(
                both, label="Selection correction only", estimate=deselected, interval=interval
            ),
            both,
        )
        if shifted.estimate is None:
            return Checked(not_testable(name, "The fit without selection did not converge."), rows)
        text = (
            f"The target shift alone gives {shown(shifted.estimate)}, the selection correction "
            f"alone {shown(deselected)} and both {shown(claim.estimate)}"
        )
        without = {"the selection correction": shifted.estimate, "the target shift": deselected}
        if needed := [part for part, estimate in without.items() if claim.crossed_by(estimate)]:
            text += f", so the side of the threshold rests on {' and '.join(needed)}."
        else:
            text += ", all on one side of the threshold."
        change = max((each - claim.estimate for each in without.values()), key=abs)
        return Checked(
            Check(name, "warn" if needed else "pass", text, change, "largest change"), rows
        )
