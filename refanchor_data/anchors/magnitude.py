"""Catches a unit that was declared wrongly, from the size of the control arms' figures."""

from collections.abc import Sequence
from statistics import median

from estimation.inputs import TimePoint
from refanchor_data.anchors.agreement import Disagreement, trials_of
from refanchor_data.anchors.control_arms import arm_fields
from refanchor_data.anchors.figures import Figure
from refanchor_data.trials.literature import Contrast

# In anchor SDs, which are between people: an arm's mean does not stray this far by chance.
_FAR = 5.0
# Hours among minutes, and change scores among endpoints, can be nearer than that, since they
# cannot fall much below zero. They show as a small fraction of a clearly positive mean.
_FRACTION = 0.25
_CLEARLY_POSITIVE = 1.5
_SD_RATIO = 3.0


def magnitude_notes(
    rows: Sequence[Contrast], figures: Sequence[Figure], instrument: TimePoint, unit: str
) -> list[str]:
    """Stops if most arms of a group are out of scale, and names them if a few are."""
    mean_field, sd_field = arm_fields(instrument)
    notes = []
    for figure in {figure.group: figure for figure in figures}.values():
        members = [row for row, own in zip(rows, figures, strict=True) if own.group == figure.group]
        members = [row for row in members if getattr(row, mean_field) is not None]
        anchor = f"the anchor{f' for {figure.group}' if figure.group else ''}"
        figures_text = f"{figure.mean:.4g} {unit} (SD {figure.sd:.3g})"
        odd = [
            row
            for row in members
            if is_out_of_scale(getattr(row, mean_field), figure.mean, figure.sd)
        ]
        if len(odd) > len(members) / 2:
            typical = median(getattr(row, mean_field) for row in odd)
            raise Disagreement(
                f"the control arms' means are typically {typical:.4g}, and {anchor} is "
                f"{figures_text}. They cannot be the same measure. Check `outcome.unit` against "
                "the table, and that the means are not changes from baseline."
            )
        if odd:
            notes.append(
                f"The control mean of {trials_of(odd)} is out of scale with {anchor}, "
                f"{figures_text}. Check for another unit or a change score."
            )
        sds = [sd for row in members if (sd := getattr(row, sd_field))]
        if sds and not 1 / _SD_RATIO < median(sds) / figure.sd < _SD_RATIO:
            notes.append(
                f"The control arms' SDs are typically {median(sds):.3g}, and that of {anchor} is "
                f"{figure.sd:.3g}. Check that both are SDs between people, in {unit}."
            )
    return notes


def is_out_of_scale(level: float, mean: float, sd: float) -> bool:
    is_fraction = mean > _CLEARLY_POSITIVE * sd and level < _FRACTION * mean
    return is_fraction or abs(level - mean) > _FAR * sd
