"""Whether an anchor and the control arms can be in one unit. Only their sizes can show it."""

from collections.abc import Mapping

import numpy as np

from estimation.data import (
    Anchor,
    Contrasts,
    InvalidInput,
    TimePoint,
    by_group,
    labels,
    level_column,
    named_trials,
    numbers,
)
from estimation.measures import MEASURES

# In anchor SDs, which are between people: an arm's mean does not stray this far by chance.
_FAR = 5.0
# Hours among minutes, and change scores among endpoints, can be nearer than that, since they
# cannot fall much below zero. They show as a small fraction of a clearly positive mean.
_FRACTION = 0.25
_CLEARLY_POSITIVE = 1.5
_SD_RATIO = 3.0


class AnchorOutOfScale(InvalidInput):
    """The anchor and the control arms cannot be the same measure."""


def scale_warnings(
    contrasts: Contrasts, anchor: Anchor, time_point: TimePoint = "endpoint", unit: str = ""
) -> list[str]:
    """Compare each anchor group with its control arms at `time_point`, where they give a mean.

    A few arms out of scale, or arm SDs far from the anchor's, give a warning. If most arms of a
    group are out of scale, this raises `AnchorOutOfScale`. `unit` names the outcome's unit.
    """
    levels = numbers(contrasts, level_column(time_point), optional=True)
    sd_column = "baseline_sd" if time_point == "baseline" else "control_sd"
    arm_sds = numbers(contrasts, sd_column, optional=True)
    groups, known = labels(contrasts.anchor_group, len(levels)), ~np.isnan(levels)
    names = np.unique(groups[known])
    if isinstance(anchor.mean, Mapping) or isinstance(anchor.sd, Mapping):
        # A row with no group has no figure to be compared with.
        names = names[names != ""]
    means = by_group(anchor.mean, names, "the anchor mean")
    if MEASURES[contrasts.measure].is_binary:
        if (wrong := means[(means <= 0) | (means >= 1)]).size:
            raise AnchorOutOfScale(
                f"The outcome is binary, and the anchor of {wrong[0]:.4g} is no risk. Give the "
                "untreated risk as a proportion, such as 0.2."
            )
        return []
    warnings = []
    for name, mean, sd in zip(
        names, means, by_group(anchor.sd, names, "the anchor SD"), strict=True
    ):
        members = known & (groups == name)
        subject = f"the anchor for {name}" if name else "the anchor"
        figures = f"{mean:.4g}{f' {unit}' if unit else ''} (SD {sd:.3g})"
        is_fraction = (mean > _CLEARLY_POSITIVE * sd) & (levels < _FRACTION * mean)
        odd = members & (is_fraction | (np.abs(levels - mean) > _FAR * sd))
        if odd.sum() > members.sum() / 2:
            raise AnchorOutOfScale(
                f"The control arms' means are typically {np.median(levels[odd]):.4g}, which is out "
                f"of scale with {subject}, {figures}. They cannot be the same measure. Check that "
                "both are in one unit, and that the means are not changes from baseline."
            )
        if odd.any():
            warnings.append(
                f"The control mean of {named_trials(contrasts, odd)} is out of scale with "
                f"{subject}, {figures}. Check for another unit or a change score."
            )
        sds = arm_sds[members & (arm_sds > 0)]
        if sds.size and not 1 / _SD_RATIO < np.median(sds) / sd < _SD_RATIO:
            warnings.append(
                f"The control arms' SDs are typically {np.median(sds):.3g}, and that of {subject} "
                f"is {sd:.3g}. Check that both are SDs between people, in {unit or 'one unit'}."
            )
    return warnings
