"""From contrasts to trials, which are what is published and counted."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.data import (
    Contrasts,
    InvalidInput,
    labels,
    numbers,
    recovered_rows,
    refuse_rows,
    required_labels,
)
from estimation.estimators.conventional.pooling import dersimonian_laird
from estimation.estimators.robust.model import Rows
from estimation.measures import MEASURES, BinaryMeasure, ControlLevels, Summary
from estimation.sample import (
    Covariates,
    Target,
    build_design,
    covariate_values,
    pick,
    require_independent,
)
from estimation.settings import Specification

# Between contrasts of one trial whose arm sizes are unknown, or that use different scales.
_USUAL_CORRELATION = 0.5
# A table's effect within this many SEs of its arms' is taken to have come from them.
_ROUNDING = 0.1


class Pairs(NamedTuple):
    """Every ordered pair of contrasts within a trial, with the correlation of their controls."""

    first: NDArray
    second: NDArray
    correlation: NDArray


class Trials:
    """One record per trial, in an order that does not depend on the input's or on trial names.

    A trial's effect is the precision-weighted mean of its contrasts, with a variance that allows
    for shared control arms. `index` gives each contrast's trial, and `shares` its weight there.
    `rows` has the effects in multiples of `unit`. `count_levels` holds each contrast's control
    level where event counts gave one, and is NaN elsewhere.
    """

    def __init__(self, contrasts: Contrasts, specification: Specification) -> None:
        self.contrasts = contrasts
        self.contrast_effect, self.contrast_se, self.count_levels = _working_effects(contrasts)
        names, named = np.unique(required_labels(contrasts, "trial"), return_inverse=True)
        precision = self.contrast_se**-2
        self.shares = precision / np.bincount(named, precision)[named]
        # Rounded, so that the last bit of a sum cannot decide the order.
        sizes, effects = (
            np.bincount(named, each).astype(np.float32)
            for each in (precision, self.shares * self.contrast_effect)
        )
        order = np.lexsort([effects, sizes])
        self.names, self.index = names[order], np.argsort(order)[named]
        self.effect = self.combined(self.contrast_effect)
        self.se = np.sqrt(self._variance())
        self.recovered = self._recovered()
        self.unit = float(np.exp(np.log(self.se[~self.recovered]).mean()))
        self.stratum = np.full(len(names), "", dtype=object)
        stratum = labels(contrasts.stratum, len(self.index))
        for row in np.argsort(stratum):
            self.stratum[self.index[row]] = stratum[row]
        targets = specification.target_composition
        self.outcome, self.outcome_sd = self._design(specification.outcome_covariates, targets)
        selection, _ = self._design(specification.selection_covariates, {})
        columns = (self.effect[:, None] / self.unit, self.se[:, None] / self.unit)
        self.rows = Rows(
            *(
                each.astype(np.float32)
                for each in (*columns, self.outcome.columns, selection.columns)
            )
        )

    def __len__(self) -> int:
        return len(self.names)

    def combined(self, column: NDArray) -> NDArray:
        """Return each trial's weighted mean of a column that has one entry per contrast."""
        return np.bincount(self.index, self.shares * column)

    @cached_property
    def pairs(self) -> Pairs:
        members = np.split(np.argsort(self.index), np.cumsum(np.bincount(self.index))[:-1])
        first = np.concatenate([np.repeat(rows, len(rows)) for rows in members])
        second = np.concatenate([np.tile(rows, len(rows)) for rows in members])
        scale = labels(self.contrasts.anchor_group, len(self.index))
        # An unknown figure is no sign of another control arm.
        differs = [
            np.abs(figure[first] - figure[second]) > 1e-9 * np.abs(figure[first])
            for name in ("control_mean", "control_n")
            for figure in [numbers(self.contrasts, name, optional=True)]
        ]
        # Other people would differ in number too, whereas another outcome of the same would not.
        correlation = np.where(differs[0] | (scale[first] != scale[second]), _USUAL_CORRELATION, 1)
        apart = differs[0] & differs[1] & (scale[first] == scale[second])
        return Pairs(first, second, np.where(apart, 0.0, correlation))

    def _variance(self) -> NDArray:
        treated, control = (
            numbers(self.contrasts, name, positive=True, optional=True)
            for name in ("treated_n", "control_n")
        )
        from_control = np.nan_to_num(treated / (treated + control), nan=_USUAL_CORRELATION)
        first, second = self.pairs.first, self.pairs.second
        correlation = np.select(
            [first == second, self.pairs.correlation == 1],
            [1.0, np.sqrt(from_control[first] * from_control[second])],
            self.pairs.correlation,
        )
        parts = self.shares * self.contrast_se
        return np.bincount(self.index[first], parts[first] * parts[second] * correlation)

    def _recovered(self) -> NDArray:
        share = self.combined(recovered_rows(self.contrasts))
        mixed = (share > 1e-9) & (share < 1 - 1e-9)
        refuse_rows(self.contrasts, mixed[self.index], "only some contrasts are marked recovered")
        return share > 0.5

    def _design(
        self, names: tuple[str, ...], targets: Mapping[str, Target]
    ) -> tuple[Covariates, NDArray]:
        """Standardized columns by trial, and their SDs. A recovered trial is put at the mean."""
        published = ~self.recovered[self.index]
        known = pick(self.contrasts, published)
        values = {name: covariate_values(known, name) for name in names}
        design = build_design(values, names, targets, int(published.sum()))
        by_contrast = np.zeros((len(self.index), len(design.names)))
        by_contrast[published] = design.columns
        columns = np.reshape([self.combined(each) for each in by_contrast.T], (-1, len(self))).T
        sd = columns[~self.recovered].std(axis=0)
        for name, spread, whole in zip(design.names, sd, design.columns.std(axis=0), strict=True):
            if spread < 1e-6 * whole:
                raise InvalidInput(
                    f"covariate '{name}' varies only within trials, whose contrasts the robust "
                    "model combines: leave it out, or keep the contrasts of one of its values"
                )
        require_independent(columns, "the covariates")
        return Covariates(design.names, columns / sd, design.target / sd), sd


def _working_effects(contrasts: Contrasts) -> tuple[NDArray, NDArray, ControlLevels]:
    """Each contrast's effect and SE, and the control level of those that have event counts.

    With few events a log ratio is biased, and its usual SE grows with its own error. So a ratio
    that came from counts is replaced by its linear form about the risks that the trial's total
    events and its shrunken effect imply, as in a generalized linear mixed model.
    """
    effect, se = numbers(contrasts, "effect"), numbers(contrasts, "se", positive=True)
    levels = ControlLevels(*np.full((3, len(effect)), np.nan))
    measure = MEASURES[contrasts.measure]
    if not isinstance(measure, BinaryMeasure):
        return effect, se, levels
    risks, sizes = (
        np.array(
            [numbers(contrasts, f"{arm}_{what}", optional=True) for arm in ("treated", "control")]
        )
        for what in ("mean", "n")
    )
    faulty = ((risks < 0) | (risks > 1) | (sizes <= 0)).sum(axis=0) > 0
    refuse_rows(
        contrasts, faulty, "an arm's mean is not a risk from 0 to 1, or its size is not above 0"
    )
    ratio = measure.difference(*map(Summary.of_events, risks * sizes, sizes))
    sign = 1 if np.nansum(effect * ratio.value) >= 0 else -1
    counted = np.abs([sign * ratio.value - effect, ratio.se - se]).max(axis=0) < _ROUNDING * se
    if not counted.any():
        return effect, se, levels
    risks, sizes, effect, se = risks[:, counted], sizes[:, counted], effect.copy(), se.copy()
    for _ in range(3):
        pooled = dersimonian_laird(effect, se)
        reliability = pooled.tau2 / (pooled.tau2 + se**2)
        shrunken = pooled.estimate + reliability * (effect - pooled.estimate)
        fitted = _fitted_risks(measure, sign * shrunken[counted], risks, sizes)
        working = measure.level(fitted) + measure.level_se(fitted, risks - fitted)
        variances = measure.level_variance(fitted, sizes)
        effect[counted], se[counted] = sign * (working[0] - working[1]), np.sqrt(variances.sum(0))
    levels.level[counted], levels.variance[counted] = working[1], variances[1]
    levels.covariance[counted] = -sign * variances[1]
    return effect, se, levels


def _fitted_risks(
    measure: BinaryMeasure, ratio: NDArray, risks: NDArray, sizes: NDArray
) -> NDArray:
    """The two arms' risks, (2, contrasts), that have this log ratio and the observed events."""
    total = sizes.sum(axis=0)
    events = np.clip((risks * sizes).sum(axis=0), 0.5, total - 0.5)
    low, high = np.full((2, len(ratio)), [[-30.0], [30.0]])
    for _ in range(50):
        level = (low + high) / 2
        fitted = measure.risk(np.array([level + ratio, level]))
        below = (fitted * sizes).sum(axis=0) < events
        low, high = np.where(below, level, low), np.where(below, high, level)
    return np.minimum(fitted, 1 - 0.25 / total)
