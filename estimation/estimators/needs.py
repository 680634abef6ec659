"""Refusals that more than one estimator or check can give: too few trials, no control levels."""

import numpy as np

from estimation.data import (
    Contrasts,
    TimePoint,
    control_levels,
    level_column,
    numbers,
    required_labels,
)
from estimation.estimators.interface import Declined
from estimation.sample import covariate_values
from estimation.settings import Specification


def too_few_trials(
    contrasts: Contrasts, specification: Specification, fewest: int
) -> Declined | None:
    """Decline unless there are `fewest` trials, and one more for each covariate's term."""
    trials = len(np.unique(required_labels(contrasts, "trial")))
    names = (*specification.outcome_covariates, *specification.selection_covariates)
    columns = [covariate_values(contrasts, name) for name in names]
    terms = sum(1 if c.dtype.kind == "f" else max(len(np.unique(c)) - 1, 0) for c in columns)
    if trials >= fewest + terms:
        return None
    model = "a correction with these covariates" if terms else "a correction"
    return Declined(
        "too_few_trials",
        f"There are too few trials: {model} needs at least {fewest + terms}, and this "
        f"literature has {trials}.",
    )


def no_control_levels(contrasts: Contrasts, time_point: TimePoint) -> Declined | None:
    """Decline if no contrast has a control level, or if the levels do not vary within a scale."""
    column = level_column(time_point)
    what = column.replace("_", " ")
    if np.isnan(numbers(contrasts, column, optional=True)).all():
        return Declined(
            "no_control_means",
            f"No contrast has a {what}, so there is nothing to anchor; the robust model and the "
            "selection_only setting correct for publication without one.",
        )
    levels, groups = (
        control_levels(contrasts, time_point),
        required_labels(contrasts, "anchor_group"),
    )
    scales = [levels[groups == group] for group in np.unique(groups)]
    if all(np.ptp(scale) <= 1e-9 * np.abs(scale).max() for scale in scales):
        where = "on each scale" if len(scales) > 1 else "in every contrast"
        return Declined(
            "constant_control_mean",
            f"The {what} is the same {where}, so it cannot show how the effect moves with it.",
        )
    return None
