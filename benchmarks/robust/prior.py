"""How the prior of selection was chosen, and what choosing it on the real holdouts would give.

Each tuning world is fitted once under a broad prior. Reweighting those draws then scores many
candidate priors, and the choice is the mean of the best fortieth.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.robust.holdouts import read_holdouts
from benchmarks.robust.simulations import NAMED, in_parallel
from benchmarks.robust.worlds import SETTINGS, mixed_world
from estimation.estimators.robust.count import Count
from estimation.estimators.robust.model import Prior
from estimation.estimators.robust.posterior import Evidence
from estimation.estimators.robust.solution import Thinned, solve
from estimation.estimators.robust.target import trial_levels
from estimation.estimators.robust.trials import Trials
from estimation.simulation.scenario import Replicate
from refanchor_data.io.display import Table

TUNING_SEED = 101
_CANDIDATES, _DRAWS = 1200, 1500
# The ranges of the probabilities of no selection, of steps, and of each family's full ceiling.
_PROBABILITIES = {
    "none": (0.1, 0.4),
    "steps": (0.15, 0.35),
    "smooth, full": (0.4, 0.9),
    "steps, full": (0.1, 0.7),
}
# Each term's mean and SD in the broad prior, then the ranges of its mean and of its SD.
_TERMS = {
    "mean": ((0, 1.2), (0, 0), (0.6, 1.2)),
    "tau": ((-0.2, 1.2), (-0.5, 0.1), (1.2, 1.2)),
    "size_slope": ((0, 2), (0, 0.8), (1, 2.2)),
    "share": ((-2.5, 2.5), (-3, -1), (1.5, 2.2)),
    "floor": ((-2, 3), (-4.5, -1.5), (2, 3)),
    "step_floor": ((-2, 3), (-1.5, 0.3), (1.1, 2.2)),
    "cut": ((1.3, 1.2), (1, 2.4), (0.6, 1.2)),
    "blur": ((0.3, 0.8), (-0.1, 0.6), (0.5, 0.8)),
    "on_size": ((-2, 1.7), (-3.5, -1.5), (1.5, 1.5)),
}
_BROAD = np.array([0.25, 0.25, 0.5, 0.5, *(x for each in _TERMS.values() for x in each[0])])


def _prior(figures: NDArray) -> Prior:
    none, steps, smooth_full, steps_full, *rest = figures.tolist()
    terms = dict(Prior().terms)
    for name, mean, sd in zip(_TERMS, rest[::2], rest[1::2], strict=True):
        terms[name] = terms[name]._replace(mean=mean, sd=sd)
    families = {"none": none, "smooth": 1 - none - steps, "steps": steps}
    return Prior(families, {"none": 0.05, "smooth": smooth_full, "steps": steps_full}, terms)


def _coefficients(prior: Prior) -> list[float]:
    """The log prior is linear in `_draws`' features, with these coefficients."""
    classes = [
        p * share for f, p in prior.families.items() for share in (prior.full[f], 1 - prior.full[f])
    ]
    normals = [
        (-np.log(sd) - (mean / sd) ** 2 / 2, mean / sd**2, -0.5 / sd**2)
        for mean, sd, _ in map(prior.terms.get, _TERMS)
    ]
    return [*np.log(classes), *np.ravel(normals)]


def _draws(world: Replicate) -> tuple[NDArray, NDArray]:
    """Ascending draws of the read-out's error under the broad prior, and their features."""
    trials, registry, broad = (
        Trials(world.contrasts, SETTINGS.specification),
        world.registry,
        _prior(_BROAD),
    )
    count = Count(registry.retrievable / registry.registered, registry.registered)
    evidence = Evidence(trials, np.ones(len(trials)), count, {}, prior=broad)
    levels = world.anchor and trial_levels(trials, world.anchor, SETTINGS.specification)
    thinned = Thinned(solve(evidence, None, 0.9, 0).draws, levels, 0, _DRAWS)
    features = np.zeros((len(_coefficients(broad)), _DRAWS))
    for process, place in thinned.parts:
        row, full = 2 * list(broad.families).index(process.family), thinned.ceilings[place] >= 1
        features[row : row + 2, place] = full, ~full
        for name, point in zip(evidence.names(process.family), process.points, strict=True):
            if name in _TERMS:
                row, x = (
                    6 + 3 * list(_TERMS).index(name),
                    broad.terms[name].mean + broad.terms[name].sd * point,
                )
                features[row : row + 3, place] = x**0, x, x**2
    errors = (
        trials.unit * (thinned.own_line.target if levels else thinned.figures.average) - world.truth
    )
    return np.sort(errors), features[:, np.argsort(errors)].astype(np.float32)


def _quantiles(draws: list[tuple[NDArray, NDArray]], candidates: NDArray) -> NDArray:
    """The error's 5%, 50% and 95% points: (3, candidates, worlds)."""
    change = np.array([_coefficients(_prior(each)) for each in candidates]) - _coefficients(
        _prior(_BROAD)
    )
    found = []
    for errors, features in draws:
        below = np.exp(change.astype(np.float32) @ features).cumsum(axis=1)
        found.append(
            [errors[(below < share * below[:, -1:]).sum(axis=1)] for share in (0.05, 0.5, 0.95)]
        )
    return np.moveaxis(found, 0, -1)


def _losses(worlds: list[Replicate], candidates: NDArray) -> NDArray:
    """Each candidate's log mean interval score, and its shortfall from 90% coverage."""
    low, _, high = _quantiles(in_parallel(_draws, worlds), candidates)
    miss = np.maximum(low, 0) + np.maximum(-high, 0)
    return np.array(
        [
            np.log((high - low + 20 * miss).mean(axis=1)),
            np.maximum(0.9 - (miss == 0).mean(axis=1), 0),
        ]
    )


def search(data: Path) -> list[Table]:
    ranges = [*_PROBABILITIES.values(), *(ends for each in _TERMS.values() for ends in each[1:])]
    candidates = np.random.default_rng(0).uniform(*np.transpose(ranges), (_CANDIDATES, len(ranges)))
    mixed = _losses([mixed_world(TUNING_SEED, index)[1] for index in range(400)], candidates)
    named = np.array(
        [
            _losses([each.draw(TUNING_SEED, i) for i in range(50)], candidates)
            for each in NAMED.values()
        ]
    )
    simulated = mixed[0] + named[:, 0].mean(axis=0) + 3 * np.mean([mixed[1], *named[:, 1]], axis=0)

    def chosen(loss: NDArray) -> NDArray:
        return candidates[np.argsort(loss)[: _CANDIDATES // 40]].mean(axis=0)

    holdouts = read_holdouts(data / "holdouts")
    draws = in_parallel(
        _draws,
        [Replicate(each.published, None, each.registry, each.benchmark) for each in holdouts],
    )
    errors = np.abs(_quantiles(draws, candidates)[1])
    groups, sources = (
        np.array([getattr(each, key) for each in holdouts]) for key in ("group", "source")
    )

    def without(source: str) -> NDArray:
        kept = [errors[:, (sources != source) & (groups == group)] for group in np.unique(groups)]
        return chosen(simulated + np.mean([np.log(each.mean(axis=1)) for each in kept], axis=0))

    low, middle, high = _quantiles(draws, np.array([*map(without, sources)])).diagonal(
        axis1=1, axis2=2
    )
    scores = [
        (group, float(np.abs(middle[rows]).mean()), int((low * high <= 0)[rows].sum()))
        for group in np.unique(groups).tolist()
        for rows in [groups == group]
    ]
    names = [
        *_PROBABILITIES,
        *(f"{name}: {figure}" for name in _TERMS for figure in ("mean", "SD")),
    ]
    return [
        Table(
            ["Figure", "Chosen on simulations"],
            list(zip(names, chosen(simulated).tolist(), strict=True)),
        ),
        Table(["Chosen with the other sources too", "Mean absolute error", "Covered"], scores),
    ]
