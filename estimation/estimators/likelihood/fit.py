"""One fit, with everything that is reported about it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from estimation.data import Dataset
from estimation.estimators.likelihood import fitted
from estimation.estimators.likelihood.fitted import log_publication_probability, selection_offsets
from estimation.estimators.likelihood.model import VARIANCES
from estimation.estimators.likelihood.newton import Minimum
from estimation.estimators.likelihood.objective import Objective
from estimation.estimators.likelihood.results import Component, Fit, Refits
from estimation.estimators.likelihood.search import SAME_OBJECTIVE, at_bounds, best_of
from estimation.estimators.likelihood.solver import Solver, read_out
from estimation.estimators.likelihood.stack import Replicates, Stack
from estimation.results import SelectionProfile, Start, TrialEffect
from estimation.sample import Sample, prepare
from estimation.settings import Selection, Specification

_PROFILE_STATISTICS = np.arange(-30, 51) / 10
_DEFAULT = Specification()


class _Shape(NamedTuple):
    """A converged shape's part in the fit."""

    selection: Selection
    weight: float
    parameters: dict[str, float]
    probabilities: NDArray


def fit(dataset: Dataset, specification: Specification = _DEFAULT) -> Fit:
    """Fit from every start. Nothing is gated here, and a failure to converge is not an error."""
    sample = prepare(dataset, specification)
    solver = Solver(Stack([sample]), specification)
    observed = solver.observed
    searches = solver.searches(observed)
    optima = {shape: best_of(found) for shape, found in searches.items()}
    by_shape = solver.read_out(observed, optima)
    whole = solver.combine(by_shape)
    converged, calibrated = bool(whole.converged[0]), sample.registry is not None

    components = {
        shape: _component(solver.objectives[shape], optima[shape], refits, whole, calibrated)
        for shape, refits in by_shape.items()
    }
    leading = max(components, key=lambda shape: components[shape].weight)
    starts = _starts(solver.objectives[leading], observed, searches[leading], calibrated)
    agreeing = [each.estimate for each in starts if each.at_optimum and each.estimate is not None]
    result = Fit(
        model=specification.model,
        selection=specification.selection,
        selection_only=specification.selection_only,
        k=sample.k,
        trials=sample.trials,
        estimate=None,
        deselected=None,
        objective=None,
        parameters={},
        converged=converged,
        at_bounds=components[leading].at_bounds,
        starts=starts,
        start_spread=max(agreeing) - min(agreeing) if agreeing else None,
        components={str(shape): each for shape, each in components.items() if solver.averaged},
        implied_rate=None,
        stratum_rates={},
        fitted_strata=sample.fitted_strata,
        profile=None,
        heterogeneity=None,
        trial_effects=(),
        notes=_notes(dataset, sample, specification, components),
        unit=sample.unit,
    )
    if not converged:
        return result

    shapes = [
        _Shape(
            shape,
            components[shape].weight,
            _first(by_shape[shape].parameters),
            np.exp(objective.log_probabilities(optima[shape].point, objective.cases(observed))[0]),
        )
        for shape, objective in solver.objectives.items()
        if components[shape].converged
    ]
    parameters, value = _first(whole.parameters), float(whole.objective[0])
    result = replace(result, objective=value, profile=_profile(shapes, sample))
    if not calibrated:
        return replace(result, parameters=_relative(parameters) | {"objective": value})
    return replace(
        result,
        estimate=float(whole.estimate[0]),
        deselected=float(whole.deselected[0]),
        parameters=parameters | {"objective": value},
        implied_rate=float(whole.implied_rate[0]),
        stratum_rates=_first(whole.stratum_rates),
        heterogeneity=fitted.heterogeneity(parameters, sample, specification),
        trial_effects=_trial_effects(shapes, parameters, sample, specification),
    )


def _first(figures: Mapping[str, NDArray]) -> dict[str, float]:
    return {name: float(values[0]) for name, values in figures.items()}


def _relative(parameters: Mapping[str, float]) -> dict[str, float]:
    """Drop δ, which without a registry would be a corrected effect by another name."""
    return {name: value for name, value in parameters.items() if name != "delta"}


def _component(
    objective: Objective, optimum: Minimum, refits: Refits, whole: Refits, calibrated: bool
) -> Component:
    converged = bool(refits.converged[0])
    weights = whole.shape_weights.get(objective.likelihood.specification.selection, np.ones(1))
    bounded = at_bounds(objective, np.zeros(1, dtype=int), optimum.point)[0]
    parameters = _first(refits.parameters) if converged else {}
    return Component(
        weight=float(np.nan_to_num(weights[0])),
        estimate=float(refits.estimate[0]) if converged and calibrated else None,
        parameters=parameters if calibrated else _relative(parameters),
        converged=converged,
        at_bounds=tuple(
            VARIANCES.get(name, name)
            for name, held in zip(objective.names, bounded, strict=True)
            if held
        ),
    )


def _starts(
    objective: Objective, observed: Replicates, searches: Sequence[Minimum], calibrated: bool
) -> tuple[Start, ...]:
    ends = Minimum(*map(np.concatenate, zip(*searches, strict=True)))
    refits = read_out(objective, observed.take(np.zeros(len(searches), dtype=int)), ends)
    return tuple(
        Start(
            estimate=float(estimate) if converged and calibrated else None,
            objective=float(value) if np.isfinite(value) else None,
            converged=bool(converged),
            at_optimum=bool(converged and value <= ends.value.min() + SAME_OBJECTIVE),
        )
        for estimate, value, converged in zip(
            refits.estimate, refits.objective, refits.converged, strict=True
        )
    )


def _profile(shapes: Sequence[_Shape], sample: Sample) -> SelectionProfile:
    logs = [
        log_publication_probability(
            shape.selection,
            shape.parameters,
            _PROFILE_STATISTICS,
            selection_offsets(shape.parameters, sample).mean(),
        )
        for shape in shapes
    ]
    log = logsumexp(logs, b=[[shape.weight] for shape in shapes], axis=0).clip(max=0)
    return SelectionProfile(
        statistic=tuple(_PROFILE_STATISTICS.tolist()),
        relative=tuple(np.exp(log - log.max()).tolist()),
        probability=tuple(np.exp(log).tolist()) if sample.registry else None,
    )


def _trial_effects(
    shapes: Sequence[_Shape],
    parameters: Mapping[str, float],
    sample: Sample,
    specification: Specification,
) -> tuple[TrialEffect, ...]:
    """Return the shrunken effects in the order of the input, mixed over the shapes."""
    weights = np.array([shape.weight for shape in shapes])
    expected, means, variances = np.stack(
        [fitted.posterior(shape.parameters, sample, specification) for shape in shapes], 1
    )
    line, mean = weights @ expected, weights @ means
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
    probability = weights @ np.array([shape.probabilities for shape in shapes])
    reliability = None if specification.selection_only else fitted.reliabilities(parameters, sample)
    return tuple(
        TrialEffect(
            trial=str(sample.trial[row]),
            observed=float(sample.effect[row]),
            expected=float(line[row]),
            shrunken=float(mean[row]),
            shrunken_sd=float(sd[row]),
            control_z=None if reliability is None else float(sample.z[row]),
            reliability=None if reliability is None else float(reliability[row]),
            publication_probability=float(probability[row]),
        )
        for row in np.argsort(sample.order)
    )


def _notes(
    dataset: Dataset,
    sample: Sample,
    specification: Specification,
    components: Mapping[Selection, Component],
) -> tuple[str, ...]:
    notes = []
    if specification.selection_only:
        notes.append(
            "Selection-only variant: it uses no control means and no anchor, so the estimate is "
            "for the completed trials and not for a target population."
        )
    if sample.registry is None:
        notes.append("There is no registry rate, so only the relative selection profile is given.")
    if specification.model == "joint" and dataset.anchor and dataset.anchor.pooled_by:
        notes.append(
            "The anchor is pooled from the published control arms, so it cannot describe the "
            "completed trials, as the joint model assumes."
        )
    if undeclared := [
        name
        for name in specification.outcome_covariates
        if name not in specification.target_composition
    ]:
        notes.append(
            f"No target_composition is declared for {', '.join(undeclared)}, so the estimate is "
            "at the composition of the published trials."
        )
    failed = [shape for shape, component in components.items() if not component.converged]
    if failed and len(components) > 1:
        notes.append(f"These selection shapes did not converge: {', '.join(failed)}.")
    return tuple(notes)
