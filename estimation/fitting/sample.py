"""One literature as checked arrays on the anchor's scale, in a canonical row order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.columns import by_group, labels, numbers, refuse_rows, required_labels
from estimation.fitting.covariates import (
    Design,
    build_design,
    covariate_values,
    require_independent,
)
from estimation.fitting.internal_anchor import control_arms, control_levels, pooling_weights
from estimation.fitting.specification import Specification
from estimation.inputs import Anchor, Contrasts, Dataset, InvalidInput, Registry

# The smallest model has five parameters.
FEWEST_CONTRASTS = 5
# Keeps the sampling correlation of Y and Z below 1 when the control arm is far the smaller.
_LARGEST_CORRELATION = 0.99


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Arrays have one entry per contrast, and `order` holds each one's row in the input.

    `z`, `target_z` and `anchor_se` are in anchor SDs. `weight` is below 1 only for contrasts that
    share a control arm, and `pooling_weight` is set only for an internal anchor. `strata` are
    those that contrasts belong to; `fitted_strata` have their own intercept.
    """

    order: NDArray
    trial: NDArray
    cluster: NDArray
    effect: NDArray
    se: NDArray
    weight: NDArray
    z: NDArray
    target_z: NDArray
    z_variance: NDArray
    inverse_control_n: NDArray
    sampling_covariance: NDArray
    group: NDArray
    stratum: NDArray
    strata: tuple[str, ...]
    fitted_strata: tuple[str, ...]
    outcome_design: Design
    selection_design: Design
    registry: Registry | None
    anchor_se: NDArray | None = None
    pooling_weight: NDArray | None = None

    @property
    def k(self) -> int:
        return len(self.effect)

    @property
    def trials(self) -> int:
        return int(self.cluster.max()) + 1

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1


def prepare(dataset: Dataset, specification: Specification) -> Sample:
    """Check a literature against a specification, or raise `InvalidInput` with the reason."""
    contrasts, anchor, registry = dataset
    size = np.size(contrasts.effect)
    _require_contrasts(size, FEWEST_CONTRASTS)
    rows = {
        "trial": required_labels(contrasts, "trial"),
        "effect": numbers(contrasts, "effect"),
        "se": numbers(contrasts, "se", positive=True),
        "stratum": labels(contrasts.stratum, size),
    }
    rows |= _control_rows(contrasts, anchor, rows["se"], specification)
    rows["weight"] = _likelihood_weights(contrasts, rows["se"], specification)
    names = (*specification.outcome_covariates, *specification.selection_covariates)
    covariates = {name: covariate_values(contrasts, name) for name in names}
    strata = tuple(name for name in np.unique(rows["stratum"]).tolist() if name)
    by_stratum = specification.rates == "by_stratum"
    if by_stratum:
        _require_registry_strata(contrasts, rows["stratum"], registry)

    order = np.lexsort([*rows.values(), *covariates.values()][::-1])
    rows = {name: column[order] for name, column in rows.items()}
    covariates = {name: column[order] for name, column in covariates.items()}
    sample = Sample(
        order=order,
        cluster=np.unique(rows["trial"], return_inverse=True)[1],
        strata=strata,
        fitted_strata=strata if by_stratum else (),
        outcome_design=build_design(
            covariates, specification.outcome_covariates, specification.target_composition, size
        ),
        selection_design=build_design(covariates, specification.selection_covariates, {}, size),
        registry=registry,
        **rows,
    )
    _require_identified(sample, specification)
    return sample


def _control_rows(
    contrasts: Contrasts, anchor: Anchor | None, se: NDArray, specification: Specification
) -> dict[str, NDArray]:
    if specification.selection_only:
        unused = ("z", "target_z", "z_variance", "inverse_control_n", "sampling_covariance")
        return dict.fromkeys(unused, np.zeros(len(se))) | {"group": np.zeros(len(se), dtype=int)}
    if anchor is None:
        raise InvalidInput("give an anchor, or set selection_only to fit without control means")
    baseline = specification.instrument == "baseline"
    groups, group = np.unique(required_labels(contrasts, "anchor_group"), return_inverse=True)
    mean = by_group(anchor.mean, groups, "the anchor mean")[group]
    sd = by_group(anchor.sd, groups, "the anchor SD")[group]
    levels = control_levels(contrasts, specification.instrument)
    arm_size = numbers(contrasts, "control_n", positive=True)
    arm_sd = numbers(
        contrasts, "baseline_sd" if baseline else "control_sd", positive=True, optional=True
    )
    z_variance = np.where(np.isnan(arm_sd), 1, arm_sd / sd) ** 2 / arm_size
    sign = 0 if baseline else 1 if anchor.better == "lower" else -1
    shared_error = np.minimum(arm_size**-0.5, _LARGEST_CORRELATION * se)
    target = anchor.mean if specification.target_mean is None else specification.target_mean
    rows = {
        "z": (levels - mean) / sd,
        "target_z": (by_group(target, groups, "target_mean")[group] - mean) / sd,
        "z_variance": z_variance,
        "inverse_control_n": 1 / arm_size,
        "sampling_covariance": sign * np.sqrt(z_variance) * shared_error,
        "group": group,
    }
    if anchor.pooled_by is not None:
        rows["pooling_weight"] = pooling_weights(
            contrasts, anchor.pooled_by, specification.instrument
        )
    elif anchor.se is not None:
        rows["anchor_se"] = by_group(anchor.se, groups, "the anchor SE")[group] / sd
    return rows


def _likelihood_weights(contrasts: Contrasts, se: NDArray, specification: Specification) -> NDArray:
    """One over each contrast's summed correlation with the contrasts on its control arm."""
    if not specification.shared_controls:
        return np.ones(len(se))
    arm = control_arms(contrasts, specification.instrument)
    arm_size = numbers(contrasts, "control_n", positive=True)
    loading = np.minimum(arm_size**-0.5 / se, _LARGEST_CORRELATION)
    ascending = np.argsort(loading)
    arm_total = np.bincount(arm[ascending], loading[ascending])[arm]
    return 1 / (1 + loading * (arm_total - loading))


def _require_registry_strata(
    contrasts: Contrasts, stratum: NDArray, registry: Registry | None
) -> None:
    if registry is None or not registry.strata or contrasts.stratum is None:
        raise InvalidInput(
            "rates 'by_stratum' needs registry counts by stratum and a stratum for each contrast"
        )
    usable = [name for name, counts in registry.strata.items() if counts.retrievable > 0]
    refuse_rows(
        contrasts,
        ~np.isin(stratum, usable),
        f"the stratum is not one with retrievable registry trials ({', '.join(usable)})",
    )


def _require_contrasts(size: int, needed: int) -> None:
    if size < needed:
        raise InvalidInput(f"too few contrasts: this model needs at least {needed}, not {size}")


def _require_identified(sample: Sample, specification: Specification) -> None:
    outcome, selection = sample.outcome_design.columns, sample.selection_design.columns
    _require_contrasts(sample.k, FEWEST_CONTRASTS + outcome.shape[1] + selection.shape[1])
    if sample.trials < 2:
        raise InvalidInput("every contrast comes from one trial: a meta-analysis needs several")
    if not specification.selection_only:
        if np.ptp(sample.z) < 1e-9:
            raise InvalidInput(
                "the control mean is the same in every contrast, so it cannot be an instrument"
            )
        outcome = np.column_stack([sample.z, outcome])
    require_independent(outcome, "the outcome covariates and the control mean")
    intercepts = [sample.stratum == name for name in sample.fitted_strata[1:]]
    require_independent(
        np.column_stack([selection, *intercepts]), "the selection covariates and the strata"
    )
