"""Simulated literatures with a known answer, made without any of the robust model's code.

Most of their publication rules and spreads of effects lie outside that model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

from estimation.data import Anchor, Contrasts, Registry
from estimation.measures import MEASURES, Summary
from estimation.settings import Settings, Specification
from estimation.simulation.scenario import Replicate

SETTINGS = Settings(specification=Specification(model="robust"), level=0.9)
Random = np.random.Generator
# From effects, test statistics and log arm sizes less their median, to chances of publication.
Rule = Callable[[NDArray, NDArray, NDArray], NDArray]

# Each has mean 0 and SD 1.
SPREADS: dict[str, Callable[[Random, int], NDArray]] = {
    "normal": lambda random, n: random.standard_normal(n),
    "heavy tails": lambda random, n: random.standard_t(4, n) / 2**0.5,
    "skewed": lambda random, n: (random.gamma(2, 1, n) - 2) / 2**0.5,
    "two humps": lambda random, n: 0.8 * random.choice([-1, 1], n) + random.normal(0, 0.6, n),
    "flat": lambda random, n: random.uniform(-(3**0.5), 3**0.5, n),
}
_SPREAD_SHARES = (0.4, 0.15, 0.25, 0.1, 0.1)
RULES = ("none", "probit", "logit", "steps", "either sign", "effect", "p-value", "size")


def _rule(name: str, random: Random) -> Rule:
    a, b = random.random(2)
    low = 0.05 + 0.55 * a
    rules: dict[str, Rule] = {
        "none": lambda y, t, size: np.full(len(y), 0.3 + 0.65 * a),
        "probit": lambda y, t, size: ndtr(-1.3 * a + (0.3 + 0.9 * b) * t),
        "logit": lambda y, t, size: expit(-2 * a + (0.5 + 1.5 * b) * t),
        "steps": lambda y, t, size: np.select([t > 1.96, t > 1.645], [1, low + b * (1 - low)], low),
        "either sign": lambda y, t, size: np.where(np.abs(t) > 1.96, 1, low),
        "effect": lambda y, t, size: ndtr(-a + (1.5 + 3.5 * b) * y),
        "p-value": lambda y, t, size: 0.3 * a + (1 - 0.3 * a) * np.exp(-(2 + 8 * b) * ndtr(-t)),
        "size": lambda y, t, size: np.where(t > 1.96, 0.95, expit(-2 * a + (0.5 + 1.5 * b) * size)),
    }
    return rules[name]


@dataclass(frozen=True)
class Literature(Replicate):
    """`true_levels` are the published trials' true control levels, with SD 1 before selection."""

    true_levels: NDArray


@dataclass(frozen=True, kw_only=True)
class World:
    """Control levels are in SDs of the outcome, and the anchor lies at `target` on that scale."""

    name: str
    rule: Rule
    spread: str = "normal"
    completed: int = 200
    arm_size: float = 60
    arm_size_log_sd: float = 0.5
    effect: float = 0.2
    effect_sd: float = 0.1
    level_sd: float = 1.0
    correlation: float = 0.5
    target: float = 0.0
    ceiling: float = 1.0

    def draw(self, seed: int, index: int) -> Literature:
        return self.literature(np.random.default_rng([seed, index]))

    def literature(self, random: Random) -> Literature:
        count, correlation = self.completed, self.correlation
        size = random.normal(0, self.arm_size_log_sd, count)
        n = np.maximum(np.rint(self.arm_size * np.exp(size)), 8)
        level = random.standard_normal(count)
        deviation = correlation * level + (1 - correlation**2) ** 0.5 * SPREADS[self.spread](
            random, count
        )
        control, treated = (
            Summary(random.normal(mean, n**-0.5), np.sqrt(random.chisquare(n - 1) / (n - 1)), n)
            for mean in self.level_sd * level
            + [0 * level, self.effect + self.effect_sd * deviation]
        )
        effect, se = MEASURES["smd"].effect(treated, control, "higher")
        seen = random.random(count) < self.ceiling * self.rule(effect, effect / se, size)
        contrasts = Contrasts(
            trial=np.flatnonzero(seen),
            effect=effect[seen],
            se=se[seen],
            control_mean=control.mean[seen],
            control_sd=control.sd[seen],
            control_n=n[seen],
            treated_n=n[seen],
        )
        truth = self.effect + correlation * self.effect_sd / self.level_sd * self.target
        anchor = Anchor(mean=self.target, sd=1.0, better="higher")
        registry = Registry(max(int(seen.sum()), 1), count)
        return Literature(contrasts, anchor, registry, truth, level[seen])


def mixed_world(seed: int, index: int) -> tuple[World, Literature]:
    """World `index` has rule `index` modulo 8, so one in eight has no selection.

    In a third of the others, trials are also lost at random. A world that publishes fewer than
    five trials is drawn again, since nobody would pool it.
    """
    random, name = np.random.default_rng([seed, index]), RULES[index % len(RULES)]
    while True:
        level_sd = random.uniform(0.3, 1.5)
        world = World(
            name=name,
            rule=_rule(name, random),
            spread=str(random.choice(list(SPREADS), p=_SPREAD_SHARES)),
            completed=round(25 * 12 ** random.random()),
            arm_size=20 * 7.5 ** random.random(),
            arm_size_log_sd=random.uniform(0.3, 0.8),
            effect=max(random.uniform(-0.1, 0.6), 0),
            effect_sd=random.uniform(0.02, 0.35),
            level_sd=level_sd,
            correlation=random.uniform(-0.85, 0.85),
            target=level_sd * random.uniform(-1, 1),
            ceiling=random.uniform(0.5, 1) if name != "none" and random.random() < 1 / 3 else 1,
        )
        replicate = world.literature(random)
        if np.size(replicate.contrasts.effect) >= 5:
            return world, replicate


def _at_random(effect: NDArray, statistic: NDArray, size: NDArray) -> NDArray:
    return np.full(len(effect), 0.6)


def _significant_either_way(effect: NDArray, statistic: NDArray, size: NDArray) -> NDArray:
    return np.where(np.abs(statistic) > 1.96, 1, 0.2)


# Beside the simulator's named scenarios, with the sizes and effects of its `probit`.
FURTHER_SCENARIOS = {
    "skewed": World(
        name="skewed",
        rule=_at_random,
        spread="skewed",
        effect_sd=0.25,
        correlation=0.3,
    ),
    "either-sign": World(name="either-sign", rule=_significant_either_way),
}
