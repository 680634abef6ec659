"""Arm records, which depend on no file, and the one piece of code that pairs them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from estimation.data import Better, MeasureName
from estimation.measures import MEASURES, Summary, combined, has_zero_cell
from refanchor_data.errors import InputError
from refanchor_data.io.display import counted, numbered, some_of
from refanchor_data.project.literature import SeveralArms
from refanchor_data.trials.literature import Contrast

CovariateValue = float | str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Arm:
    """One arm's result for one outcome at one time.

    A continuous measure needs `mean` and `sd`, in the outcome's unit, and a binary one `events`.
    `source` says where the figures came from: a table's row numbers, or the ids of posted rows.
    Arms are paired only if they agree in `trial` and `comparison`. With `is_change`, `mean` and
    `sd` are those of the change from baseline. `design_effect` is the factor by which cluster
    randomization inflates the arm's variance. `details` holds further fields of `Contrast`, such
    as `scale`, `nct_id` or `published`; a contrast takes those of its treated arm.
    """

    trial: str
    source: tuple[int, ...]
    is_control: bool
    n: float
    name: str | None = None
    comparison: Hashable = None
    mean: float | None = None
    sd: float | None = None
    events: float | None = None
    is_change: bool = False
    baseline_mean: float | None = None
    baseline_sd: float | None = None
    design_effect: float = 1.0
    covariates: Mapping[str, CovariateValue] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)


class UnusedArm(NamedTuple):
    """`by_request` tells an arm that a pairing rule excludes from one that could not be used."""

    arm: Arm
    reason: str
    by_request: bool


class Paired(NamedTuple):
    """Every arm given is in a contrast or in `unused`."""

    contrasts: list[Contrast]
    unused: list[UnusedArm]


class SeveralControls(InputError):
    """Some trials have more than one control arm, and no rule says what to do with them."""


# The arms on one side of a contrast: one, or several that are pooled.
Side = Sequence[Arm]


def pair_arms(
    arms: Iterable[Arm],
    measure: MeasureName,
    better: Better,
    *,
    several_treated: SeveralArms = "each",
    several_controls: SeveralArms | None = None,
) -> Paired:
    """Set each trial's treated arms against its control, with effects positive for benefit.

    Several arms on one side give a contrast `each`, are `pooled`, or yield to the `largest` (the
    first on a tie). Change scores are compared as changes; their control level is the control
    arm's baseline plus its change, and is unknown without a baseline.
    """
    groups: dict[Hashable, list[Arm]] = {}
    for arm in arms:
        groups.setdefault((arm.trial, arm.comparison), []).append(arm)
    paired, undecided = Paired([], []), []
    for group in groups.values():
        control = [arm for arm in group if arm.is_control]
        treated = [arm for arm in group if not arm.is_control]
        if reason := _why_unpaired(treated, control):
            paired.unused.extend(UnusedArm(arm, reason, by_request=False) for arm in group)
        elif len(control) > 1 and several_controls is None:
            undecided.append(f"{group[0].trial} ({numbered('row', _sources(control))})")
        else:
            pairs = product(
                _sides(treated, several_treated, "treated", paired.unused),
                _sides(control, several_controls or "each", "control", paired.unused),
            )
            paired.contrasts.extend(_contrast(*pair, measure, better) for pair in pairs)
    if undecided:
        raise SeveralControls(
            f"several control arms in {counted(len(undecided), 'trial')}: {some_of(undecided, 5)}."
        )
    return paired


def with_zero_cell(contrasts: Iterable[Contrast]) -> list[Contrast]:
    """The binary contrasts to whose four cells 0.5 was added."""
    return [
        contrast
        for contrast in contrasts
        if contrast.control_events is not None
        and contrast.treated_events is not None
        and (has_zero_cell(contrast.control_mean) or has_zero_cell(contrast.treated_mean))
    ]


def _why_unpaired(treated: Side, control: Side) -> str | None:
    if not (treated and control):
        return f"no usable {'treated' if control else 'control'} arm to pair it with"
    if len({arm.is_change for arm in (*treated, *control)}) > 1:
        return "some of its trial's arms give changes from baseline and others endpoints"
    return None


def _sides(arms: Side, rule: SeveralArms, kind: str, unused: list[UnusedArm]) -> list[Side]:
    if rule == "each":
        return [[arm] for arm in arms]
    if rule == "pooled":
        return [arms]
    largest = max(arms, key=lambda arm: arm.n)
    reason = f"not its trial's largest {kind} arm"
    unused.extend(UnusedArm(arm, reason, by_request=True) for arm in arms if arm is not largest)
    return [[largest]]


def _contrast(treated: Side, control: Side, name: MeasureName, better: Better) -> Contrast:
    measure = MEASURES[name]
    summaries = [_outcome(side, measure.is_binary) for side in (treated, control)]
    effect = measure.effect(summaries[0], summaries[1], better)
    fields: dict[str, Any] = dict(treated[0].details) | _baseline(control)
    for role, side, summary in zip(
        ("treated", "control"), (treated, control), summaries, strict=True
    ):
        fields |= {f"{role}_mean": summary.mean, f"{role}_n": summary.n}
        fields[f"{role}_arm"] = _joined([arm.name for arm in side])
        if measure.is_binary:
            fields[f"{role}_events"] = sum(_effective(arm, arm.events) for arm in side)
        else:
            fields[f"{role}_sd"] = summary.sd
    if treated[0].is_change:
        # Both start from the control arm's baseline, so that they differ as the changes do.
        start = fields.get("baseline_mean")
        for key in ("treated_mean", "control_mean"):
            fields[key] = None if start is None else start + fields[key]
        fields["is_change"] = True
    sizes = [arm.n for arm in treated]
    return Contrast(
        **fields,
        trial=treated[0].trial,
        rows=_sources([*treated, *control]),
        effect=float(effect.value),
        se=float(effect.se),
        total_n=summaries[0].n + summaries[1].n,
        covariates={
            key: _merged([arm.covariates[key] for arm in treated], sizes)
            for key in treated[0].covariates
        },
    )


def _effective(arm: Arm, count: float | None) -> float:
    """A size or a number of events, shrunk to what individual randomization would match."""
    if count is None:
        raise ValueError(f"{arm.trial}: a binary measure needs each arm's events")
    return count / arm.design_effect


def _outcome(side: Side, is_binary: bool) -> Summary:
    if is_binary:
        events = sum(_effective(arm, arm.events) for arm in side)
        return Summary.of_events(events, sum(_effective(arm, arm.n) for arm in side))
    if any(arm.mean is None or arm.sd is None for arm in side):
        raise ValueError(f"{side[0].trial}: a continuous measure needs each arm's mean and SD")
    return _as_one([Summary(arm.mean, arm.sd, _effective(arm, arm.n)) for arm in side])


def _baseline(side: Side) -> dict[str, float]:
    if any(arm.baseline_mean is None for arm in side):
        return {}
    summary = _as_one([Summary(arm.baseline_mean, arm.baseline_sd or 0.0, arm.n) for arm in side])
    has_sd = all(arm.baseline_sd is not None for arm in side)
    return {"baseline_mean": summary.mean} | ({"baseline_sd": summary.sd} if has_sd else {})


def _as_one(summaries: Sequence[Summary]) -> Summary:
    return summaries[0] if len(summaries) == 1 else combined(summaries)


def _sources(arms: Iterable[Arm]) -> tuple[int, ...]:
    return tuple(sorted({row for arm in arms for row in arm.source}))


def _merged(values: Sequence[CovariateValue], sizes: Sequence[float]) -> CovariateValue:
    """A covariate over pooled arms: numbers are averaged by size, and categories joined."""
    if None in values or len(set(values)) == 1:
        return None if None in values else values[0]
    numbers = [value for value in values if isinstance(value, float)]
    if not numbers:
        return _joined(values)
    return sum(value * size for value, size in zip(numbers, sizes, strict=True)) / sum(sizes)


def _joined(labels: Sequence[object]) -> str | None:
    return " + ".join(sorted({str(label) for label in labels if label})) or None
