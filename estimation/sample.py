"""One literature as checked arrays on the anchor's scale, and altered copies of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.data import (
    Anchor,
    Contrasts,
    Dataset,
    InvalidInput,
    Registry,
    TimePoint,
    by_group,
    control_arms,
    control_levels,
    labels,
    level_column,
    numbers,
    pool_control_means,
    pooling_weights,
    recovered_rows,
    refuse_rows,
    required_labels,
)
from estimation.measures import MEASURES
from estimation.settings import Model, Specification

# The smallest model has five parameters.
FEWEST_CONTRASTS = 5
# Keeps the sampling correlation of Y and Z below 1 when the control arm is far the smaller.
_LARGEST_CORRELATION = 0.99


Target = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Covariates:
    """Columns (K, n) centred on their published means; `target` is NaN where undeclared.

    A category has one indicator per level after its first, named `covariate=level`.
    """

    names: tuple[str, ...]
    columns: NDArray
    target: NDArray


def covariate_values(contrasts: Contrasts, name: str) -> NDArray:
    """A complete covariate: floats if every entry is a number, and text otherwise."""
    if name not in contrasts.covariates:
        known = ", ".join(contrasts.covariates) or "none"
        raise InvalidInput(f"there is no covariate '{name}'; the contrasts have: {known}")
    column = contrasts.covariates[name]
    text = labels(column, np.size(contrasts.effect))
    refuse_rows(contrasts, text == "", f"covariate '{name}' is missing")
    if not all(isinstance(entry, Real) for entry in np.asarray(column, dtype=object)):
        return text
    values = np.asarray(column, dtype=float)
    refuse_rows(contrasts, np.isinf(values), f"covariate '{name}' is infinite")
    return values


def build_design(
    values: Mapping[str, NDArray], names: Sequence[str], targets: Mapping[str, Target], size: int
) -> Covariates:
    columns: dict[str, tuple[NDArray, float]] = {}
    for name in names:
        if len(np.unique(values[name])) < 2:
            raise InvalidInput(f"covariate '{name}' is the same in every contrast: leave it out")
        encode = _numeric if values[name].dtype.kind == "f" else _categorical
        columns |= encode(name, values[name], targets.get(name))
    raw = np.array([column for column, _ in columns.values()], dtype=float).reshape(-1, size).T
    centre = raw.mean(axis=0)
    target = np.array([target for _, target in columns.values()])
    return Covariates(tuple(columns), raw - centre, target - centre)


def require_independent(columns: NDArray, what: str) -> None:
    if columns.shape[1] < 2:
        return
    if np.linalg.eigvalsh(np.corrcoef(columns, rowvar=False))[0] < 1e-10:
        raise InvalidInput(f"{what} are collinear, so their effects cannot be told apart: drop one")


def _numeric(name: str, values: NDArray, target: Target) -> dict[str, tuple[NDArray, float]]:
    if isinstance(target, Mapping):
        raise InvalidInput(f"'{name}' is numeric: give its target_composition as one mean")
    return {name: (values, np.nan if target is None else target)}


def _categorical(name: str, values: NDArray, target: Target) -> dict[str, tuple[NDArray, float]]:
    levels = np.unique(values).tolist()
    if target is None:
        target = dict.fromkeys(levels, np.nan)
    if not isinstance(target, Mapping) or not set(target) <= set(levels):
        raise InvalidInput(
            f"give the target_composition of '{name}' as shares of its levels: {', '.join(levels)}"
        )
    return {f"{name}={level}": (values == level, target.get(level, 0.0)) for level in levels[1:]}


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Arrays have one entry per contrast, and `order` holds each one's row in the input.

    `z`, `target_z` and `anchor_se` are in anchor SDs. `weight` is below 1 only for contrasts that
    share a control arm, and `pooling_weight` is set only for an internal anchor. `strata` are
    those that contrasts belong to; `fitted_strata` have their own intercept.

    `control_error` is the SD that chance in the control arm adds to the effect. `anchor_figure`
    numbers the anchor's distinct figures. `unit` is a typical size of an effect: 1 if effects are
    standardized, and otherwise a figure that changes in step with the outcome's unit.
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
    control_error: NDArray
    sampling_covariance: NDArray
    group: NDArray
    stratum: NDArray
    strata: tuple[str, ...]
    fitted_strata: tuple[str, ...]
    outcome_design: Covariates
    selection_design: Covariates
    registry: Registry | None
    unit: float
    anchor_se: NDArray | None = None
    anchor_figure: NDArray | None = None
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
    rows["weight"] = _likelihood_weights(contrasts, rows, specification)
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
        unit=effect_unit(contrasts),
        **rows,
    )
    _require_identified(sample, specification)
    return sample


def _control_rows(
    contrasts: Contrasts, anchor: Anchor | None, se: NDArray, specification: Specification
) -> dict[str, NDArray]:
    if specification.selection_only:
        unused = (
            "z",
            "target_z",
            "z_variance",
            "inverse_control_n",
            "sampling_covariance",
            "control_error",
        )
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
    control_error = _control_error(contrasts, se, sd)
    target = anchor.mean if specification.target_mean is None else specification.target_mean
    rows = {
        "z": (levels - mean) / sd,
        "target_z": (by_group(target, groups, "target_mean")[group] - mean) / sd,
        "z_variance": z_variance,
        "inverse_control_n": 1 / arm_size,
        "sampling_covariance": sign * np.sqrt(z_variance) * control_error,
        "group": group,
        "control_error": control_error,
    }
    if anchor.pooled_by is not None:
        rows["pooling_weight"] = pooling_weights(
            contrasts, anchor.pooled_by, specification.instrument
        )
    elif anchor.se is not None:
        rows["anchor_se"] = by_group(anchor.se, groups, "the anchor SE")[group] / sd
        rows["anchor_figure"] = _distinct_figures(anchor, groups)[group]
    return rows


def _distinct_figures(anchor: Anchor, groups: NDArray) -> NDArray:
    """Number the groups' anchor means from 0. A mean that groups share has one number."""
    assert anchor.se is not None
    if not isinstance(anchor.mean, Mapping):
        return np.zeros(len(groups), dtype=int)
    figures = [(on_scale(anchor.mean, group), on_scale(anchor.se, group)) for group in groups]
    distinct = list(dict.fromkeys(figures))
    return np.array([distinct.index(figure) for figure in figures])


def _control_error(contrasts: Contrasts, se: NDArray, fallback_sd: NDArray) -> NDArray:
    """Return the standard error of each control arm's mean, on the scale of the effects."""
    sd = numbers(contrasts, "control_sd", positive=True, optional=True)
    sd = np.where(np.isnan(sd), fallback_sd, sd)
    person = MEASURES[contrasts.measure].from_native(sd, mean=np.nan, sd=sd, better="higher")
    arm_size = numbers(contrasts, "control_n", positive=True)
    return np.minimum(person * arm_size**-0.5, _LARGEST_CORRELATION * se)


def effect_unit(contrasts: Contrasts) -> float:
    """Return 1, or for mean differences the SD that a median trial of 100 people would imply."""
    return 5 * float(np.median(numbers(contrasts, "se"))) if contrasts.measure == "md" else 1.0


def _likelihood_weights(
    contrasts: Contrasts, rows: Mapping[str, NDArray], specification: Specification
) -> NDArray:
    """One over each contrast's summed correlation with the contrasts on its control arm."""
    se, error = rows["se"], rows["control_error"]
    if not specification.shared_controls:
        return np.ones(len(se))
    arm = control_arms(contrasts, specification.instrument)
    if not error.any():
        # With no anchor to lend an SD, an arm that gives none has half of its contrast's variance.
        arm_size = numbers(contrasts, "control_n", positive=True)
        error = _control_error(contrasts, se, se * np.sqrt(arm_size / 2))
    loading = error / se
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


PerScale = float | Mapping[str, float]


def pick(contrasts: Contrasts, rows: NDArray) -> Contrasts:
    """Return the contrasts that `rows`, a mask or indices, picks out."""
    columns: dict[str, Any] = {name: _take(each, rows) for name, each in contrasts.columns.items()}
    covariates = {name: _take(column, rows) for name, column in contrasts.covariates.items()}
    return replace(contrasts, **columns, covariates=covariates)


def published_with_levels(dataset: Dataset, instrument: TimePoint) -> Dataset:
    """Return the rows that the paper's models can read: published, with a control level and size.

    If no row has those, all published rows are returned, for a screen to say what they lack.
    """
    contrasts = dataset.contrasts
    complete = _has_level(contrasts, instrument)
    rows = complete if complete.any() else ~recovered_rows(contrasts)
    return dataset._replace(contrasts=pick(contrasts, rows))


def _has_level(contrasts: Contrasts, instrument: TimePoint) -> NDArray:
    level = numbers(contrasts, level_column(instrument), optional=True)
    size = numbers(contrasts, "control_n", optional=True)
    return ~recovered_rows(contrasts) & ~np.isnan(level + size)


def keep_rows(dataset: Dataset, rows: NDArray, specification: Specification) -> Dataset:
    """Keep those contrasts alone. An anchor pooled from the control arms moves with their mean."""
    contrasts, anchor, registry = dataset
    kept = pick(contrasts, rows)
    if anchor and anchor.pooled_by and not specification.selection_only:
        instrument = specification.instrument
        arms = [pick(each, _has_level(each, instrument)) for each in (kept, contrasts)]
        if np.size(arms[0].effect):
            now, before = (pool_control_means(each, anchor.pooled_by, instrument) for each in arms)
            anchor = replace(anchor, mean=moved(anchor.mean, now, before))
    return Dataset(kept, anchor, registry)


def in_input_order(sample: Sample, column: NDArray) -> NDArray:
    """Return a column of the sample in the order of the contrasts that it was made from."""
    return column[np.argsort(sample.order)]


def on_scale(figure: PerScale, scale: str) -> float:
    return float(figure[scale] if isinstance(figure, Mapping) else figure)


def moved(figure: PerScale, to: PerScale, start: PerScale) -> float | dict[str, float]:
    """Return the figure plus the step from `start` to `to`, on each scale that `to` has."""
    scales = list(to) if isinstance(to, Mapping) else [""]
    figures = {s: on_scale(figure, s) + (on_scale(to, s) - on_scale(start, s)) for s in scales}
    return figures.get("", figures)


def with_model(specification: Specification, model: Model) -> Specification:
    """The same settings in another model, with probit selection if its coupling needs that."""
    changed = replace(specification, model=model, coupling=0.0)
    if specification.coupling:
        return replace(able_to_couple(changed), coupling=specification.coupling)
    return changed


def able_to_couple(specification: Specification) -> Specification:
    """Return the specification, with probit selection if its own cannot take a coupling."""
    if specification.allows_coupling:
        return specification
    return replace(specification, selection="probit", integration="exact")


def _take(column: ArrayLike, rows: NDArray) -> NDArray:
    # A list may mix text with None or NaN, which NumPy would turn into the text "nan".
    return (column if isinstance(column, np.ndarray) else np.asarray(column, dtype=object))[rows]
