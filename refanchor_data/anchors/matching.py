"""Matches a release to trials: checks that they agree, and puts the anchor in the trials' unit.

`refanchor fit`, a project's analyses and the anchor's own checks all come through `match`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from pydantic import Field

from estimation.anchor_scale import AnchorOutOfScale, scale_warnings
from estimation.data import Anchor, Interval, MeasureName, Pooling, TimePoint
from estimation.settings import Specification
from refanchor_data.anchors import agreement
from refanchor_data.anchors.agreement import MismatchError
from refanchor_data.anchors.control_arms import arms_sha256, with_control_level
from refanchor_data.anchors.release import AnchorValue, Release
from refanchor_data.anchors.units import SAME_UNIT, Conversion, unit_key
from refanchor_data.errors import InputError
from refanchor_data.io.specs import Spec
from refanchor_data.project.literature import Outcome
from refanchor_data.trials.literature import Contrast, Literature, as_arrays

Item = TypeVar("Item")


class MatchedAnchor(Spec):
    """An anchor in the trials' `unit`. A mapping has an entry for each group that they are in.

    `independent` is None for an internal anchor, which gets a warning and is not declined.
    `horizon` is set for a risk, whose MCID is a risk difference.
    """

    anchor: Anchor
    unit: str
    horizon: str | None = None
    mean_range: Interval | dict[str, Interval] | None = None
    sd_range: Interval | dict[str, Interval] | None = None
    mcid: float | None = None
    mcid_up_to: float | None = None
    internal: bool = False
    independent: bool | None = None
    trial_eligible: bool | None = None
    native_scale: bool | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = Field(default=(), description="The notes that suggest a mistake.")


class Match(NamedTuple):
    """`groups` gives each row its `Contrasts.anchor_group`. It is None without groups."""

    matched: MatchedAnchor
    groups: list[str] | None


def match_literature(
    release: Release,
    literature: Literature,
    specification: Specification,
    *,
    include_unpublished: bool = False,
) -> Match:
    """Match a release to a project's literature, or raise `InputError` naming both."""
    try:
        rows = agreement.rows_of(literature, include_unpublished)
        outcome, measure = literature.outcome, literature.measure
        return match(release, outcome, rows, measure, specification, literature.name)
    except MismatchError as error:
        raise InputError(
            f"anchors/{release.name}/v{release.version}.json does not fit the literature "
            f"{literature.name}: {error}"
        ) from None


def match(
    release: Release,
    outcome: Outcome,
    rows: Sequence[Contrast],
    measure: MeasureName,
    specification: Specification,
    literature: str | None = None,
) -> Match:
    """Match a release to the rows that are fitted, or raise `MismatchError`.

    Only rows with a control level are held to the anchor's scale and groups. `literature` is the
    name of the rows' literature, if they are a project's.
    """
    instrument = specification.instrument
    levelled = with_control_level(rows, instrument) or rows
    agreement.require_same_kind(release, measure)
    agreement.require_same_scale(release, outcome, levelled)
    agreement.require_same_direction(release, outcome)
    conversion = agreement.conversion_to(release, outcome.unit)
    change = agreement.change_to(release, instrument)
    groups = _groups(release, outcome, levelled)
    values = {
        value.group: _converted(value, conversion, change)
        for value in release.figures
        if groups is None or value.group in groups
    }
    pooled_by = _own_pooling(release, outcome, levelled, instrument)
    arms = release.control_arms
    if specification.model == "robust" and arms and arms.literature == literature:
        # Pooled from this literature, it describes no outside population, even if rows changed.
        pooled_by = arms.pool_by
    errors = {group: value.se for group, value in values.items()}
    anchor = Anchor(
        mean=_by_group({group: value.mean for group, value in values.items()}),
        sd=_by_group({group: value.sd for group, value in values.items()}),
        se=None if pooled_by else _if_complete(errors),
        better=release.better,
        time_point=instrument,
        pooled_by=pooled_by,
    )
    contrasts = replace(as_arrays(levelled, measure), anchor_group=groups)
    try:
        doubts = scale_warnings(contrasts, anchor, instrument, outcome.unit)
    except AnchorOutOfScale as error:
        # The robust model withholds only its target, and still gives the effect over all trials.
        if specification.model != "robust":
            raise MismatchError(str(error)) from None
        doubts = [str(error)]
    means = {group: each.sensitivity and each.sensitivity.mean for group, each in values.items()}
    sds = {group: each.sensitivity and each.sensitivity.sd for group, each in values.items()}
    mcids = {each.mcid and (each.mcid.value, each.mcid.up_to) for each in values.values()}
    notes = [
        *_conversion_notes(release, outcome.unit, conversion, change),
        *_internal_notes(release, pooled_by, specification),
        *doubts,
        *_partial_notes({"range of the mean": means, "range of the SD": sds, "SE": errors}),
    ]
    # Groups that share the lower end of an MCID and differ in the upper get the highest.
    lows = {mcid and mcid[0] for mcid in mcids}
    if len(lows) > 1:
        notes.append("The anchor's groups differ in their MCID, so none is used.")
    tops = [mcid[1] for mcid in mcids if mcid and mcid[1] and len(lows) == 1]
    matched = MatchedAnchor(
        anchor=anchor,
        unit=outcome.unit,
        horizon=release.horizon,
        mean_range=_if_complete(means),
        sd_range=_if_complete(sds),
        mcid=lows.pop() if len(lows) == 1 else None,
        mcid_up_to=max(tops, default=None),
        internal=release.internal,
        independent=None if release.internal else release.independent,
        trial_eligible=release.trial_eligible,
        native_scale=None if unit_key(outcome.unit) == "sd" else True,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
    if groups is None:
        return Match(matched, None)
    # A row with no control level reads nothing from its group, so any will do.
    group_of = dict(zip(map(id, levelled), groups, strict=True))
    return Match(matched, [group_of.get(id(row), min(groups)) for row in rows])


def _groups(release: Release, outcome: Outcome, rows: Sequence[Contrast]) -> list[str] | None:
    if release.group_by is None:
        return None
    labels = [value.group or "" for value in release.figures]
    return agreement.groups_of(release, labels, outcome, rows)


def _converted(value: AnchorValue, conversion: Conversion, change: float) -> AnchorValue:
    """Return the value at the trials' time point and in their unit."""
    size = conversion.size_in_other_unit

    def level(number: float) -> float:
        return conversion.level_in_other_unit(number + change)

    changes: dict[str, object] = {"mean": level(value.mean), "sd": size(value.sd)}
    if value.se:
        changes["se"] = size(value.se)
    if mcid := value.mcid:
        ends = {"value": size(mcid.value), "up_to": mcid.up_to and size(mcid.up_to)}
        changes["mcid"] = mcid.model_copy(update=ends)
    if ranges := value.sensitivity:
        mean = ranges.mean and tuple(map(level, ranges.mean))
        sd = ranges.sd and tuple(map(size, ranges.sd))
        changes["sensitivity"] = ranges.model_copy(update={"mean": mean, "sd": sd})
    return value.model_copy(update=changes)


def _own_pooling(
    release: Release, outcome: Outcome, rows: Sequence[Contrast], instrument: TimePoint
) -> Pooling | None:
    """Return how the anchor was pooled, if that was from exactly these rows' control arms."""
    if release.control_arms is None or release.time_point != instrument:
        return None
    is_own = arms_sha256(release, outcome, rows) == release.inputs[0].sha256
    return release.control_arms.pool_by if is_own else None


def _conversion_notes(
    release: Release, unit: str, conversion: Conversion, change: float
) -> Iterator[str]:
    if release.is_simulated:
        yield "The anchor is built from simulated data."
    if release.horizon:
        yield (
            f"The anchor's time horizon is {release.horizon}. The risk difference and the NNT "
            "hold only if the trials counted events over about that time."
        )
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
    release: Release, pooled_by: Pooling | None, specification: Specification
) -> Iterator[str]:
    if not release.internal:
        return
    yield (
        "The anchor is internal: it is pooled from trials' control arms, so it describes a trial "
        "population and is not independent of the trials. The joint model and its test against "
        "the transport model mean nothing with it."
    )
    if any(value.arms and value.arms.unpublished_contrasts for value in release.figures):
        yield "The anchor includes unpublished control arms, so they are not strictly held out."
    if release.control_arms and not pooled_by and specification.model != "robust":
        yield (
            "The anchor was not pooled from exactly the control arms that are fitted, so the "
            "bootstrap holds it fixed."
        )


def _partial_notes(parts: Mapping[str, Mapping[str | None, object]]) -> Iterator[str]:
    for name, values in parts.items():
        if any(values.values()) and not all(values.values()):
            yield f"The {name} is given for only some of the anchor's groups, so it is not used."


def _by_group(values: Mapping[str | None, Item]) -> Item | dict[str, Item]:
    return values[None] if None in values else {str(k): values[k] for k in sorted(values, key=str)}


def _if_complete(values: Mapping[str | None, Item | None]) -> Item | dict[str, Item] | None:
    given = {group: value for group, value in values.items() if value is not None}
    return _by_group(given) if len(given) == len(values) else None
