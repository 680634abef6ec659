"""An anchor pooled from the trials' own control arms."""

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.columns import numbers, required_labels
from estimation.inputs import Contrasts, InvalidInput, Pooling, TimePoint, require_choice


def pool_control_means(
    contrasts: Contrasts, pooled_by: Pooling = "contrasts", time_point: TimePoint = "endpoint"
) -> float | dict[str, float]:
    """The mean control level: one figure, or one per `anchor_group` where that is given.

    `contrasts` counts a control arm once per contrast, `arms` once, and `arm_size` once per
    participant.
    """
    require_choice("pooled_by", pooled_by, Pooling)
    if not np.size(contrasts.effect):
        raise InvalidInput("there are no control arms to pool")
    means = control_levels(contrasts, time_point)
    weights = pooling_weights(contrasts, pooled_by, time_point)
    groups = required_labels(contrasts, "anchor_group")
    # Summing in sorted order keeps the result independent of row order to the last bit.
    pooled = {
        str(group): float(np.sort((weights * means)[rows]).sum() / np.sort(weights[rows]).sum())
        for group in np.unique(groups)
        for rows in [groups == group]
    }
    return pooled[""] if contrasts.anchor_group is None else pooled


def control_levels(contrasts: Contrasts, time_point: TimePoint) -> NDArray:
    return numbers(contrasts, "baseline_mean" if time_point == "baseline" else "control_mean")


def pooling_weights(contrasts: Contrasts, pooled_by: Pooling, time_point: TimePoint) -> NDArray:
    if pooled_by == "contrasts":
        return np.ones(np.size(contrasts.effect))
    arm = control_arms(contrasts, time_point)
    share = 1 / np.bincount(arm)[arm]
    return share if pooled_by == "arms" else share * numbers(contrasts, "control_n", positive=True)


def control_arms(contrasts: Contrasts, time_point: TimePoint) -> NDArray:
    """A code per control arm. Contrasts share one if trial, group and control figures agree."""
    keys = [
        required_labels(contrasts, "trial"),
        required_labels(contrasts, "anchor_group"),
        control_levels(contrasts, time_point),
        numbers(contrasts, "control_n", optional=True),
    ]
    codes = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys])
    return np.unique(codes, axis=0, return_inverse=True)[1]
