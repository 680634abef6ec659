"""A process that completes trials and publishes some, and one seeded replicate of it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr, ndtri

from estimation.data import Anchor, Contrasts, Counts, Interval, InvalidInput, MeasureName, Registry
from estimation.measures import MEASURES, BinaryMeasure, Summary
from estimation.settings import Specification

_MEDIAN = 120
_LOG_SD = 0.6
SIZE_COVARIATE = "size_score"
# What a standardized effect of 1 is on each measure: π/√3 in log odds, and about 1 in log risk.
_EFFECT_UNIT = {"smd": 1.0, "md": 8.0, "log_or": 1.8, "log_rr": 1.0}
# A binary outcome's risk at level 0, and the change in its log odds or log risk per unit of level.
_RISK = 0.2
_RISK_LEVEL_UNIT = 0.3
_HIGHEST_RISK = 0.95


Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class CompletedTrials:
    """What an editor could see of each completed trial, with effects and levels standardized.

    `risks` holds a binary outcome's observed control and treated risks, shape (2, trials).
    """

    effect: Floats
    se: Floats
    control_mean: Floats
    arm_size: Floats
    size_score: Floats
    stratum_offset: Floats
    risks: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Smooth:
    """A probit or logit of a linear index. `on_control` breaks the exclusion restriction."""

    link: Literal["probit", "logit"] = "probit"
    intercept: float
    on_statistic: float = 0.0
    on_effect: float = 0.0
    on_control: float = 0.0
    on_log_size: float = 0.0
    on_size_score: float = 0.0

    def probability(self, trials: CompletedTrials) -> Floats:
        index = (
            self.intercept
            + trials.stratum_offset
            + self.on_statistic * trials.effect / trials.se
            + self.on_effect * trials.effect
            + self.on_control * trials.control_mean
            + self.on_log_size * np.log(trials.arm_size)
            + self.on_size_score * trials.size_score
        )
        return ndtr(index) if self.link == "probit" else expit(index)


@dataclass(frozen=True)
class Steps:
    """`probabilities[i]` applies above `cuts[i - 1]` of the test statistic, up to `cuts[i]`."""

    probabilities: tuple[float, ...]
    cuts: tuple[float, ...] = ()

    def probability(self, trials: CompletedTrials) -> Floats:
        band = np.searchsorted(self.cuts, trials.effect / trials.se)
        return np.asarray(self.probabilities)[band]


Publication = Smooth | Steps
_LIMITS = np.log(np.array([40, 400]) / _MEDIAN) / _LOG_SD

# Moments of a standard normal truncated to the limits.
_DENSITY = np.exp(-(_LIMITS**2) / 2) / np.sqrt(2 * np.pi) / np.diff(ndtr(_LIMITS))
_MEAN = -np.diff(_DENSITY)[0]
_SD = np.sqrt(1 - np.diff(_LIMITS * _DENSITY)[0] - _MEAN**2)


def draw_arm_sizes(count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The sizes, and their logarithms standardized to mean 0 and SD 1 before publication."""
    low, high = ndtr(_LIMITS)
    deviates = ndtri(random.uniform(low, high, count))
    return _MEDIAN * np.exp(_LOG_SD * deviates), (deviates - _MEAN) / _SD


@dataclass(frozen=True)
class Replicate:
    """What an analyst would hold, and the effect at their anchor."""

    contrasts: Contrasts
    anchor: Anchor | None
    registry: Registry | None
    truth: float


@dataclass(frozen=True)
class Stratum:
    """A registry stratum. An `offset` on its publication index is a violation of the model.

    Larger trials (`size_factor`) publish more often under one common rule, which is not.
    """

    name: str
    share: float
    offset: float = 0.0
    size_factor: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Control levels are N(`level_shift`, `level_sd`²), and higher is better.

    The true effect is `effect` at level 0, with total SD `effect_sd` and `correlation` with the
    level. `size_slope` adds a term in the standardized log arm size, which the analyst then gets
    as a covariate. The registry counts the completed trials themselves, or with
    `separate_registry` that many others from the same process. `anchor_error` is the part of
    `anchor_mean` that is a mistake, not a choice of target.

    These figures are standardized, and `measure` puts them on its own scale. A mean difference has
    an SD of 8. A binary outcome counts a bad event, with a risk of 20% at level 0, in arms of 20 to
    200 people. `arm_people` replaces the arm sizes with a uniform range.
    """

    publication: Publication
    completed: int = 200
    effect: float = 0.2
    effect_sd: float = 0.1
    level_sd: float = 1.0
    correlation: float = 0.5
    level_shift: float = 0.0
    size_slope: float = 0.0
    anchor_mean: float = 0.0
    anchor_error: float = 0.0
    anchor_sd: float = 1.0
    strata: tuple[Stratum, ...] = ()
    separate_registry: int | None = None
    registry_known: bool = True
    measure: MeasureName = "smd"
    arm_people: Interval | None = None

    def __post_init__(self) -> None:
        if isinstance(self.publication, Steps) and any(each.offset for each in self.strata):
            raise InvalidInput("A stratum's offset needs a probit or logit publication rule.")

    @property
    def slope(self) -> float:
        return self.correlation * self.effect_sd / self.level_sd

    @property
    def truth(self) -> float:
        """The effect at the level that the analyst means to target."""
        standardized = self.effect + self.slope * (self.anchor_mean - self.anchor_error)
        return _EFFECT_UNIT[self.measure] * standardized

    @property
    def specification(self) -> Specification:
        if not self.size_slope:
            return Specification()
        return Specification(
            outcome_covariates=(SIZE_COVARIATE,),
            selection_covariates=(SIZE_COVARIATE,),
            target_composition={SIZE_COVARIATE: 0.0},
        )

    def draw(self, seed: int, index: int = 0) -> Replicate:
        """Replicate `index` of a run; it depends on nothing but the scenario and these two."""
        random = np.random.default_rng([seed, index])
        trials, stratum, published = self._complete(self.completed, random)
        if self.separate_registry is None:
            registry = self._count(stratum, published)
        else:
            registry = self._count(*self._complete(self.separate_registry, random)[1:])
        names = np.array([each.name for each in self.strata])
        # An arm mean of variance 2/n is that of n/2 people with SD 1.
        people, unit = trials.arm_size[published] / 2, _EFFECT_UNIT[self.measure]
        contrasts = Contrasts(
            trial=np.flatnonzero(published),
            effect=unit * trials.effect[published],
            se=unit * trials.se[published],
            control_mean=unit * trials.control_mean[published],
            control_n=people,
            control_sd=np.full(people.size, unit),
            measure=self.measure,
            treated_n=people,
            stratum=names[stratum[published]] if self.strata else None,
            covariates={SIZE_COVARIATE: trials.size_score[published]} if self.size_slope else {},
        )
        anchor = Anchor(mean=unit * self.anchor_mean, sd=unit * self.anchor_sd, better="higher")
        if isinstance(measure := MEASURES[self.measure], BinaryMeasure):
            assert trials.risks is not None
            control, treated = trials.risks[:, published]
            contrasts = replace(
                contrasts, control_mean=control, treated_mean=treated, control_sd=None
            )
            anchor = Anchor.from_risk(float(_risk(measure, self.anchor_mean)), better="lower")
        return Replicate(contrasts, anchor, registry if self.registry_known else None, self.truth)

    def _complete(
        self, count: int, random: np.random.Generator
    ) -> tuple[CompletedTrials, NDArray[np.int64], NDArray[np.bool_]]:
        strata = self.strata or (Stratum("all", 1.0),)
        shares = np.array([each.share for each in strata])
        stratum = random.choice(len(strata), count, p=shares / shares.sum())
        factor = np.array([each.size_factor for each in strata])[stratum]
        unscaled_size, size_score = draw_arm_sizes(count, random)
        if self.arm_people:
            unscaled_size = 2 * random.uniform(*self.arm_people, count)
        arm_size = factor * unscaled_size
        level = random.normal(self.level_shift, self.level_sd, count)
        residual_sd = self.effect_sd * np.sqrt(1 - self.correlation**2)
        expected = self.effect + self.slope * level + self.size_slope * size_score
        true_effect = random.normal(expected, residual_sd)
        arm_sd = np.sqrt(2 / arm_size)
        control_mean = random.normal(level, arm_sd)
        treated_mean = random.normal(level + true_effect, arm_sd)
        trials = CompletedTrials(
            effect=treated_mean - control_mean,
            se=2 / np.sqrt(arm_size),
            control_mean=control_mean,
            arm_size=arm_size,
            size_score=size_score,
            stratum_offset=np.array([each.offset for each in strata])[stratum],
        )
        if isinstance(measure := MEASURES[self.measure], BinaryMeasure):
            trials = _with_events(trials, measure, level, true_effect, random)
        return trials, stratum, random.random(count) < self.publication.probability(trials)

    def _count(self, stratum: NDArray[np.int64], published: NDArray[np.bool_]) -> Registry | None:
        if not published.any():
            return None
        strata = {
            each.name: Counts(int(published[stratum == code].sum()), int((stratum == code).sum()))
            for code, each in enumerate(self.strata)
            if (stratum == code).any()
        }
        return Registry(int(published.sum()), published.size, strata)


def _risk(measure: BinaryMeasure, level: Floats | float, effect: Floats | float = 0.0) -> Floats:
    """Return the risk at a standardized level, less a standardized benefit."""
    untreated = measure.level(_RISK) + _RISK_LEVEL_UNIT * level
    return np.minimum(measure.risk(untreated - _EFFECT_UNIT[measure.name] * effect), _HIGHEST_RISK)


def _with_events(
    trials: CompletedTrials,
    measure: BinaryMeasure,
    level: Floats,
    true_effect: Floats,
    random: np.random.Generator,
) -> CompletedTrials:
    """Replace the trials' results with those of binomial counts in each arm."""
    people = np.rint(trials.arm_size / 2).astype(int)
    control, treated = (
        Summary.of_events(random.binomial(people, _risk(measure, level, effect)), people)
        for effect in (0.0, true_effect)
    )
    effect, se = measure.effect(treated, control, "lower")
    observed_level = measure.level((control.mean * people + 0.5) / (people + 1))
    return replace(
        trials,
        effect=effect / _EFFECT_UNIT[measure.name],
        se=se / _EFFECT_UNIT[measure.name],
        control_mean=(observed_level - measure.level(_RISK)) / _RISK_LEVEL_UNIT,
        arm_size=2.0 * people,
        risks=np.array([control.mean, treated.mean]),
    )
