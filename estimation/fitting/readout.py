"""From the optimum of one selection shape to the figures that a user reads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.model import VARIANCES, Likelihood
from estimation.fitting.newton import Minimum
from estimation.fitting.objective import Objective
from estimation.fitting.results import Refits
from estimation.fitting.search import at_bounds
from estimation.fitting.stack import Replicates, rows_of, weighted_sums

# The variance of Δ*, in units of one contrast's, beyond which the design cannot give it.
_INESTIMABLE = 1e7
_RIDGE = 1e-11


def read_out(objective: Objective, replicates: Replicates, found: Minimum) -> Refits:
    """The figures where each search ended, converged or not: see `blank_failures`."""
    likelihood, cases = objective.likelihood, objective.cases(replicates)
    sample = likelihood.stack.first
    parameters = {
        VARIANCES.get(name, name): np.sqrt(values) if name in VARIANCES else values
        for name, values in zip(objective.names, found.point.T, strict=True)
    }
    names = [*(["beta"] if likelihood.has_slope else []), *likelihood.outcome_names]
    slopes = found.point[:, [objective.names.index(name) for name in names]]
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
