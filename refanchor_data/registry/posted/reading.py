"""From the chosen row to arm records: change or endpoint, sign, unit and baseline."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from estimation.measures import benefit_sign
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.choice import Option
from refanchor_data.registry.posted.corrections import Corrections
from refanchor_data.registry.posted.figures import Figures, read_row
from refanchor_data.registry.posted.groups import find_group
from refanchor_data.registry.posted.matching import Candidate, Matcher
from refanchor_data.registry.posted.norms import Norms
from refanchor_data.registry.posted.records import Record
from refanchor_data.registry.posted.verdicts import Reason
from refanchor_data.registry.posted.wording import PERCENT_CHANGE, pattern, read_convention, unit_of
from refanchor_data.trials.arms import Arm

_FALL = pattern(r"reduc|decreas|\bloss\b|\blost\b|\bdrop\b|\bfall\b|decline|lowering")
_CHANGE = pattern(r"^change|\bnet change|change (in|from)")
_GAIN = pattern(r"improvement")
_DESCRIBES_CHANGE = pattern(
    r"chang\w+ (\w+ ){0,8}from (the )?(baseline|random)|(is|was) the change"
)
# As in "Glycated Haemoglobin (HbA1c)", once the outcome's own name is replaced by "_".
_SPELLED_OUT = pattern(r"\(\w*_\w*\)")
# A positive value is taken for a level above this share of the baseline, and a change below that.
_NEAR_BASELINE = 0.65
_FAR_BELOW_BASELINE = 0.25
_CLEAR_SDS = 0.3
# No treatment improves people by this many SDs, so such a figure is a level.
_PLAIN_LEVEL_SDS = 3


class Baseline(NamedTuple):
    mean: float
    sd: float
    n: int


@dataclass
class Reading:
    """A row as it was understood. `arms` and `baselines` are in `unit`, by group position.

    `scale` is the factor from the posted figures to those of `arms`, without the sign.
    """

    record: Record
    candidate: Candidate
    controls: Mapping[int, int]
    figures: Mapping[int, Figures]
    unit: str
    scale: float = 1.0
    is_change: bool = False
    baselines: Mapping[int, Baseline] = field(default_factory=dict)
    arms: dict[int, Arm] = field(default_factory=dict)
    doubts: list[Reason] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_option(
    record: Record,
    option: Option,
    matcher: Matcher,
    norms: Norms,
    unit: str,
    corrections: Corrections,
    *,
    has_true_baseline: bool,
) -> Reading:
    """Make the arms, in `unit` if they can be converted to it.

    Without `has_true_baseline`, as after a run-in on treatment, the baseline table is not used.
    """
    candidate, outcome = option.candidate, matcher.outcome
    table = candidate.table
    figures = read_row(table, candidate.row, candidate.kind, corrections.dispersion)
    figures = {position: figures[position] for position in option.comparison.groups}
    reading = Reading(record, candidate, option.comparison.controls, figures, candidate.unit)
    sign, offset = 1, 0.0
    if candidate.kind == "continuous":
        if corrections.factor:
            reading.unit, reading.scale = unit, corrections.factor
        else:
            reading.scale, offset = candidate.factor, candidate.offset
        if candidate.unit == PERCENT_CHANGE and unit == "%" and _is_in_points(reading, norms):
            reading.unit = unit
            text = "The 'percent change' was read as one in percentage points, going by its SD."
            if unit_of("", candidate.text) == PERCENT_CHANGE:
                reading.doubts.append(Reason("percent_change", text))
            else:
                reading.notes.append(text)
        wanted = unit if reading.unit == PERCENT_CHANGE else reading.unit
        reading.baselines = _find_baselines(reading, matcher, norms, wanted, has_true_baseline)
        is_stated = corrections.is_change is not None
        reading.is_change = (
            bool(corrections.is_change) if is_stated else _is_change(reading, outcome, norms)
        )
        if reading.unit == PERCENT_CHANGE != unit:
            _make_absolute(reading, unit)
        is_reversed = corrections.is_reversed
        if is_reversed is None:
            is_reversed = _judge_sign(reading, outcome, norms)
        sign = -1 if is_reversed and reading.is_change else 1
    details = {"nct_id": record.nct_id, "scale": _scale_of(candidate, outcome)}
    for position, own in figures.items():
        baseline = reading.baselines.get(position)
        mean = sign * own.value * reading.scale + (0.0 if reading.is_change else offset)
        is_binary = candidate.kind == "binary"
        reading.arms[position] = Arm(
            trial=record.nct_id,
            source=(own.cell.id,),
            is_control=position not in reading.controls,
            n=own.n,
            name=table.groups[position].title,
            comparison=reading.controls.get(position, position),
            mean=None if is_binary else mean,
            sd=own.sd and own.sd * reading.scale,
            events=round(own.value) if is_binary else None,
            is_change=reading.is_change,
            baseline_mean=baseline.mean if baseline else None,
            baseline_sd=baseline.sd if baseline else None,
            details=details,
        )
    return reading


def _scale_of(candidate: Candidate, outcome: OutcomeDefinition) -> str | None:
    """Name the instrument's version from the label, the title or the description, in that order."""
    table = candidate.table
    for text in (candidate.row.label, table.title, table.units, table.description):
        named = [name for name, each in outcome.scales.items() if re.search(each, text, re.I)]
        if named:
            return named[0] if len(named) == 1 else None
    return None


def _find_baselines(
    reading: Reading, matcher: Matcher, norms: Norms, unit: str, has_true_baseline: bool
) -> dict[int, Baseline]:
    """Look in the outcome's own table, then the baseline table, then the other outcomes."""
    record, chosen = reading.record, reading.candidate
    others = (record.baselines, record.tables) if has_true_baseline else ()
    for tables in ((chosen.table,), *others):
        found = [
            each
            for table in tables
            for each in matcher.candidates(table)
            if each.is_baseline and each.kind == "continuous" and each.unit == unit
            if _is_same_quantity(each, chosen, matcher.outcome, norms)
        ]
        if len(found) > 1:
            found = [each for each in found if each.words == chosen.words]
        if len(found) > 1:
            # "Baseline for the Week 12 cohort"
            found = [each for each in found if each.label.label.weeks == chosen.weeks]
        if len(found) != 1:
            continue
        (source,) = found
        baselines = {}
        for position in reading.figures:
            title = chosen.table.groups[position].title
            at = (
                position if source.table is chosen.table else find_group(title, source.table.groups)
            )
            if at is not None and (own := source.figures.get(at)):
                mean = own.value * source.factor + source.offset
                baselines[position] = Baseline(mean, (own.sd or 0) * source.factor, own.n)
        if baselines.keys() >= set(reading.controls.values()):
            reading.notes.append(f"The baseline is from '{source.text.strip()}'.")
            return baselines
    return {}


def _is_same_quantity(
    baseline: Candidate, chosen: Candidate, outcome: OutcomeDefinition, norms: Norms
) -> bool:
    if baseline.marks - chosen.marks or baseline.is_unclear:
        return False
    if baseline.table is chosen.table:
        # Among changes, a row for "Week 0" can be the change over a run-in.
        is_change = chosen.says_change and any(
            abs(own.value) < (own.sd or 0) / 2 for own in baseline.figures.values()
        )
        return not is_change and baseline.label.label.words - norms.words <= chosen.words
    scales = {_scale_of(baseline, outcome), _scale_of(chosen, outcome)} - {None}
    # A bare pattern may list several instruments, so the two must also be called alike.
    starts = [
        {mention[:3] for mention in each.title.mentions | each.label.mentions}
        for each in (baseline, chosen)
    ]
    ours, theirs = chosen.words - norms.words, baseline.words - norms.words
    is_spelled_out = not ours and bool(_SPELLED_OUT.search(baseline.title.rest))
    is_named_alike = bool(outcome.name or starts[0] & starts[1])
    return len(scales) < 2 and is_named_alike and (ours == theirs or is_spelled_out)


def _starting_level(reading: Reading, norms: Norms) -> float | None:
    own = [baseline.mean for baseline in reading.baselines.values()]
    return sum(own) / len(own) if own else norms.levels.get(reading.unit)


def _is_change(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> bool:
    """Say whether the means are changes. Their size can overrule the title."""
    candidate, start = reading.candidate, _starting_level(reading, norms)
    if candidate.unit == PERCENT_CHANGE or candidate.label.label.is_change:
        return True
    table, figures = candidate.table, reading.figures.values()
    values = [own.value * reading.scale for own in figures]
    headings = [table.units, *(group.title for group in table.groups)]
    is_said = candidate.says_change or any(_CHANGE.search(text) for text in headings)
    if min(values) >= 0 and any("chang" in row.label.lower() for row in table.rows):
        # Beside a row that is labelled as the change, one that is not holds the level.
        return False
    if start is None or start <= 0:
        return is_said or (start is None and min(values) < 0)
    if min(values) + candidate.offset > _NEAR_BASELINE * start:
        text = "The title says change, but the figures were read as levels."
        is_plain = all(own.value > _PLAIN_LEVEL_SDS * (own.sd or 0) for own in figures)
        if is_said and outcome.better == "lower" and not is_plain:
            reading.doubts.append(Reason("doubtful_sign", f"{text} They may be improvements."))
        elif is_said:
            reading.notes.append(text)
        return False
    is_small = min(values) < 0 or max(values) < _FAR_BELOW_BASELINE * start
    if not is_said and (is_small or _DESCRIBES_CHANGE.search(table.description)):
        reading.notes.append("The figures were read as changes, though the title does not say so.")
        return True
    return is_said


def _is_in_points(reading: Reading, norms: Norms) -> bool:
    """Say, by its SD, whether a "percent change" of a percentage is in percentage points."""
    usual = norms.sds.get(("%", True))
    sds = [own.sd or 0 for own in reading.figures.values()]
    return bool(usual and max(sds) < 2 * usual)


def _make_absolute(reading: Reading, unit: str) -> None:
    text = "This is a percent change, and no baseline is posted to convert it with."
    baselines = reading.baselines.values()
    if baselines and all(each.mean > 0 for each in baselines):
        start = sum(each.mean * each.n for each in baselines) / sum(each.n for each in baselines)
        reading.unit, reading.scale = unit, start / 100
        text = f"This is a percent change. It was converted, roughly, at a baseline of {start:.4g}."
    reading.doubts.append(Reason("percent_change", text))


def _judge_sign(reading: Reading, outcome: OutcomeDefinition, norms: Norms) -> bool:
    """Say whether a change is posted as baseline minus endpoint, and record any doubt of it."""
    candidate, table = reading.candidate, reading.candidate.table
    stated = read_convention(f"{candidate.text}. {table.description}")
    if stated.good_level not in (None, outcome.better) and stated.good_change != outcome.better:
        text = f"The description says that {stated.good_level} values are better."
        reading.doubts.append(Reason("doubtful_sign", text))
    if not reading.is_change:
        return False
    treated = [reading.figures[position] for position in reading.controls]
    sign = benefit_sign(outcome.better)
    worsening = [-sign * own.value / (own.sd or 1) for own in treated]
    is_worse = sum(worsening) > 0
    # A drug's side effects worsen many outcomes a little, as blinded trials routinely report.
    is_clear = max(worsening) > _CLEAR_SDS or (
        not reading.record.is_blinded
        and any(each * math.sqrt(own.n) > 2 for each, own in zip(worsening, treated, strict=True))
    )
    if stated.is_reversed or stated.good_change not in (None, outcome.better):
        done = "reversed" if is_worse else "kept"
        text = f"The description suggests a change of baseline minus endpoint. Signs were {done}."
        reading.doubts.append(Reason("doubtful_sign", text))
        return is_worse
    names = f"{candidate.title.rest} {candidate.label.rest} {table.units}"
    is_fall = bool(_FALL.search(names) or (sign < 0 and _GAIN.search(names)))
    if is_fall and sum(own.value for own in treated) > 0:
        text = "A fall seems to be posted as a positive number. Signs were reversed."
        reading.doubts.append(Reason("doubtful_sign", text))
        return True
    is_confirmed = stated.is_reversed is False or stated.good_change or _adds_up(reading)
    is_usual = norms.often_worsens and reading.record.is_blinded
    is_described_as_fall = sign < 0 and _FALL.search(table.description)
    if is_worse and is_clear and not is_confirmed and (is_described_as_fall or not is_usual):
        text = "As posted, the treated got worse. These may be improvements or endpoints instead."
        reading.doubts.append(Reason("doubtful_sign", text))
    return False


def _adds_up(reading: Reading) -> bool:
    """Say whether another row of the table is the baseline plus this change, in every group."""
    if reading.baselines.keys() != reading.figures.keys():
        return False

    def is_sum(position: int, level: float | None) -> bool:
        change = reading.figures[position].value * reading.scale
        expected = reading.baselines[position].mean + change
        return level is not None and abs(level * reading.scale - expected) < abs(change) / 2

    return any(
        all(at in row.cells and is_sum(at, row.cells[at].value) for at in reading.controls)
        for row in reading.candidate.table.rows
        if row is not reading.candidate.row
    )
