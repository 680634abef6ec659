"""Does the sampler find the posterior? Calibration on the prior's own worlds, and a second sampler.

The model is written out again here, plainly and in double precision. It shares only the table of
priors with the package: no nodes, no approximate probit, and the ceiling and count's error sampled.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit, logit, logsumexp, ndtr

from benchmarks.robust.simulations import SEED, in_parallel
from benchmarks.robust.worlds import SETTINGS
from estimation.analysis import estimate
from estimation.data import Contrasts, Registry
from estimation.estimators.robust.count import COUNT_ERROR, Count
from estimation.estimators.robust.model import Prior
from estimation.estimators.robust.posterior import Evidence
from estimation.estimators.robust.solution import solve
from estimation.estimators.robust.trials import Trials
from estimation.simulation.catalogue import SCENARIOS
from refanchor_data.io.display import Table

_PRIOR = Prior()
_NAMES = [name for name in _PRIOR.terms if name not in ("beta", "gamma")] + ["full", "error"]
_EDGES = np.array([-np.inf, -1.96, 0, 1.645, 1.96, np.inf])
_SLACK = 0.002


class Reference:
    """One family at standard normal `points` (draws, coordinates), for SEs of geometric mean 1."""

    def __init__(self, family: str, points: NDArray, se: NDArray) -> None:
        raw = dict(zip(_NAMES, points.T[:, :, None], strict=True))
        at = {n: t.link(t.mean + t.sd * raw[n]) for n, t in _PRIOR.terms.items() if n in raw}
        self.family, self.se, self.at = family, se, at
        self.ceiling = np.where(ndtr(raw["full"]) < _PRIOR.full[family], 1, at["ceiling"])
        self.error = COUNT_ERROR * raw["error"]
        self.centre = at["mean"] + at["size_slope"] * np.log(se)
        share, offset, width = at["share"], at["offset"], at["width"]
        core = at["tau"] / np.sqrt(1 - share + share * width**2 + share * (1 - share) * offset**2)
        first = self.centre - share * offset * core
        self.normals = [
            (1 - share, first, np.hypot(core, se)),
            (share, first + offset * core, np.hypot(width * core, se)),
        ]
        self.floor = np.maximum(at["floor"], _SLACK)
        self.gain = (1 - at["on_effect"]) / se + at["on_effect"]
        self.cut = at["cut"] + at["on_size"] * np.log(se)
        small, negative = at["step_floor"], at["step_floor"] * at["negative"]
        harm, marginal = (
            negative + at["harm"] * (1 - negative),
            small + at["marginal"] * (1 - small),
        )
        self.heights = np.maximum([harm, negative, small, marginal, np.ones_like(small)], _SLACK)

    def weight(self, effect: NDArray) -> NDArray:
        if self.family == "smooth":
            return self.floor + (1 - self.floor) * ndtr(
                (self.gain * effect - self.cut) / self.at["blur"]
            )
        if self.family == "steps":
            band = np.digitize(effect / self.se, _EDGES) - 1
            return sum(height * (band == at) for at, height in enumerate(self.heights))
        return np.ones_like(self.centre)

    def mean_weight(self) -> NDArray:
        total = np.zeros_like(self.centre)
        for share, mean, sd in self.normals:
            if self.family == "smooth":
                index = (self.gain * mean - self.cut) / np.hypot(self.at["blur"], self.gain * sd)
                total += share * (self.floor + (1 - self.floor) * ndtr(index))
            elif self.family == "steps":
                below = [0, *(ndtr((edge * self.se - mean) / sd) for edge in _EDGES[1:-1]), 1]
                total += share * sum(
                    h * (below[at + 1] - below[at]) for at, h in enumerate(self.heights)
                )
            else:
                total += share
        return total

    def counted_rate(self, mean_weight: NDArray) -> NDArray:
        rate = self.ceiling / np.mean(1 / mean_weight, axis=1, keepdims=True)
        return expit(logit(rate.clip(1e-9, 1 - 1e-9)) + self.error)[:, 0]

    def average(self) -> NDArray:
        weights = 1 / (self.mean_weight() * (self.se**2 + self.at["tau"] ** 2))
        return (weights * self.centre).sum(axis=1) / weights.sum(axis=1)

    def log_likelihood(self, effect: NDArray, registry: Registry) -> NDArray:
        density = sum(s / sd * np.exp(-(((effect - m) / sd) ** 2) / 2) for s, m, sd in self.normals)
        mean_weight = self.mean_weight()
        published = np.log(density * self.weight(effect) / mean_weight + 1e-300).sum(axis=1)
        rate = self.counted_rate(mean_weight)
        return published + stats.binom.logpmf(registry.retrievable, registry.registered, rate)


def tempered_quantiles(
    contrasts: Contrasts, registry: Registry, particles: int = 6000, moves: int = 20
) -> NDArray:
    """The 5%, 50% and 95% points, by sequential Monte Carlo with Metropolis moves."""
    unit, random = stats.gmean(contrasts.se), np.random.default_rng(SEED)
    effect, se = np.asarray(contrasts.effect) / unit, np.asarray(contrasts.se) / unit
    averages, evidences = [], []
    for family, probability in _PRIOR.families.items():
        points, power, evidence = (
            random.standard_normal((particles, len(_NAMES))),
            0.0,
            np.log(probability),
        )
        log = Reference(family, points, se).log_likelihood(effect, registry)
        while power < 1:
            step = 1 - power
            while 2 * logsumexp(step * log) - logsumexp(2 * step * log) < np.log(particles / 2):
                step *= 0.8
            evidence += logsumexp(step * log) - np.log(particles)
            chosen = random.choice(
                particles, particles, p=np.exp(step * log - logsumexp(step * log))
            )
            points, log, power = points[chosen], log[chosen], min(power + step + 1e-12, 1)
            for _ in range(moves):
                difference = (
                    points[random.permutation(particles)] - points[random.permutation(particles)]
                )
                moved = random.random(points.shape) < 0.3
                trial = points + moved * difference * random.uniform(0.1, 0.9, (particles, 1))
                trial_log = Reference(family, trial, se).log_likelihood(effect, registry)
                gain = power * (trial_log - log) - (trial**2 - points**2).sum(axis=1) / 2
                accepted = np.log(random.random(particles)) < gain
                points[accepted], log[accepted] = trial[accepted], trial_log[accepted]
        averages.append(unit * Reference(family, points, se).average())
        evidences.append(np.full(particles, evidence))
    weights = np.exp(np.ravel(evidences) - np.max(evidences))
    return np.quantile(
        np.ravel(averages), [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"
    )


def _two_samplers(case: tuple[str, int, int]) -> tuple:
    name, completed, seeds = case
    world = replace(SCENARIOS[name], completed=completed).draw(SEED)
    fits = [
        estimate(world.contrasts, None, world.registry, replace(SETTINGS, seed=seed)).all_trials
        for seed in range(seeds)
    ]
    ours = np.array([(fit.interval[0], fit.estimate, fit.interval[1]) for fit in fits])
    sd, theirs = (
        np.mean([fit.sd for fit in fits]),
        tempered_quantiles(world.contrasts, world.registry),
    )
    stated = np.mean([fit.monte_carlo_error for fit in fits]) / sd
    seen = ours.std(axis=0, ddof=1)[[0, 2]].max() / sd
    gaps = (ours.mean(axis=0) - theirs) / sd
    return name, np.size(world.contrasts.se), *gaps.tolist(), float(stated), float(seen)


def samplers(seeds: int) -> list[Table]:
    """Gaps between the two samplers, and ours' stated and seen error, all in posterior SDs."""
    cases = [
        ("probit", 20, seeds),
        ("none", 40, seeds),
        ("step", 100, seeds),
        ("strong", 150, seeds),
    ]
    header = [
        "Scenario",
        "Trials",
        "Gap at 5%",
        "Gap at 50%",
        "Gap at 95%",
        "Stated error",
        "SD over seeds",
    ]
    return [Table(header, in_parallel(_two_samplers, cases))]


def rank_of_truth(index: int) -> float:
    """Draw a world from the prior, and return the posterior probability below its true average."""
    random = np.random.default_rng([SEED, index])
    while True:
        log_se = random.normal(0, 0.4, random.choice([5, 15, 50]))
        se = np.exp(log_se - log_se.mean())
        family = random.choice(list(_PRIOR.families), p=list(_PRIOR.families.values()))
        world = Reference(family, random.standard_normal((1, len(_NAMES))), se)
        if retrievable := random.binomial(100, world.counted_rate(world.mean_weight())[0]):
            break
    effect = np.full(len(se), np.nan)
    while np.isnan(effect).any():
        first, second = (random.normal(mean, sd, (200, len(se))) for _, mean, sd in world.normals)
        tried = np.where(random.random(first.shape) < world.at["share"], second, first)
        for row in np.where(random.random(first.shape) < world.weight(tried), tried, np.nan):
            effect = np.where(np.isnan(effect), row, effect)
    trials = Trials(Contrasts(trial=range(len(se)), effect=effect, se=se), SETTINGS.specification)
    evidence = Evidence(trials, np.ones(len(se)), Count(retrievable / 100, 100), {})
    return 1 - solve(evidence, None, 0.9, index, rough=True).all_trials.above(world.average()[0])


def calibration(replicates: int) -> list[Table]:
    """Simulation-based calibration: under a right sampler the truth's rank is uniform."""
    ranks = np.array(in_parallel(rank_of_truth, range(replicates)))
    tenths = np.histogram(ranks, np.linspace(0, 1, 11))[0]
    row = (
        replicates,
        " ".join(map(str, tenths)),
        float(np.mean(np.abs(ranks - 0.5) < 0.45)),
        float(stats.kstest(ranks, "uniform").pvalue),
    )
    return [Table(["Worlds", "Ranks by tenth", "Coverage at 90%", "p of uniformity"], [row])]
