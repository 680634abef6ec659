"""Finding each replicate's optimum under one selection shape, from dispersed starts."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from estimation.estimators.likelihood.links import normal_density
from estimation.estimators.likelihood.model import Likelihood
from estimation.estimators.likelihood.newton import Box, Minimum, minimize
from estimation.estimators.likelihood.objective import Cases, Evaluation, Objective
from estimation.estimators.likelihood.shapes import START_SLOPES
from estimation.estimators.likelihood.stack import combined, rows_of

_RATE_WITHOUT_REGISTRY = 0.7
# Standard errors of the mean published control level.
_CLEAR_GAP = 3.0
# Newton decrements. The last step squares them, so both are far inside the figures reported.
_FINE, _COARSE = 1e-8, 1e-4
# Objectives this close are one optimum.
SAME_OBJECTIVE = 1e-5
# Slopes in probits between which selection counts as moderate.
_MODERATE = (0.2, 3.0)
# A probit level beyond this is certain publication, which a search nears but cannot reach.
_CERTAIN = 4.0


def at_odds_with_anchor(likelihood: Likelihood, cases: Cases) -> NDArray:
    """Return the cases whose trials lie on the side of the anchor that selection disfavours.

    `joint` can explain that only by reversing the slope, which is an optimum of its own.
    """
    joint = likelihood.specification.model == "joint"
    if not (joint and likelihood.has_slope and likelihood.shape.bounds):
        return np.zeros(0, dtype=np.intp)
    effect, _, z, shares = _columns(likelihood, cases)
    z_mean = np.vecdot(shares, z)
    centred = z - z_mean[:, None]
    squared_error = np.vecdot(shares, centred**2) / cases.weights.sum(axis=1)
    disfavoured = z_mean * np.vecdot(shares, centred * effect) < 0
    return np.flatnonzero(disfavoured & (z_mean**2 > _CLEAR_GAP**2 * squared_error))


def starting_points(
    likelihood: Likelihood, cases: Cases, slope: NDArray, *, reverse: bool = False
) -> NDArray:
    """Return a start for each case: its published moments, corrected for selection of `slope`.

    Selection on the effect leaves the regression of Z on Y as it was, which gives Z's moments.
    """
    effect, se, z, shares = _columns(likelihood, cases)

    def mean(values: NDArray) -> NDArray:
        return np.vecdot(shares, values)

    published_mean, z_mean, noise = mean(effect), mean(z), mean(se**2)
    centred = effect - published_mean[:, None]
    published_variance = np.maximum(mean(centred**2), noise)
    z_on_effect = likelihood.has_slope * mean(centred * z) / published_variance

    rates = np.where(cases.penalties > 0, cases.rates, _RATE_WITHOUT_REGISTRY)
    quantiles = ndtri(rates.clip(0.05, 0.97))
    quantile = np.vecdot(quantiles, cases.totals) / cases.totals.sum(axis=1)
    hazard = normal_density(quantile) / ndtr(quantile)
    steepness = slope * mean(1 / se)
    variance = published_variance
    for _ in range(3):
        explained = 1 - 1 / (1 + steepness**2 * variance)
        variance = published_variance / (1 - explained * hazard * (hazard + quantile))
    bias = np.sqrt(explained * variance) * hazard
    effect_mean, completed_mean = published_mean - bias, z_mean - z_on_effect * bias
    z_variance = mean((z - z_mean[:, None]) ** 2) + z_on_effect**2 * (variance - published_variance)
    beta = z_on_effect * variance / (z_variance + 1e-12)
    intercept, *own = likelihood.shape.resembling(
        quantile * np.sqrt(1 + steepness**2 * variance) - steepness * effect_mean, slope
    )

    joint = likelihood.specification.model == "joint"
    if reverse:
        beta = -beta / 2
    values = {
        "delta": effect_mean - beta * completed_mean,
        "tau_squared": np.maximum(variance - beta**2 * z_variance - noise, 0.2 * noise),
        "beta": beta,
        "tau0_squared": z_variance + joint * completed_mean**2,
        "completed_mean": completed_mean,
    }
    values |= zip(likelihood.shape.bounds, own, strict=True)
    offsets = (quantiles - quantile[:, None]) * likelihood.shape.unit
    values |= zip(likelihood.intercept_names, intercept + offsets.T, strict=True)
    return np.column_stack([values.get(name, 0 * slope) for name in likelihood.parameters])


def _columns(likelihood: Likelihood, cases: Cases) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Each case's effects, SEs and control levels, and its contrasts' shares of the weight."""
    stack = likelihood.stack
    effect, se, z = (rows_of(each, cases.literature) for each in (stack.effect, stack.se, stack.z))
    if len(likelihood.fixed_names) > 1:
        z = z - combined(cases.fixed[:, 1:], rows_of(stack.in_group, cases.literature))
    return effect, se, z, cases.weights / cases.weights.sum(axis=1, keepdims=True)


# Some rows of the cases, and a starting point for each.
Attempt = tuple[NDArray, NDArray]


def box_for(objective: Objective, literature: NDArray) -> Box:
    count = len(objective.likelihood.stack.samples)
    table = np.empty((len(Box._fields), count, len(objective.names)))
    for index, parameter in enumerate(objective.likelihood.parameters.values()):
        for column, figure in zip(table[:, :, index], parameter, strict=True):
            column[:] = figure
    return Box(*table[:, literature])


def at_bounds(objective: Objective, literature: NDArray, point: NDArray) -> NDArray:
    box = box_for(objective, literature)
    bounded = (point <= box.lower) | (point >= box.upper)
    if "gamma1" not in objective.names:
        likelihood = objective.likelihood
        intercepts = [objective.names.index(name) for name in likelihood.intercept_names]
        rises = [objective.names.index(name) for name in likelihood.shape.bounds]
        lowest = point[:, intercepts].min(axis=1, keepdims=True)
        bounded[:, intercepts] |= point[:, intercepts] > _CERTAIN
        bounded[:, rises] |= lowest + point[:, rises].cumsum(axis=1) > _CERTAIN
    return bounded


def descend(objective: Objective, cases: Cases, start: NDArray, tolerance: float) -> Minimum:
    def evaluate(points: NDArray, rows: NDArray) -> Evaluation:
        parts = [objective(points[at], cases.take(rows[at])) for at in objective.chunks(len(rows))]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    # A trial point may overflow; the search refuses any that is not finite.
    with np.errstate(all="ignore"):
        return minimize(evaluate, start, box_for(objective, cases.literature), tolerance)


def from_every_start(objective: Objective, cases: Cases, tolerance: float = _FINE) -> list[Minimum]:
    """One search per dispersed start. Without selection there is nothing to disperse."""
    slopes = START_SLOPES if objective.likelihood.shape.bounds else START_SLOPES[:1]
    size = len(cases.literature)
    repeated = cases.take(np.tile(np.arange(size), len(slopes)))
    start = starting_points(objective.likelihood, repeated, np.repeat(slopes, size))
    found = descend(objective, repeated, start, tolerance)
    searches = [
        Minimum(*parts) for parts in zip(*(np.split(a, len(slopes)) for a in found), strict=True)
    ]
    return searches + [
        _improved(objective, cases, [attempt], _unknown(start[:size]), tolerance)
        for attempt in _with_slope_reversed(objective, cases)
    ]


def _with_slope_reversed(objective: Objective, cases: Cases) -> list[Attempt]:
    rows = at_odds_with_anchor(objective.likelihood, cases)
    start = partial(starting_points, objective.likelihood, cases.take(rows), reverse=True)
    return [(rows, start(np.full(len(rows), slope))) for slope in START_SLOPES[2:] if len(rows)]


def _unknown(point: NDArray) -> Minimum:
    return Minimum(point.copy(), np.full(len(point), np.inf), np.zeros(len(point), dtype=bool))


def best_of(searches: Sequence[Minimum]) -> Minimum:
    """The lowest end of each replicate's searches.

    If a search that did not converge went clearly lower than those that did, the optimum is
    unknown, and the replicate has not converged.
    """
    stacked = Minimum(*map(np.array, zip(*searches, strict=True)))
    chosen = (stacked.value + 100 * SAME_OBJECTIVE * ~stacked.converged).argmin(axis=0)
    return Minimum(*(array[chosen, np.arange(len(chosen))] for array in stacked))


def warm_start(objective: Objective, observed: Cases) -> NDArray | None:
    """The observed literature's best optimum with moderate selection, if it has one.

    Resamples find their other optima from other starts, and a search that began at a bound or
    where the link is flat would tend to stay there.
    """
    if list(objective.likelihood.shape.bounds) != ["gamma1"]:
        return None
    slope, unit = objective.names.index("gamma1"), objective.likelihood.shape.unit
    moderate = [
        found
        for found in from_every_start(objective, observed, _COARSE)
        if found.converged[0] and _MODERATE[0] < found.point[0, slope] / unit < _MODERATE[1]
    ]
    return best_of(moderate).point[0] if moderate else None


def without_selection(objective: Objective, cases: Cases) -> Minimum:
    return from_every_start(objective, cases, _COARSE)[0]


def from_few_starts(
    objective: Objective, cases: Cases, warm: NDArray | None, flat: Objective, unselected: Minimum
) -> Minimum:
    """Find the optimum that all the starts would find, for about half the work.

    Optima are of three kinds: moderate selection, a threshold just below the least significant
    trial, and no selection. The last is `unselected`, the cheap optimum of `flat`, and is pursued
    only where it is the better. Shapes with fixed knots have no threshold to move.
    """
    likelihood, size = objective.likelihood, len(cases.literature)
    if "gamma2" in objective.names:
        # A curved index has optima of more kinds than these.
        return best_of(from_every_start(objective, cases, _COARSE))

    def cold(slope: float, rows: NDArray) -> Attempt:
        return rows, starting_points(likelihood, cases.take(rows), np.full(len(rows), slope))

    _, weak, strong, threshold = START_SLOPES
    everyone = np.arange(size)
    first = [cold(weak, everyone) if warm is None else (everyone, np.tile(warm, (size, 1)))]
    linear = "gamma1" in objective.names
    if linear:
        first.append(cold(threshold, everyone))
    first += _with_slope_reversed(objective, cases)
    found = _improved(objective, cases, first, _unknown(first[0][1]))

    doubtful = ~found.converged | (unselected.value < found.value + _COARSE)
    beaten = np.flatnonzero(~found.converged | (unselected.value < found.value - _COARSE))
    rival = np.zeros((len(beaten), len(objective.names)))
    for name, values in zip(flat.names, unselected.point[beaten].T, strict=True):
        unit = likelihood.shape.unit if name in likelihood.intercept_names else 1
        rival[:, objective.names.index(name)] = unit * values
    second = [(beaten, rival), cold(strong, np.flatnonzero(doubtful) if linear else beaten)]
    return _improved(objective, cases, second, found) if len(second[1][0]) else found


def _improved(
    objective: Objective,
    cases: Cases,
    attempts: Sequence[Attempt],
    found: Minimum,
    tolerance: float = _COARSE,
) -> Minimum:
    """Run all attempts together, and keep each row's best."""
    rows, starts = map(np.concatenate, zip(*attempts, strict=True))
    ends, offset = descend(objective, cases.take(rows), starts, tolerance), 0
    for rows, _ in attempts:
        attempt = ends.take(slice(offset, offset := offset + len(rows)))
        for whole, best in zip(found, best_of([found.take(rows), attempt]), strict=True):
            whole[rows] = best
    return found
