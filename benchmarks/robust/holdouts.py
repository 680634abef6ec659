"""Real literatures in which the unpublished studies are known.

The folder has `drugs/` and `grey/`, with one CSV each: `trial, effect, se, published`. The data
belongs to others and is not in this repository; benchmarks/README.md says where it comes from.
"""

import csv
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.robust.worlds import SETTINGS
from estimation.analysis import estimate
from estimation.data import Anchor, Contrasts, Dataset, Registry
from estimation.estimators.choice import ESTIMATOR_OF
from estimation.estimators.conventional.pooling import pooled_effect
from estimation.estimators.interface import Request
from estimation.results import PooledEffect, PosteriorEffect, Refit
from estimation.sample import pick
from refanchor_data.io.display import Table


class Holdout(NamedTuple):
    """The published rows, the file's own count of trials, and the mean of all its rows.

    Literatures with the same `source` share trials or a drug class.
    """

    name: str
    group: str
    source: str
    published: Contrasts
    registry: Registry
    benchmark: float


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contrasts_of(rows: list[dict[str, str]], effect: str = "effect", se: str = "se") -> Contrasts:
    return Contrasts(
        trial=[row["trial"] for row in rows],
        effect=np.array([float(row[effect]) for row in rows]),
        se=np.array([float(row[se]) for row in rows]),
    )


def pooled(contrasts: Contrasts) -> PooledEffect:
    return pooled_effect(np.asarray(contrasts.effect), np.asarray(contrasts.se), SETTINGS.level)


def read_holdouts(folder: Path) -> list[Holdout]:
    holdouts = []
    for path in sorted(folder.glob("*/*.csv")):
        rows = read_rows(path)
        published = [row for row in rows if row["published"] == "true"]
        counts = (len({row["trial"] for row in each}) for each in (published, rows))
        shared = path.stem.startswith(("cipriani", "turner", "cochrane"))
        holdouts.append(
            Holdout(
                name=path.stem,
                group=path.parent.name,
                source="antidepressants" if shared else path.stem,
                published=contrasts_of(published),
                registry=Registry(*counts),
                benchmark=pooled(contrasts_of(rows)).estimate,
            )
        )
    return holdouts


def fitted(contrasts: Contrasts, registry: Registry, seed: int = 0) -> PosteriorEffect:
    effect = estimate(contrasts, None, registry, replace(SETTINGS, seed=seed)).all_trials
    assert effect is not None
    return effect


def holdouts(data: Path) -> list[Table]:
    """Each literature fitted with its own count, against the mean of all its studies."""
    rows, found = [], {}
    for each in read_holdouts(data / "holdouts"):
        fits = [fitted(each.published, each.registry, seed) for seed in range(4)]
        ours, plain = fits[0], pooled(each.published)
        seeds = float(np.ptp([fit.estimate for fit in fits]))
        count = f"{each.registry.retrievable}/{each.registry.registered}"
        rows.append(
            (each.name, count, each.benchmark, plain.estimate, ours.estimate, *ours.interval, seeds)
        )
        for group in (each.group, "all"):
            found.setdefault(group, []).append(_errors(each.benchmark, plain, ours))
    turner = read_rows(data / "holdouts" / "drugs" / "turner2008.csv")
    published = [row for row in turner if row["published"] == "true"]
    journals = contrasts_of(published, "effect_published", "se_published")
    ours = fitted(journals, Registry(len(published), len(turner)))
    benchmark, count = pooled(contrasts_of(turner)).estimate, f"{len(published)}/{len(turner)}"
    rows.append(
        (
            "turner2008, journals' values",
            count,
            benchmark,
            pooled(journals).estimate,
            ours.estimate,
            *ours.interval,
            None,
        )
    )
    header = [
        "Literature",
        "Published",
        "All studies",
        "Plain",
        "Robust",
        "From",
        "To",
        "Range of 4 seeds",
    ]
    return [_summary(found), Table(header, rows)]


def replications(data: Path) -> list[Table]:
    """Meta-analyses against a large replication of each. They have no count, so half is assumed."""
    literatures: dict[str, list[dict[str, str]]] = {}
    for row in read_rows(data / "holdouts" / "kvarven2020.csv"):
        literatures.setdefault(row["literature"], []).append(row)
    found = []
    for rows in literatures.values():
        contrasts, trials = contrasts_of(rows), len({row["trial"] for row in rows})
        ours = fitted(contrasts, Registry(trials, 2 * trials))
        found.append(_errors(float(rows[0]["replication_effect"]), pooled(contrasts), ours))
    return [_summary({"replications": found})]


def thirds(data: Path) -> list[Table]:
    """The slope's prediction of the mildest and most severe trials, on Metapsy's instruments."""
    rows, found = [], []
    for instrument, contrasts in _instruments(data / "sources" / "metapsy_depression.csv").items():
        levels = np.asarray(contrasts.control_mean)
        anchor = Anchor(
            mean=levels.mean(), sd=float(np.median(contrasts.control_sd)), better="lower"
        )
        request = Request(Dataset(contrasts, anchor, Registry(len(levels), len(levels))), SETTINGS)
        fit = ESTIMATOR_OF["robust"].fit(request)
        check, refits = next(
            each for each in fit.further_checks() if each.check.name == "slope_transport"
        )
        order = np.argsort(contrasts.baseline_mean, kind="stable")
        rests = order[len(order) // 3 :], order[: -(len(order) // 3)]
        for predicted, own, rest in zip(refits[::2], refits[1::2], rests, strict=True):
            plain = pooled(pick(contrasts, rest))
            found.append(_errors(own.estimate, plain, predicted))
            rows.append(
                (
                    instrument,
                    own.label.removesuffix(", pooled"),
                    own.estimate,
                    plain.estimate,
                    predicted.estimate,
                    *predicted.interval,
                    check.verdict,
                )
            )
    header = [
        "Instrument",
        "Trials",
        "Their own",
        "Others' plain",
        "Predicted",
        "From",
        "To",
        "Check",
    ]
    return [_summary({"thirds": found}), Table(header, rows)]


def _instruments(path: Path) -> dict[str, Contrasts]:
    """The six instruments that most trials used, with each trial's first complete contrast."""
    columns = {
        "effect": ".g",
        "se": ".g_se",
        "control_mean": "mean_arm2",
        "control_sd": "sd_arm2",
        "control_n": "n_arm2",
        "baseline_mean": "baseline_m_arm2",
    }
    trials: dict[str, dict[str, list[float]]] = {}
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for row in csv.DictReader(file, delimiter=";"):
            if all(row[name] not in ("", "NA") for name in columns.values()):
                figures = [float(row[name].replace(",", ".")) for name in columns.values()]
                trials.setdefault(row["instrument"], {}).setdefault(row["study"], figures)
    commonest = sorted(trials, key=lambda name: -len(trials[name]))[:6]
    return {
        name: Contrasts(
            trial=list(trials[name]),
            **dict(zip(columns, np.array([*trials[name].values()]).T, strict=True)),
        )
        for name in commonest
    }


def _errors(benchmark: float, *fits: PooledEffect | PosteriorEffect | Refit) -> list[float]:
    """For each fit, its error, the size of that, and whether its interval holds the benchmark."""
    return [
        figure
        for fit in fits
        for error in [fit.estimate - benchmark]
        for figure in (error, abs(error), fit.interval[0] <= benchmark <= fit.interval[1])
    ]


def _summary(found: dict[str, list[list[float]]]) -> Table:
    rows = [
        (
            group,
            len(errors),
            method,
            float(each[0].mean()),
            float(each[1].mean()),
            int(each[2].sum()),
        )
        for group, errors in found.items()
        for method, each in zip(("plain", "robust"), np.split(np.transpose(errors), 2), strict=True)
    ]
    return Table(["Set", "Cases", "Method", "Mean error", "Mean absolute error", "Covered"], rows)
