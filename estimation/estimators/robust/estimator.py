"""The robust model as an `Estimator`: what it needs, its fit, and its refits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.data import (
    Anchor,
    Dataset,
    InvalidInput,
    Registry,
    numbers,
    recovered_rows,
    refuse_rows,
    required_labels,
)
from estimation.estimators.conventional.pooling import dersimonian_laird, pooled_effect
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
    PostingRatios,
    Rates,
    Request,
    Unfitted,
    Variants,
    no_progress,
)
from estimation.estimators.robust import checks, readouts
from estimation.estimators.robust.count import COUNT_ERROR, Count
from estimation.estimators.robust.posterior import Evidence
from estimation.estimators.robust.solution import Refitter, Solution, Thinned, ends_of, solve
from estimation.estimators.robust.target import FEWEST_LEVELS, Levels, trial_levels
from estimation.estimators.robust.trials import Trials
from estimation.results import Check, Posterior, Recovery
from estimation.sample import keep_rows
from estimation.verdicts import Claim, counted, not_testable, shown

_FEWEST_TRIALS = 5
# Below this many trials the prior matters whatever `prior_share` says: it sets the spread.
_FEW_TRIALS = 10
_LOGITS_PER_PROBIT = 1.6
_NOT_CONVERGED = "The posterior did not converge."


class RobustEstimator(Estimator):
    """One posterior over the shape and strength of selection, the spread and the count's error."""

    fewest_trials = _FEWEST_TRIALS

    def screen(self, request: Request) -> Declined | None:
        contrasts = request.dataset.contrasts
        numbers(contrasts, "effect")
        numbers(contrasts, "se", positive=True)
        trials = len(np.unique(required_labels(contrasts, "trial")[~recovered_rows(contrasts)]))
        if trials < self.fewest_trials:
            return Declined(
                "too_few_trials",
                f"There are too few trials: a correction needs at least {self.fewest_trials} "
                f"published ones, and this literature has {trials}.",
            )
        return None

    def fit(self, request: Request) -> Fitted | Unfitted:
        declined = self.screen(request)
        if declined or request.dataset.registry is None:
            return Unfitted(request.uncorrected(declined or NO_REGISTRY_RATE))
        problem = _Problem(request)
        solution = problem.solve()
        convergence = checks.convergence(solution, request.settings.level)
        if convergence.verdict == "fail":
            declined = Declined("not_converged", convergence.explanation)
            return Unfitted(request.uncorrected(declined), (convergence,))
        return _RobustFit(problem, solution, convergence)

    def across_rates(self, request: Request, rates: NDArray) -> list[Attempt]:
        if self.screen(request):
            return []
        contrasts = request.dataset.contrasts
        published = len(np.unique(required_labels(contrasts, "trial")[~recovered_rows(contrasts)]))
        specification = replace(request.specification, rates="pooled")
        # As if the table's own trials had been counted among all that were completed.
        assumed = Dataset(contrasts, None, Registry(published, 2 * published))
        problem = _Problem(Request(assumed, replace(request.settings, specification=specification)))
        refitter = problem.refitter(problem.solve(rough=True))
        return [problem.attempt(refitter, problem.evidence.at_rate(rate)) for rate in rates]


class _Problem:
    """A screened request that has a count, as the posterior reads it.

    `levels` is None where there is no target figure, and `withheld` then says why, if an anchor
    was given.
    """

    def __init__(self, request: Request) -> None:
        self.request, specification = request, request.specification
        contrasts, anchor, registry = request.dataset
        assert registry is not None
        self.trials = Trials(contrasts, specification)
        self.levels, self.withheld = self.levels_at(anchor) if anchor else (None, None)
        count, strata = _counts(registry, self.trials, specification.rates == "by_stratum")
        weights = np.ones(len(self.trials))
        self.evidence = Evidence(self.trials, weights, count, strata, specification.posting_ratio)
        if specification.coupling:
            if self.levels is None:
                raise InvalidInput("coupling needs an anchor that gives a target: set it to 0")
            self.evidence = self.coupled(specification.coupling)

    def levels_at(self, anchor: Anchor) -> tuple[Levels | None, str | None]:
        specification = self.request.specification
        if unfit := self.request.unfit_anchor:
            return None, unfit.reason
        if anchor.pooled_by is not None and specification.target_mean is None:
            return None, (
                "The anchor is pooled from these trials' own control arms, so it describes no "
                "other population."
            )
        levels = trial_levels(self.trials, anchor, specification)
        if (known := int(levels.known.sum())) < FEWEST_LEVELS:
            return None, (
                f"A target figure needs the control arm's level and size in at least "
                f"{FEWEST_LEVELS} trials, and the table gives them in {known}."
            )
        if levels.beyond_the_trials > max(1, np.nanstd(levels.level)):
            return None, (
                "The anchor lies far outside the trials' control levels, so an effect there would "
                "be an extrapolation that no trial supports. Check its unit and its population."
            )
        return levels, None

    def coupled(self, coupling: float) -> Evidence:
        """Weigh trials so as to undo a direct effect of their control level on publication."""
        assert self.levels is not None
        rows, rate = self.levels.known & ~self.trials.recovered, self.evidence.count.rate
        level = self.levels.level[rows]
        odds = np.exp(-_LOGITS_PER_PROBIT * coupling * (level - level.mean()))
        weights = np.ones(len(self.trials))
        weights[rows] += (1 - rate) * (odds / odds.mean() - 1)
        return replace(self.evidence, weights=weights)

    def solve(self, *, rough: bool = False) -> Solution:
        settings, progress = self.request.settings, self.request.progress
        return solve(
            self.evidence, self.levels, settings.level, settings.seed, progress, rough=rough
        )

    def refitter(self, solution: Solution) -> Refitter:
        settings = self.request.settings
        return Refitter(solution, self.levels, settings.level, settings.seed)

    def attempt(
        self, refitter: Refitter, evidence: Evidence, levels: Levels | None = None
    ) -> Attempt:
        quantiles = refitter.quantiles(evidence, levels or self.levels)
        if quantiles is None:
            return Attempt(failure=_NOT_CONVERGED)
        middle, low, high = (self.trials.unit * quantiles).tolist()
        return Attempt(estimate=middle, interval=(low, high))


def _counts(registry: Registry, trials: Trials, by_stratum: bool) -> tuple[Count, dict[str, Count]]:
    counted_rate, adjusted = registry.retrievable / registry.registered, registry.adjusted
    rate = adjusted.rate if adjusted else counted_rate
    error = float(np.hypot(COUNT_ERROR, adjusted.log_odds_sd if adjusted else 0))
    pooled = Count(rate, registry.registered, error)
    if not by_stratum:
        return pooled, {}
    usable = {name: each for name, each in registry.strata.items() if each.retrievable or adjusted}
    if not usable or trials.contrasts.stratum is None:
        raise InvalidInput(
            "rates 'by_stratum' needs registry counts by stratum and a stratum for each contrast"
        )
    refuse_rows(
        trials.contrasts,
        (~np.isin(trials.stratum, list(usable)) & ~trials.recovered)[trials.index],
        f"the stratum is not one with retrievable registry trials ({', '.join(usable)})",
    )
    # The strata's errors are really one, so they must not average out.
    error *= len(usable) ** 0.5
    return pooled, {
        name: Count(each.retrievable / each.registered, each.registered, error).moved(
            counted_rate, rate
        )
        for name, each in usable.items()
        if each.registered
    }


class _RobustFit(Fitted):
    def __init__(self, problem: _Problem, solution: Solution, convergence: Check) -> None:
        self._problem, self._solution, self.checks = problem, solution, (convergence,)
        request, levels = problem.request, problem.levels
        level, seed = request.settings.level, request.settings.seed
        self._refitter = problem.refitter(solution)
        thinned = self._refitter.thinned
        all_trials, target = readouts.posterior_effects(
            solution, level, seed, request.mcid_as_effect
        )
        posterior = readouts.posterior_summary(solution, thinned, level, seed)
        heterogeneity, parameters = readouts.spread_and_parameters(solution, thinned, levels)
        headline = target or all_trials
        self.trial_effects = readouts.trial_effects(self._few, levels, heterogeneity.control_sd)
        self.result = replace(
            request.uncorrected(),
            status="reported",
            estimate=headline.estimate,
            interval=headline.interval,
            all_trials=all_trials,
            target=target,
            target_withheld=problem.withheld,
            posterior=posterior,
            recovery=self._recovery(),
            selection_weights={f: solution.draws.probability(f) for f in solution.draws.samplers},
            selection_profile=readouts.selection_profile(thinned, level),
            heterogeneity=heterogeneity,
            parameters=parameters,
            warnings=tuple(self._warnings(posterior)),
        )

    def refit(self, changes: Changes, *, intervals: bool = False) -> list[Attempt]:
        problem, evidence = self._problem, self._problem.evidence
        match changes:
            case Rates(rates):
                return [self._under(evidence.at_rate(rate)) for rate in rates]
            case Couplings(couplings):
                return [self._under(problem.coupled(coupling)) for coupling in couplings]
            case PostingRatios(ratios):
                return [self._under(replace(evidence, posting_ratio=float(r))) for r in ratios]
            case Anchors(anchors):
                return [self._at_anchor(anchor) for anchor in anchors]
            case LeftOut(rows):
                return [self._without(each) for each in rows]
            case Variants(variants):
                settings = problem.request.settings
                return [
                    self._afresh(
                        replace(
                            problem.request,
                            dataset=dataset,
                            settings=replace(settings, specification=specification),
                        )
                    )
                    for dataset, specification in variants
                ]

    def further_checks(self) -> list[Checked]:
        problem, settings = self._problem, self._problem.request.settings
        claim = Claim.of(self.result, settings.threshold)
        anchor, levels = problem.request.dataset.anchor, problem.levels
        transport = Checked(not_testable("slope_transport", "There is no target figure to carry."))
        if anchor and levels:
            transport = checks.slope_transport(
                problem.evidence, levels, anchor, settings.level, settings.seed
            )
        return [
            checks.posterior_predictive(self._few, settings.seed),
            checks.prior_sensitivity(problem.evidence, self._under, claim, self.result.k),
            transport,
        ]

    def implied_rates(self) -> ImpliedRates:
        strata = self._problem.evidence.strata
        rates = {
            name: strata[name].rate if name in strata else float(draws.mean())
            for name, draws in self._stratum_rates.items()
        }
        return ImpliedRates(rates, tuple(name for name in rates if name in strata))

    def implied_rate_covariance(self, strata: Sequence[str]) -> NDArray | None:
        return np.atleast_2d(np.cov([self._stratum_rates[name] for name in strata]))

    @cached_property
    def _few(self) -> Thinned:
        seed = self._problem.request.settings.seed
        return Thinned(self._solution.draws, None, seed, checks.PREDICTIVE_DRAWS)

    @cached_property
    def _stratum_rates(self) -> dict[str, NDArray]:
        """Draws of each stratum's rate, with its trials redrawn by the Bayesian bootstrap."""
        trials, thinned = self._problem.trials, self._few
        stratum, chances = (
            trials.stratum[~trials.recovered],
            thinned.mean_weights * thinned.ceilings,
        )
        random = np.random.default_rng([self._problem.request.settings.seed, 7])
        shares = random.standard_exponential(chances.shape)
        return {
            name: shares[rows].sum(axis=0) / (shares / chances)[rows].sum(axis=0)
            for name in sorted(set(stratum) - {""})
            for rows in [stratum == name]
        }

    def _under(self, evidence: Evidence) -> Attempt:
        return self._problem.attempt(self._refitter, evidence)

    def _at_anchor(self, anchor: Anchor) -> Attempt:
        levels, withheld = self._problem.levels_at(anchor)
        if levels is None:
            return Attempt(failure=withheld)
        return self._problem.attempt(self._refitter, self._problem.evidence, levels)

    def _without(self, contrasts: NDArray) -> Attempt:
        problem, request = self._problem, self._problem.request
        share = problem.trials.combined(~contrasts)
        kept, published = share > 1e-9, ~problem.trials.recovered
        if (share[kept] < 1 - 1e-9).any():
            dataset = keep_rows(request.dataset, ~contrasts, request.specification)
            return self._afresh(replace(request, dataset=dataset))
        # One fewer than a fit needs, so that the smallest literature still shows its influence.
        fewest = [kept & published, *([kept & problem.levels.known] if problem.levels else [])]
        if min(each.sum() for each in fewest) < _FEWEST_TRIALS - 1:
            return Attempt(failure="Too few trials are left.")
        return self._under(replace(problem.evidence, weights=problem.evidence.weights * kept))

    def _afresh(self, request: Request) -> Attempt:
        try:
            if declined := RobustEstimator().screen(request):
                return Attempt(failure=declined.reason)
            problem = _Problem(replace(request, progress=no_progress))
        except InvalidInput as error:  # such as a covariate's level that left with its trials
            return Attempt(failure=f"The model cannot be fitted: {error}.")
        if self._problem.levels is None:
            problem.levels = None
        elif problem.levels is None:
            return Attempt(failure=problem.withheld)
        solution = problem.solve(rough=True)
        read_out, unit = solution.target or solution.all_trials, problem.trials.unit
        interval = readouts.scaled(ends_of(read_out, request.settings.level), unit)
        return Attempt(estimate=unit * read_out.median, interval=interval)

    def _recovery(self) -> Recovery | None:
        """The recovered trials as a holdout for the published ones."""
        trials, request = self._problem.trials, self._problem.request
        if not trials.recovered.any():
            return None
        level, seed, specification = (
            request.settings.level,
            request.settings.seed,
            request.specification,
        )
        published = keep_rows(request.dataset, ~trials.recovered[trials.index], specification)
        earlier = _Problem(replace(request, dataset=published))
        earlier.levels = None
        solution = earlier.solve()
        before, _ = readouts.posterior_effects(solution, level, seed, request.mcid_as_effect)
        effect, se = trials.effect[trials.recovered], trials.se[trials.recovered]
        thinned, random = Thinned(solution.draws, None, seed), np.random.default_rng([seed, 8])
        rows = trials.rows.take(trials.recovered)
        simulated = readouts.simulated_effects(thinned, rows, random, specification.posting_ratio)
        weights = 1 / (se**2 + dersimonian_laird(effect, se).tau2)
        means = trials.unit * np.average(simulated, axis=0, weights=weights)
        low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2]).tolist()
        pooled = pooled_effect(effect, se, level)
        return Recovery(trials=len(effect), before=before, pooled=pooled, predicted=(low, high))

    def _warnings(self, posterior: Posterior) -> list[str]:
        trials, levels = self._problem.trials, self._problem.levels
        specification, warnings = self._problem.request.specification, []
        if posterior.prior_share > 0.5:
            warnings.append(
                "The prior is doing most of the work: these trials say little about how "
                "publication depends on the result, so the correction and the interval's width "
                "come mostly from the prior and the count."
            )
        elif len(trials) < _FEW_TRIALS:
            warnings.append(
                f"With only {len(trials)} trials, the prior does much of the work, above all on "
                "how far the true effects vary."
            )
        published, by_contrast = ~trials.recovered, self._problem.request.uncorrected().naive
        by_trial = dersimonian_laird(trials.effect[published], trials.se[published])
        if by_contrast and abs(by_trial.estimate - by_contrast.estimate) > by_trial.se / 2:
            warnings.append(
                f"The published effects pool to {shown(by_trial.estimate)} as the robust model "
                f"reads them, and to {shown(by_contrast.estimate)} as they stand. It counts a "
                "trial once however many contrasts it has, and corrects ratios of few events, so "
                "the correction for selection starts from the first figure."
            )
        if levels and (unknown := int((~levels.known & ~trials.recovered).sum())):
            warnings.append(
                f"The control arm's level or size is missing in {counted(unknown, 'trial')}, which "
                "count toward the effect over all trials but not toward its slope to the target."
            )
        undeclared = set(specification.outcome_covariates) - set(specification.target_composition)
        if levels and undeclared:
            warnings.append(
                f"No target_composition is declared for {', '.join(sorted(undeclared))}, so the "
                "target figure is at the composition of the published trials."
            )
        if trials.outcome.names and trials.recovered.any():
            warnings.append("Recovered trials have no covariates, so they are put at the mean.")
        return warnings
