"""Fitting one selection shape, or an average of shapes, to many replicates at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from estimation.estimators.likelihood.model import VARIANCES, Likelihood
from estimation.estimators.likelihood.newton import Minimum
from estimation.estimators.likelihood.objective import Objective
from estimation.estimators.likelihood.results import Refits
from estimation.estimators.likelihood.search import (
    at_bounds,
    best_of,
    from_every_start,
    from_few_starts,
    warm_start,
    without_selection,
)
from estimation.estimators.likelihood.stack import Replicates, Stack, rows_of, weighted_sums
from estimation.settings import Selection, Specification

# The variance of Δ*, in units of one contrast's, beyond which the design cannot give it.
_INESTIMABLE = 1e7
_RIDGE = 1e-11
# A shape that did not converge may be dropped only if it had less weight than this.
_NEGLIGIBLE_WEIGHT = 0.01
# Replicates times contrasts held at once, which bounds memory whatever the size of the job.
_BATCH_CELLS = 200_000


def read_out(objective: Objective, replicates: Replicates, found: Minimum) -> Refits:
    """Return the figures where each search ended, whether or not it converged."""
    likelihood, cases = objective.likelihood, objective.cases(replicates)
    sample = likelihood.stack.first
    parameters = {
        VARIANCES.get(name, name): np.sqrt(values) if name in VARIANCES else values
        for name, values in zip(objective.names, found.point.T, strict=True)
    }
    names = [*(["beta"] if likelihood.has_slope else []), *likelihood.outcome_names]
    unit = likelihood.stack.unit[replicates.literature]
    slopes = unit[:, None] * found.point[:, [objective.names.index(name) for name in names]]
    parameters |= {name: unit * parameters[name] for name in ("delta", "tau", *names)}
    published, target, estimable = _compositions(likelihood, replicates)
    with np.errstate(all="ignore"):
        implied = np.concatenate(
            [
                objective.implied_rates(found.point[rows], cases.take(rows))
                for rows in objective.chunks(len(replicates))
            ]
        )
        observed = replicates.retrievable / likelihood.stack.registered[replicates.literature]
    calibrated = ((cases.rates > 0) | (cases.penalties == 0)).all(axis=1)
    registry_strata = sorted(sample.registry.strata) if sample.registry else []
    return Refits(
        estimate=parameters["delta"] + np.vecdot(slopes, target),
        deselected=parameters["delta"] + np.vecdot(slopes, published),
        objective=found.value,
        parameters=parameters,
        converged=found.converged & estimable & calibrated,
        at_bound=np.asarray(at_bounds(objective, cases.literature, found.point).any(axis=1)),
        implied_rate=implied[:, 0],
        stratum_rates=dict(zip(sample.strata, implied.T[1:], strict=True)),
        observed_rate=observed[:, 0] if sample.registry else np.full(len(replicates), np.nan),
        observed_stratum_rates=dict(zip(registry_strata, observed.T[1:], strict=True)),
        shape_weights={},
    )


def blank_failures(refits: Refits) -> Refits:
    """Return the refits with NaN for every figure of those that did not converge."""

    def blanked(figure: Any) -> Any:
        if isinstance(figure, dict):
            return {name: blanked(values) for name, values in figure.items()}
        return np.where(refits.converged, figure, np.nan if figure.dtype == float else False)

    return replace(refits, **{name: blanked(figure) for name, figure in vars(refits).items()})


def gather(parts: Sequence[Refits], rows: Sequence[NDArray], size: int) -> Refits:
    """Put each part's entries at its rows. A row that no part fills has not converged."""

    def placed(figures: Mapping[int, Any], blank: float | bool) -> NDArray:
        whole = np.full(size, blank)
        for part, values in figures.items():
            whole[rows[part]] = values
        return whole

    def column(field: str, blank: float | bool = np.nan) -> NDArray:
        return placed({index: getattr(part, field) for index, part in enumerate(parts)}, blank)

    def table(field: str) -> dict[str, NDArray]:
        by_name: dict[str, dict[int, NDArray]] = {}
        for index, part in enumerate(parts):
            for name, values in getattr(part, field).items():
                by_name.setdefault(name, {})[index] = values
        return {name: placed(figures, np.nan) for name, figures in by_name.items()}

    return Refits(
        estimate=column("estimate"),
        deselected=column("deselected"),
        objective=column("objective"),
        parameters=table("parameters"),
        converged=column("converged", False),
        at_bound=column("at_bound", False),
        implied_rate=column("implied_rate"),
        stratum_rates=table("stratum_rates"),
        observed_rate=column("observed_rate"),
        observed_stratum_rates=table("observed_stratum_rates"),
        shape_weights=table("shape_weights"),
    )


def _compositions(
    likelihood: Likelihood, replicates: Replicates
) -> tuple[NDArray, NDArray, NDArray]:
    """The regressors' means in the published record and the target, and whether Δ* is estimable.

    It is not when, say, a draw lacks a category that the target has.
    """
    stack, literature = likelihood.stack, replicates.literature
    shares = replicates.counts / replicates.counts.sum(axis=1, keepdims=True)

    def means(columns: NDArray) -> NDArray:
        return weighted_sums(shares, rows_of(columns, literature))

    design = np.concatenate([stack.z[:, None], stack.outcome], axis=1)
    published = means(design)
    target = np.column_stack([means(stack.target_z[:, None]), stack.outcome_target[literature]])
    target = np.where(np.isnan(target), published, target)
    moved = np.zeros_like(published)
    if replicates.shift is not None:
        moved[:, 0] = np.vecdot(means(stack.in_group), replicates.shift)
    # A target of its own stays where it is when the anchor moves; the anchor's is always Z = 0.
    if likelihood.specification.target_mean is None:
        target = target + moved

    used = slice(0 if likelihood.has_slope else 1, None)
    design, gap = design[:, used], (target - published)[:, used]
    present = stack.present[:, None] > 0
    centre = design.mean(axis=2, keepdims=True, where=present)
    sd = design.std(axis=2, keepdims=True, where=present)
    scaled = (design - centre) / sd
    count = scaled.shape[1]
    products = (scaled[:, :, None] * scaled[:, None]).reshape(len(scaled), -1, scaled.shape[2])
    first = means(scaled)
    covariance = means(products).reshape(len(first), count, count)
    covariance += _RIDGE * np.eye(count) - first[:, :, None] * first[:, None]
    gap = gap / sd[literature, :, 0]
    leverage = np.vecdot(gap, np.linalg.solve(covariance, gap[:, :, None])[:, :, 0])
    # A control level that does not vary leaves the slope arbitrary, wherever the target is.
    varied = covariance[:, 0, 0] > 100 * _RIDGE if likelihood.has_slope else True
    estimable = (leverage < _INESTIMABLE) & varied
    return (published - moved)[:, used], (target - moved)[:, used], estimable


# Half the prior weight says that publication ignores the result.
PRIOR: dict[Selection, float] = {
    "none": 0.5,
    "probit": 0.125,
    "logistic": 0.125,
    "step": 0.125,
    "spline": 0.125,
}


def average(shapes: Mapping[Selection, Refits]) -> Refits:
    """Average the shapes in each replicate, with their prior weights updated by Akaike's rule."""
    parts = list(shapes.values())
    fewest = min(len(part.parameters) for part in parts)
    evidence = np.array(
        [
            np.log(PRIOR[shape]) - part.objective - (len(part.parameters) - fewest)
            for shape, part in shapes.items()
        ]
    )
    usable = np.array([part.converged for part in parts])
    with np.errstate(invalid="ignore"):
        total = logsumexp(evidence, axis=0)
        weights = np.exp(evidence - total) * usable
        kept = weights.sum(axis=0)
        weights /= kept

    def mean(figures: list[NDArray]) -> NDArray:
        return (weights * np.where(usable, figures, 0)).sum(axis=0)

    shared = [name for name in shapes["none"].parameters if not name.startswith("gamma")]
    return Refits(
        estimate=mean([part.estimate for part in parts]),
        deselected=mean([part.deselected for part in parts]),
        objective=-total,
        parameters={name: mean([part.parameters[name] for part in parts]) for name in shared},
        converged=kept > 1 - _NEGLIGIBLE_WEIGHT,
        at_bound=mean([part.at_bound for part in parts]) > 0.5,
        implied_rate=mean([part.implied_rate for part in parts]),
        stratum_rates={
            name: mean([part.stratum_rates[name] for part in parts])
            for name in parts[0].stratum_rates
        },
        observed_rate=parts[0].observed_rate,
        observed_stratum_rates=parts[0].observed_stratum_rates,
        shape_weights=dict(zip(shapes, weights, strict=True)),
    )


class Solver:
    """Fits replicates of a stack under one specification, whether of one shape or an average."""

    def __init__(
        self,
        stack: Stack,
        specification: Specification,
        *,
        coupled: bool = False,
        shifted: bool = False,
    ) -> None:
        self.averaged = specification.selection == "averaged"
        self.observed = Replicates.as_observed(stack, specification.coupling, shifted=shifted)
        coupled = coupled or specification.coupling != 0

        def objective(shape: Selection) -> Objective:
            integration = "exact" if shape == "none" else specification.integration
            single = replace(specification, selection=shape, integration=integration)
            return Objective(Likelihood(stack, single, coupled=coupled, shifted=shifted))

        self._objective = objective
        shapes = PRIOR if self.averaged else [specification.selection]
        self.objectives = {shape: objective(shape) for shape in shapes}

    def searches(self, replicates: Replicates) -> dict[Selection, list[Minimum]]:
        return {
            shape: from_every_start(objective, objective.cases(replicates))
            for shape, objective in self.objectives.items()
        }

    def solve(self, replicates: Replicates) -> Refits:
        """Fit each replicate from every dispersed start."""
        optima = {shape: best_of(found) for shape, found in self.searches(replicates).items()}
        return self.combine(self.read_out(replicates, optima))

    def for_resamples(self) -> Callable[[Replicates], Refits]:
        """A quicker `solve` for a stack of one literature, which starts from its own optimum."""
        flat = self.objectives.get("none") or self._objective("none")
        observed = flat.cases(self.observed)
        starts = {shape: warm_start(each, observed) for shape, each in self.objectives.items()}

        def solve(replicates: Replicates) -> Refits:
            cases = flat.cases(replicates)
            unselected = without_selection(flat, cases)
            optima = {
                shape: unselected
                if objective is flat
                else from_few_starts(objective, cases, starts[shape], flat, unselected)
                for shape, objective in self.objectives.items()
            }
            return self.combine(self.read_out(replicates, optima))

        return solve

    def read_out(
        self, replicates: Replicates, optima: Mapping[Selection, Minimum]
    ) -> dict[Selection, Refits]:
        return {
            shape: read_out(objective, replicates, optima[shape])
            for shape, objective in self.objectives.items()
        }

    def combine(self, shapes: Mapping[Selection, Refits]) -> Refits:
        if self.averaged:
            return blank_failures(average(shapes))
        return blank_failures(*shapes.values())


def batches(count: int, contrasts: int) -> list[NDArray]:
    """Split `count` replicates into runs of consecutive indices that fit in memory."""
    size = max(1, _BATCH_CELLS // contrasts)
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]
