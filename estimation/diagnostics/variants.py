"""Altered copies of a literature or a specification."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.fitting.internal_anchor import pool_control_means
from estimation.fitting.sample import Sample
from estimation.fitting.specification import Model, Specification
from estimation.inputs import Contrasts, Dataset

PerScale = float | Mapping[str, float]


def keep_rows(dataset: Dataset, rows: NDArray, specification: Specification) -> Dataset:
    """Those contrasts alone. An anchor pooled from the control arms moves with their mean."""
    contrasts, anchor, registry = dataset
    columns = {f.name: getattr(contrasts, f.name) for f in fields(contrasts)}
    covariates = columns.pop("covariates")
    kept = Contrasts(
        **{name: _take(column, rows) for name, column in columns.items() if column is not None},
        covariates={name: _take(column, rows) for name, column in covariates.items()},
    )
    if anchor and anchor.pooled_by and rows.any() and not specification.selection_only:
        now, before = (
            pool_control_means(each, anchor.pooled_by, specification.instrument)
            for each in (kept, contrasts)
        )
        anchor = replace(anchor, mean=moved(anchor.mean, now, before))
    return Dataset(kept, anchor, registry)


def in_input_order(sample: Sample, column: NDArray) -> NDArray:
    return column[np.argsort(sample.order)]


def on_scale(figure: PerScale, scale: str) -> float:
    return float(figure[scale] if isinstance(figure, Mapping) else figure)


def moved(figure: PerScale, to: PerScale, start: PerScale) -> float | dict[str, float]:
    """The figure plus the step from `start` to `to`, on each scale that `to` has."""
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
    if specification.allows_coupling:
        return specification
    return replace(specification, selection="probit", integration="exact")


def _take(column: ArrayLike, rows: NDArray) -> NDArray:
    # A list may mix text with None or NaN, which NumPy would turn into the text "nan".
    return (column if isinstance(column, np.ndarray) else np.asarray(column, dtype=object))[rows]
