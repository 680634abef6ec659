"""Coverage and error of the robust model under each way of counting the missing trials.

    python -m benchmarks.missing_simulation [--worlds 150] [--seed 1] [--posting-ratio 1]

In every simulated world the registry links 60% of the papers, and 30% of the trials post results.
The target is the mean true effect of completed trials, and intervals are at 90%.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from estimation.analysis import estimate
from estimation.data import Contrasts, Registry
from estimation.settings import Settings, Specification
from refanchor_data.io.display import Table
from refanchor_data.registry.missing.rates import LedgerCounts, Links, audited_rate, reconciled_rate

LINKED, LINKED_BY_SPONSOR, POSTED = 0.6, 0.25, 0.3
SEARCHED = 30
IDENTIFIED = 0.4
LEVEL = 0.9
_FEWEST_PUBLISHED = 8


@dataclass(frozen=True)
class World:
    """One entry for each completed trial. `linking` and `naming` are uniform draws."""

    truth: float
    effect: NDArray
    se: NDArray
    published: NDArray
    posted: NDArray
    linking: NDArray
    naming: NDArray

    @property
    def linked(self) -> NDArray:
        return self.published & (self.linking < LINKED)

    @property
    def links(self) -> Links:
        return Links(int(self.linked.sum()), int((~self.linked).sum()), has_derived=True)

    def registry(self, **keys: object) -> Registry:
        return Registry(int(self.published.sum()), len(self.effect), **keys)  # type: ignore[arg-type]


def draw_world(random: np.random.Generator, posting_ratio: float) -> World:
    """`posting_ratio` scales the chance that an unpublished, non-significant trial posts."""
    while True:
        trials, truth = int(random.integers(40, 201)), random.uniform(0, 0.5)
        arm = np.clip(random.lognormal(np.log(random.uniform(30, 120)), 0.6, trials), 10, None)
        se = np.sqrt(2 / arm)
        effect = random.normal(random.normal(truth, random.uniform(0.03, 0.25), trials), se)
        statistic, floor = effect / se, random.uniform(0, 0.5)
        curves = (
            np.ones(trials),
            ndtr(random.uniform(-1, 0) + random.uniform(0.4, 1) * statistic),
            np.where(statistic > 1.96, 1, floor + 0.1),
            floor + (1 - floor) * ndtr(statistic - 1 + np.log(arm / np.median(arm))),
        )
        chance = random.uniform(0.6, 1) * curves[random.choice(4, p=[0.13, 0.29, 0.29, 0.29])]
        published = random.random(trials) < chance
        posting = POSTED * np.where(published | (statistic > 1.96), 1, posting_ratio)
        posted = random.random(trials) < posting
        if published.sum() >= _FEWEST_PUBLISHED:
            return World(truth, effect, se, published, posted, *random.random((2, trials)))


def as_counted(world: World) -> Registry:
    """The conservative audit: posted results, or a paper that the sponsor linked."""
    by_sponsor = world.published & (world.linking < LINKED_BY_SPONSOR)
    return Registry(int((world.posted | by_sponsor).sum()), len(world.effect))


def with_prior(world: World) -> Registry:
    return world.registry(adjusted=audited_rate(world.links))


def hand_searched(world: World) -> Registry:
    # The trials are in random order already.
    sample = world.published[~world.linked][:SEARCHED]
    return world.registry(adjusted=audited_rate(world.links, int(sample.sum()), len(sample)))


def reconciled(world: World) -> Registry:
    counts = LedgerCounts(int(world.published.sum()), int((~world.published).sum()))
    return world.registry(adjusted=reconciled_rate(counts, world.links).adjusted)


def reconciled_undecided(world: World) -> Registry:
    """The table identifies only some of its trials, and the user has decided nothing."""
    identified = int((world.published & (world.naming < IDENTIFIED)).sum())
    counts = LedgerCounts(
        identified,
        undecided=len(world.effect) - identified,
        unidentified=int(world.published.sum()) - identified,
    )
    return world.registry(adjusted=reconciled_rate(counts, world.links).adjusted)


# The registry that each variant is given, and whether posted unpublished trials are recovered.
VARIANTS: dict[str, tuple[Callable[[World], Registry], bool]] = {
    "counted": (as_counted, False),
    "prior": (with_prior, False),
    "hand_search": (hand_searched, False),
    "undecided": (reconciled_undecided, False),
    "reconciled": (reconciled, False),
    "recovered": (reconciled, True),
}


def fit(world: World, variant: str, seed: int) -> tuple[float, float, float]:
    """Return the estimate and its limits, less the truth; NaN if the model declines."""
    registry, recovers = VARIANTS[variant]
    recovered = world.posted & ~world.published & recovers
    rows = np.flatnonzero(world.published | recovered)
    contrasts = Contrasts(
        trial=rows, effect=world.effect[rows], se=world.se[rows], recovered=recovered[rows]
    )
    settings = Settings(specification=Specification(model="robust"), level=LEVEL, seed=seed)
    found = estimate(contrasts, None, registry(world), settings).all_trials
    figures = (found.estimate, *found.interval) if found else (np.nan,) * 3
    low, middle, high = sorted(figure - world.truth for figure in figures)
    return middle, low, high


def enrolment_gain(worlds: list[World], errors: NDArray) -> tuple[float, float]:
    """Return the RMSE, and what is left once the missing trials' sizes have explained their part.

    The errors are regressed on how those sizes differ from the observed trials', leaving out one
    world at a time. The regression learns these very worlds, so its gain is a generous one.
    """
    rows = []
    for world in worlds:
        seen = world.published | world.posted
        log_se, share = np.log(world.se), (~seen).mean()
        gap = log_se[~seen].mean() - log_se[seen].mean() if share else 0
        rows.append((1, share, gap, gap * share, gap * share * world.se.mean()))
    answered = np.isfinite(errors)
    design, errors = np.array(rows)[answered], errors[answered]

    def left_out_rmse(columns: NDArray) -> float:
        hat = columns @ np.linalg.pinv(columns)
        return float(np.sqrt(np.mean(((errors - hat @ errors) / (1 - np.diag(hat))) ** 2)))

    return left_out_rmse(design[:, :2]), left_out_rmse(design)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--posting-ratio", type=float, default=1)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    options = parser.parse_args()
    started = time.process_time()
    streams = np.random.default_rng(options.seed).spawn(options.worlds)
    worlds = [draw_world(random, options.posting_ratio) for random in streams]
    errors, rows = {}, []
    for variant in options.variants:
        error, low, high = np.array([fit(each, variant, n) for n, each in enumerate(worlds)]).T
        errors[variant], answered = error, np.isfinite(error)
        figures = (np.nanmean(error), np.sqrt(np.nanmean(error**2)), np.nanmean(high - low))
        coverage = ((low < 0) & (high > 0)).sum() / answered.sum()
        rows.append((variant, int(answered.sum()), *map(float, (*figures, coverage))))
    print(Table(("rate", "answered", "bias", "RMSE", "width", "coverage"), rows).as_text())
    if {"reconciled", "recovered"} <= errors.keys():
        gain = errors["reconciled"] ** 2 - errors["recovered"] ** 2
        gain = gain[np.isfinite(gain)]
        z = gain.mean() / gain.std(ddof=1) * np.sqrt(len(gain))
        print(f"Recovery lowers the squared error by {z:.1f} standard errors, paired by world.")
    if "recovered" in errors:
        without, given = enrolment_gain(worlds, errors["recovered"])
        print(f"RMSE without the missing trials' enrolment {without:.4f}, and with it {given:.4f}.")
    print(f"{time.process_time() - started:.0f} CPU seconds")


if __name__ == "__main__":
    main()
