"""A release set against a literature: checked for agreement, and put in the trials' unit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from statistics import median
from typing import TypeVar

from pydantic import Field

from estimation.data import Anchor, Contrasts, Pooling, TimePoint
from refanchor_data.anchors import agreement
from refanchor_data.anchors.agreement import Disagreement, trials_of
from refanchor_data.anchors.control_arms import arm_fields, arms_sha256
from refanchor_data.anchors.release import Figure, Release
from refanchor_data.anchors.units import SAME_UNIT, Conversion, unit_key
from refanchor_data.errors import InputError
from refanchor_data.io.specs import Spec
from refanchor_data.trials.literature import Contrast, Literature, as_arrays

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


Ends = tuple[float, float]
Value = TypeVar("Value")


class MatchedAnchor(Spec):
    """All in the trials' `unit`. A mapping has an entry for each group that the trials are in.

    `independent` is None for an internal anchor, which is reported with a caveat, not declined.
    """

    anchor: Anchor
    unit: str
    mean_range: Ends | dict[str, Ends] | None = None
    sd_range: Ends | dict[str, Ends] | None = None
    mcid: float | None = None
    internal: bool = False
    independent: bool | None = None
    trial_eligible: bool | None = None
    native_scale: bool | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = Field(default=(), description="The notes that suggest a mistake.")


def anchor_for(
    release: Release,
    literature: Literature,
    *,
    include_unpublished: bool = False,
    instrument: TimePoint = "endpoint",
) -> MatchedAnchor:
    """`instrument` is the time point at which the analysis reads the control arms."""
    with _between(release, literature):
        return _matched(release, literature, include_unpublished, instrument)


def anchored_contrasts(
    release: Release, literature: Literature, *, include_unpublished: bool = False
) -> Contrasts:
    """The contrasts to fit, each with its group of the anchor."""
    with _between(release, literature):
        rows = agreement.rows_of(literature, include_unpublished)
        groups = [figure.group or "" for figure in _figure_of_rows(release, literature, rows)]
    return replace(as_arrays(rows), anchor_group=groups if release.group_by else None)


@contextmanager
def _between(release: Release, literature: Literature) -> Iterator[None]:
    try:
        yield
    except agreement.Disagreement as problem:
        raise InputError(
            f"anchors/{release.name}/v{release.version}.json does not fit the literature "
            f"{literature.name}: {problem}"
        ) from None


def _matched(
    release: Release, literature: Literature, include_unpublished: bool, instrument: TimePoint
) -> MatchedAnchor:
    outcome = literature.outcome
    rows = agreement.rows_of(literature, include_unpublished)
    agreement.require_same_scale(release, outcome, rows)
    agreement.require_same_direction(release, outcome)
    conversion = agreement.conversion_to(release, outcome.unit)
    change = agreement.change_to(release, instrument)
    of_rows = [_moved(f, conversion, change) for f in _figure_of_rows(release, literature, rows)]
    figures = {figure.group: figure for figure in of_rows}
    pooled_by = _own_pooling(release, literature, rows, instrument)
    means = {group: f.sensitivity and f.sensitivity.mean for group, f in figures.items()}
    sds = {group: f.sensitivity and f.sensitivity.sd for group, f in figures.items()}
    errors = {group: figure.se for group, figure in figures.items()}
    mcids = {figure.mcid.value if figure.mcid else None for figure in figures.values()}
    doubts = magnitude_notes(rows, of_rows, instrument, outcome.unit)
    notes = [
        *_carrying_notes(release, outcome.unit, conversion, change),
        *_internal_notes(release, literature, pooled_by),
        *doubts,
    ]
    partly: dict[str, Mapping[str | None, object]] = {
        "range of the mean": means,
        "range of the SD": sds,
        "standard error": errors,
    }
    notes += [
        f"Only some of the anchor's groups have a {name}, so it is not used."
        for name, values in partly.items()
        if any(values.values()) and not all(values.values())
    ]
    if len(mcids) > 1:
        notes.append("The anchor's groups differ in their MCID, so none is used.")
    return MatchedAnchor(
        anchor=Anchor(
            mean=_by_group({group: figure.mean for group, figure in figures.items()}),
            sd=_by_group({group: figure.sd for group, figure in figures.items()}),
            se=None if pooled_by else _if_complete(errors),
            better=release.better,
            time_point=instrument,
            pooled_by=pooled_by,
        ),
        unit=outcome.unit,
        mean_range=_if_complete(means),
        sd_range=_if_complete(sds),
        mcid=mcids.pop() if len(mcids) == 1 else None,
        internal=release.internal,
        independent=None if release.internal else release.independent,
        trial_eligible=release.trial_eligible,
        native_scale=None if unit_key(outcome.unit) == "sd" else True,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def _figure_of_rows(
    release: Release, literature: Literature, rows: Sequence[Contrast]
) -> list[Figure]:
    if release.group_by is None:
        return [release.figures[0]] * len(rows)
    figures = {figure.group or "": figure for figure in release.figures}
    groups = agreement.groups_of(release, list(figures), literature.outcome, rows)
    return [figures[group] for group in groups]


def _moved(figure: Figure, conversion: Conversion, change: float) -> Figure:
    """At the trials' time point and in their unit."""
    size = conversion.size_in_other_unit

    def level(value: float) -> float:
        return conversion.level_in_other_unit(value + change)

    moved: dict[str, object] = {"mean": level(figure.mean), "sd": size(figure.sd)}
    if figure.se:
        moved["se"] = size(figure.se)
    if mcid := figure.mcid:
        moved["mcid"] = mcid.model_copy(update={"value": size(mcid.value), "up_to": None})
    if ranges := figure.sensitivity:
        mean = ranges.mean and tuple(map(level, ranges.mean))
        sd = ranges.sd and tuple(map(size, ranges.sd))
        moved["sensitivity"] = ranges.model_copy(update={"mean": mean, "sd": sd})
    return figure.model_copy(update=moved)


def _own_pooling(
    release: Release, literature: Literature, rows: Sequence[Contrast], instrument: TimePoint
) -> Pooling | None:
    """A bootstrap can rebuild the anchor only if it was pooled from exactly the rows it draws."""
    if release.control_arms is None or release.time_point != instrument:
        return None
    is_own = arms_sha256(release, literature.outcome, rows) == release.inputs[0].sha256
    return release.control_arms.pool_by if is_own else None


def _carrying_notes(
    release: Release, unit: str, conversion: Conversion, change: float
) -> Iterator[str]:
    if release.simulated:
        yield "The anchor is built from simulated data."
    if change and release.change_to_endpoint:
        yield (
            f"The anchor's baseline mean was carried to the endpoint by a declared change of "
            f"{change:+g} {release.unit}; its SD and SE were kept. "
            f"Basis: {release.change_to_endpoint.basis}"
        )
    if conversion is not SAME_UNIT:
        yield (
            f"The anchor was converted from {release.unit} to {unit}, by its declared conversion "
            f"{conversion.as_yaml()}."
        )


def _internal_notes(
    release: Release, literature: Literature, pooled_by: Pooling | None
) -> Iterator[str]:
    if not release.internal:
        return
    yield (
        "The anchor is internal: it is pooled from trials' control arms and is not independent of "
        "them. The joint model and its test against the transport model mean nothing with it."
    )
    if any(figure.arms and figure.arms.unpublished_contrasts for figure in release.figures):
        yield "The anchor includes unpublished control arms, so they are not strictly held out."
    if release.control_arms and not pooled_by:
        yield (
            f"The anchor was not pooled from exactly the control means of {literature.name} that "
            "are fitted, so the bootstrap holds it fixed."
        )


def _by_group(values: Mapping[str | None, Value]) -> Value | dict[str, Value]:
    return values[None] if None in values else {str(k): values[k] for k in sorted(values, key=str)}


def _if_complete(values: Mapping[str | None, Value | None]) -> Value | dict[str, Value] | None:
    given = {group: value for group, value in values.items() if value is not None}
    return _by_group(given) if len(given) == len(values) else None
