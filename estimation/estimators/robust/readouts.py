"""From posterior draws to the figures that a result stores, in the effects' own unit."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from estimation.data import Interval
from estimation.estimators.conventional.pooling import dersimonian_laird
from estimation.estimators.robust.model import SIGNIFICANT, Process, Rows
from estimation.estimators.robust.posterior import Distribution, summands
from estimation.estimators.robust.sampler import effective_size, normalized, resampled
from estimation.estimators.robust.solution import (
    Solution,
    Thinned,
    ends_of,
    relative_error,
    true_effects,
)
from estimation.estimators.robust.target import Levels
from estimation.results import (
    Heterogeneity,
    Posterior,
    PosteriorEffect,
    SelectionProfile,
    TrialEffect,
)

_PROFILE_STATISTICS = np.arange(-30, 51) / 10
_PREDICTIVE_DRAWS = 20_000
# A simulated effect is picked from this many jittered cells, which span 12 SDs on each side.
_CELLS, _CELL_SPAN = 32, 3.2


def posterior_effects(
    solution: Solution, level: float, seed: int, mcid: float | None
) -> tuple[PosteriorEffect, PosteriorEffect | None]:
    """Return the effect over all trials, and that at the target if there is one."""
    draws, unit = solution.draws, solution.draws.evidence.trials.unit

    def summary(mean: Distribution, new_trial: Distribution) -> PosteriorEffect:
        return PosteriorEffect(
            estimate=unit * mean.median,
            interval=scaled(ends_of(mean, level), unit),
            sd=unit * mean.sd,
            probability_of_benefit=mean.above(0),
            probability_above_mcid=None if mcid is None else mean.above(mcid / unit),
            prediction_interval=scaled(ends_of(new_trial, level), unit),
            monte_carlo_error=unit * mean.sd * relative_error(mean, level),
        )

    random = np.random.default_rng([seed, 4])
    chosen = resampled(draws.weights, _PREDICTIVE_DRAWS)
    effects = true_effects(draws, chosen, random)
    covariates = draws.evidence.published.outcome
    like = covariates[random.integers(len(covariates), size=len(chosen))]
    new_trial = effects.mean + (like.T * effects.slopes).sum(axis=0) + effects.deviation
    all_trials = summary(solution.all_trials, Distribution(new_trial, np.ones(len(chosen))))
    if solution.target is None or solution.line is None:
        return all_trials, None
    at_target = Distribution(solution.line.new_trial, solution.target.weights)
    return all_trials, summary(solution.target, at_target)


def scaled(interval: Interval, unit: float) -> Interval:
    return unit * interval[0], unit * interval[1]


def posterior_summary(solution: Solution, thinned: Thinned, level: float, seed: int) -> Posterior:
    draws = solution.draws
    rate = Distribution(thinned.ceilings * thinned.figures.kept, np.ones(len(thinned.ceilings)))
    return Posterior(
        probability_of_no_selection=draws.probability("none"),
        rate=rate.median,
        rate_interval=ends_of(rate, level),
        prior_share=_prior_share(solution, thinned, seed),
        draws=len(draws.weights),
        effective_draws=effective_size(draws.weights),
        seed=seed,
    )


def _prior_share(solution: Solution, thinned: Thinned, seed: int) -> float:
    """The share of the effect's variance that is doubt which the trials did nothing to reduce.

    It is the share of the variance that lies beyond plain pooling's, times what is left of the
    variance that the prior and the count alone give the strength of selection.
    """
    evidence, random = thinned.evidence, np.random.default_rng([seed, 5])
    nodes, groups = evidence.nodes
    published_only = replace(evidence, weights=evidence.weights * ~evidence.trials.recovered)
    # The first coordinates describe the true effects, and stay as the posterior has them.
    shared = np.hstack([process.points[:6] for process, _ in thinned.parts])
    kept, logs = [], []
    for family in solution.draws.samplers:
        points = random.standard_normal((len(evidence.names(family)), shared.shape[1]))
        points[:6] = shared
        process = evidence.process(family, points)
        terms = summands(process, nodes, process.mean_weight(nodes))
        figures = published_only.figures(process, groups, terms)
        kept.append(figures.kept)
        logs.append(figures.log_likelihood + np.log(evidence.prior.families[family]))
    before = Distribution(np.concatenate(kept), normalized(np.concatenate(logs))).sd
    after = Distribution(solution.draws.figures.kept, solution.draws.weights).sd
    rows = evidence.trials.rows
    plain = dersimonian_laird(rows.effect[:, 0].astype(float), rows.se[:, 0].astype(float))
    added = max(1 - (plain.se / solution.all_trials.sd) ** 2, 0)
    return added * min(after / before, 1.0) ** 2


def selection_profile(thinned: Thinned, level: float) -> SelectionProfile:
    """The chance that a trial of typical precision is published, against its test statistic."""
    like, size = thinned.evidence.published, len(_PROFILE_STATISTICS)
    typical = Rows(
        _PROFILE_STATISTICS[:, None].astype(np.float32),
        np.ones((size, 1), np.float32),
        *(np.zeros((size, each.shape[1]), np.float32) for each in (like.outcome, like.selection)),
    )
    weights = np.hstack([process.weight(typical, typical.effect) for process, _ in thinned.parts])
    chances = weights * thinned.ceilings
    mean = chances.mean(axis=1)
    low, high = np.quantile(chances, [(1 - level) / 2, (1 + level) / 2], axis=1)
    return SelectionProfile(
        statistic=tuple(_PROFILE_STATISTICS.tolist()),
        relative=tuple((mean / mean.max()).tolist()),
        probability=tuple(mean.tolist()),
        band=tuple(
            zip(np.minimum(low, mean).tolist(), np.maximum(high, mean).tolist(), strict=True)
        ),
    )


def spread_and_parameters(
    solution: Solution, thinned: Thinned, levels: Levels | None
) -> tuple[Heterogeneity, dict[str, float]]:
    """Posterior medians, under the names that the paper's models use for the same things."""
    trials, effects = thinned.evidence.trials, thinned.effects
    total_sd = trials.unit * float(np.median(effects.sd))
    parameters = {"mean": trials.unit * solution.all_trials.median, "tau": total_sd}
    for name, slopes, sd in zip(
        trials.outcome.names, effects.slopes, trials.outcome_sd, strict=True
    ):
        parameters[f"beta[{name}]"] = float(trials.unit * np.median(slopes) / sd)
    control_sd = sampling_sd = reliability = None
    if levels and solution.target and (line := solution.line):
        slope, control_sd, centre, unexplained = (
            Distribution(values, solution.target.weights).median
            for values in (line.slope, line.level_sd, line.level_mean, line.unexplained)
        )
        parameters |= {
            "delta": trials.unit * solution.target.median,
            "beta": trials.unit * slope,
            "tau": total_sd * unexplained,
            "tau0": control_sd,
            "completed_mean": centre,
        }
        sampling_sd = float(np.sqrt(np.nanmedian(levels.variance)))
        reliability = control_sd**2 / (control_sd**2 + sampling_sd**2)
    precision, tau = trials.se**-2, parameters["tau"]
    # Higgins and Thompson's typical sampling variance, as metafor's I² uses.
    typical = (len(trials) - 1) / (precision.sum() - (precision**2).sum() / precision.sum())
    heterogeneity = Heterogeneity(
        tau=tau,
        total_sd=total_sd,
        i_squared=float(tau**2 / (tau**2 + typical)),
        control_sd=control_sd,
        sampling_sd=sampling_sd,
        reliability=reliability,
    )
    return heterogeneity, parameters


def trial_effects(
    thinned: Thinned, levels: Levels | None, level_sd: float | None
) -> tuple[TrialEffect, ...]:
    """Return each contrast's record, in input order. Contrasts of a trial share its true effect."""
    trials = thinned.evidence.trials
    rows, moments = trials.rows, np.zeros((4, len(trials)))
    for process, place in thinned.parts:
        centre, densities = process.centre(rows), process.densities(rows)
        moments[0] += centre.sum(axis=1)
        moments[3] += process.mean_weight(rows) @ thinned.ceilings[place]
        for (_, shift, variance), density in zip(process.components, densities, strict=True):
            share, gain = density / sum(densities), variance / (variance + rows.se**2)
            pull = (1 - gain) * (centre + shift - rows.effect)
            moments[1] += (share * pull).sum(axis=1)
            moments[2] += (share * (pull**2 + gain * rows.se**2)).sum(axis=1)
    expected, pull, squares, chance = moments / len(thinned.ceilings)
    sd = np.sqrt(np.maximum(squares - pull**2, 0))
    observed = np.asarray(trials.contrasts.effect, dtype=float)

    def record(row: int, trial: int) -> TrialEffect:
        z = reliability = None
        if levels and level_sd and levels.known[trial]:
            z = float(levels.level[trial])
            reliability = float(level_sd**2 / (level_sd**2 + levels.variance[trial]))
        return TrialEffect(
            trial=str(trials.names[trial]),
            observed=float(observed[row]),
            expected=float(trials.unit * expected[trial]),
            shrunken=float(trials.effect[trial] + trials.unit * pull[trial]),
            shrunken_sd=float(trials.unit * sd[trial]),
            control_z=z,
            reliability=reliability,
            publication_probability=float(chance[trial]),
        )

    return tuple(record(row, trial) for row, trial in enumerate(trials.index))


def simulated_effects(
    thinned: Thinned, rows: Rows, random: np.random.Generator, posting_ratio: float | None = None
) -> NDArray:
    """Draw the effects that trials like these would show if published: (rows, draws).

    With a `posting_ratio`, draw those that they would show if unpublished and posted.
    """

    def drawn(process: Process, ceiling: NDArray) -> NDArray:
        centre, sd = process.centre(rows), np.sqrt(rows.se**2 + process.tau**2)
        picked, total = centre, np.zeros_like(centre)
        for cell in range(_CELLS):
            jitter, pick = random.random((2, *centre.shape), np.float32)
            stretch = np.exp(_CELL_SPAN * (2 * (cell + jitter) / _CELLS - 1))
            effect = centre + sd * (stretch - 1 / stretch) / 2
            chance = process.weight(rows, effect)
            if posting_ratio is not None:
                posted = np.where(effect > SIGNIFICANT * rows.se, 1, posting_ratio)
                chance = (1.001 - ceiling * chance) * posted
            mass = (
                sum(process.densities(replace(rows, effect=effect)))
                * chance
                * (stretch + 1 / stretch)
            )
            total = total + mass
            picked = np.where(pick * total < mass, effect, picked)
        return picked

    return np.hstack([drawn(process, thinned.ceilings[place]) for process, place in thinned.parts])
