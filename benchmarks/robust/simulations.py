"""The robust model on simulated literatures, at 90%. Its prior was chosen on another seed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool

import numpy as np
from scipy.special import expit, logit

from benchmarks.robust.worlds import FURTHER_SCENARIOS, RULES, SETTINGS, mixed_world
from estimation.data import Anchor, Contrasts, Dataset, Registry
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.interface import Attempt, Fitted, Request
from estimation.measures import MEASURES, Summary
from estimation.simulation.catalogue import MAIN_SCENARIOS, SCENARIOS
from estimation.simulation.performance import Performance, performance
from estimation.simulation.scenario import Replicate
from estimation.simulation.study import Study
from refanchor_data.io.display import Table

SEED = 0
NAMED = {name: SCENARIOS[name] for name in (*MAIN_SCENARIOS, "mild-logit")} | FURTHER_SCENARIOS
# At this size both limits of a 90% bootstrap interval fall exactly on a draw.
_BOOTSTRAP = 99


def in_parallel(function: Callable, arguments: Iterable) -> list:
    with Pool() as pool:
        return pool.map(function, arguments, chunksize=2)


@dataclass(frozen=True)
class _Drawn:
    """A design whose replicates come from a function of the seed and an index."""

    draw: Callable[[int, int], Replicate]
    measure: str = "smd"
    truth = 0.0
    specification = replace(SETTINGS.specification, model="paper")


def _errors(study: Study, index: int) -> dict[str, Attempt]:
    """Each method's attempt at one replicate, less the truth."""
    truth = study.design.draw(study.seed, index).truth
    return {
        name: replace(
            each,
            estimate=None if each.estimate is None else each.estimate - truth,
            interval=each.interval and (each.interval[0] - truth, each.interval[1] - truth),
        )
        for name, each in study.run([index])[0].attempts.items()
    }


def _performance(errors: list[dict[str, Attempt]], method: str) -> Performance:
    return performance([each[method] for each in errors], 0.0, SETTINGS.level)


def _mixed(seed: int, index: int) -> Replicate:
    return mixed_world(seed, index)[1]


def mixed_worlds(replicates: int) -> list[Table]:
    study = Study(design=_Drawn(_mixed), methods=("robust", "random_dl"), seed=SEED)
    errors = in_parallel(partial(_errors, study), range(replicates))
    groups = {"all": errors} | {rule: errors[at :: len(RULES)] for at, rule in enumerate(RULES)}
    rows = [
        (
            rule,
            len(chosen),
            ours.estimates,
            ours.bias,
            ours.rmse,
            ours.coverage,
            plain.rmse,
            plain.coverage,
            ours.rmse / plain.rmse,
        )
        for rule, chosen in groups.items()
        for ours, plain in [[_performance(chosen, method) for method in study.methods]]
    ]
    header = [
        "Rule",
        "Worlds",
        "Answered",
        "Bias",
        "RMSE",
        "Coverage",
        "Plain RMSE",
        "Plain coverage",
        "RMSE ratio",
    ]
    return [Table(header, rows)]


def scenarios(replicates: int) -> list[Table]:
    """Every model and comparator on the same replicates. A lower interval score is better."""
    rows, scores = [], {}
    for name, scenario in NAMED.items():
        methods = ("robust", "models", "comparators")
        study = Study(design=_Drawn(scenario.draw), methods=methods, seed=SEED, draws=_BOOTSTRAP)
        errors = in_parallel(partial(_errors, study), range(replicates))
        found = {method: _performance(errors, method) for method in study.methods}
        for method, each in found.items():
            scores.setdefault(method, []).append((each.interval_score, each.coverage, each.rmse))
        ours, paper = found["robust"], found["paper"]
        rows.append(
            (
                name,
                ours.bias,
                ours.rmse,
                ours.coverage,
                ours.interval_score,
                paper.rmse,
                paper.coverage,
            )
        )
    means = {
        method: np.mean(each, axis=0).tolist()
        for method, each in scores.items()
        if None not in np.ravel(each).tolist()
    }
    return [
        Table(
            [
                "Scenario",
                "Bias",
                "RMSE",
                "Coverage",
                "Interval score",
                "paper: RMSE",
                "paper: coverage",
            ],
            rows,
        ),
        Table(
            ["Method", "Mean interval score", "Mean coverage", "Mean RMSE"],
            [(method, *means[method]) for method in sorted(means, key=means.get)],
        ),
    ]


def flat_binary_world(measure: str, effect_sd: float, selective: bool, index: int) -> Replicate:
    """Sixty trials with arms of 30 to 100 and risks of 5% to 50%, on which the effect is 0.4.

    The anchor's risk of 7% is near the edge, where a false slope would tell most.
    """
    random, scale = np.random.default_rng([SEED, index]), MEASURES[measure]
    n, risk = random.integers(30, 101, 60), expit(random.uniform(logit(0.05), 0, 60))
    treated_risk = scale.treated_risk(random.normal(0.4, effect_sd, 60), risk, "lower")
    arms = [random.binomial(n, each) for each in (treated_risk, risk)]
    effect, se = scale.effect(*(Summary.of_events(events, n) for events in arms), "lower")
    seen = random.random(60) < (np.where(effect > 1.96 * se, 1, 0.4) if selective else 0.8)
    contrasts = Contrasts(
        trial=np.flatnonzero(seen),
        effect=effect[seen],
        se=se[seen],
        treated_mean=(arms[0] / n)[seen],
        control_mean=(arms[1] / n)[seen],
        treated_n=n[seen],
        control_n=n[seen],
        measure=measure,
    )
    return Replicate(
        contrasts, Anchor.from_risk(0.07, better="lower"), Registry(seen.sum(), 60), 0.4
    )


def _fit(replicate: Replicate, seed: int) -> Fitted:
    dataset = Dataset(replicate.contrasts, replicate.anchor, replicate.registry)
    fit = ESTIMATOR_OF["robust"].fit(Request(dataset, replace(SETTINGS, seed=seed)))
    assert isinstance(fit, Fitted)
    return fit


def _binary_figures(design: tuple[str, float, bool], index: int) -> list[float]:
    world = flat_binary_world(*design, index)
    contrasts, result = world.contrasts, _fit(world, index).result
    level = MEASURES[contrasts.measure].control_levels(contrasts, "lower").level
    return [
        np.polyfit(level, contrasts.effect, 1, w=1 / contrasts.se)[0],
        result.parameters["beta"],
        result.estimate - world.truth,
        *(
            each.interval[0] <= world.truth <= each.interval[1]
            for each in (result.target, result.all_trials)
        ),
    ]


def binary(replicates: int) -> list[Table]:
    """Worlds in which the effect does not depend on the control risk."""
    designs = [
        ("log_or", 0.0, False),
        ("log_or", 0.3, False),
        ("log_or", 0.2, True),
        ("log_rr", 0.15, False),
    ]
    rows = []
    for design in designs:
        found = np.array(in_parallel(partial(_binary_figures, design), range(replicates)))
        plain, slope, *others = found.mean(axis=0).tolist()
        rows.append((*design, plain, slope, float(found[:, 1].std() / replicates**0.5), *others))
    header = ["Measure", "SD of effects", "Selection", "Plain slope", "Robust slope", "Its SE"]
    return [Table([*header, "Bias at 7%", "Coverage at 7%", "Coverage, all trials"], rows)]


def _bent(contrasts: Contrasts) -> Contrasts:
    return replace(contrasts, effect=contrasts.effect + 0.3 * np.abs(contrasts.baseline_mean))


def _nudged(contrasts: Contrasts) -> Contrasts:
    statistic = contrasts.effect / contrasts.se
    nudged = np.where((statistic > 1) & (statistic < 1.96), 2 + 0.2 * (statistic - 1), statistic)
    return replace(contrasts, effect=nudged * contrasts.se)


def _unchanged(contrasts: Contrasts) -> Contrasts:
    return contrasts


def _verdicts(change: Callable[[Contrasts], Contrasts], index: int) -> dict[str, str]:
    world, replicate = mixed_world(SEED, index)
    noise = np.random.default_rng([SEED, index, 1]).normal(size=np.size(replicate.contrasts.se))
    # A baseline follows the true level, with noise, but shares no sampling error with the effect.
    baseline = world.level_sd * (replicate.true_levels + 0.5 * noise)
    contrasts = change(replace(replicate.contrasts, baseline_mean=baseline))
    fit = _fit(replace(replicate, contrasts=contrasts), index)
    return {
        each.name: each.verdict
        for each in (*fit.checks, *(each.check for each in fit.further_checks()))
    }


def alarms(replicates: int) -> list[Table]:
    """How often each of the model's own checks warns or fails, where it can be tested."""
    changes = {
        "Mixed worlds as drawn": (_unchanged, replicates),
        "Results from T = 1 nudged past 1.96": (_nudged, replicates // 3),
        "An effect that is V-shaped in the baseline": (_bent, replicates // 3),
    }
    rows, names = (
        [],
        ("convergence", "posterior_predictive", "prior_sensitivity", "slope_transport"),
    )
    for label, (change, count) in changes.items():
        found = in_parallel(partial(_verdicts, change), range(count))
        tested = [
            [each[name] != "pass" for each in found if each[name] != "not_testable"]
            for name in names
        ]
        rows.append((label, *(f"{sum(each)} of {len(each)}" for each in tested)))
    return [Table(["Literatures", *names], rows)]
