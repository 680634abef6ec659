"""Chooses one row among a trial's candidates, and says when another would have done as well.

In order, it prefers: a control; no doubt about what the row holds; the usual unit; a primary
outcome; the definition's `prefer`; the time of the trial's primary outcome; the plainest title;
the last time point up to the primary one; the way in which the primary outcome is measured; the
main analysis; the most participants.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from refanchor_data.io.display import some_of
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.figures import difference_of, kind_of
from refanchor_data.registry.posted.groups import (
    Comparison,
    compare_groups,
    find_group,
    switches_later,
)
from refanchor_data.registry.posted.matching import Candidate, Matcher, is_negated
from refanchor_data.registry.posted.norms import RARE_UNIT, Norms
from refanchor_data.registry.posted.records import Record
from refanchor_data.registry.posted.verdicts import Reason
from refanchor_data.registry.posted.wording import (
    PERCENT_CHANGE,
    is_same_time,
    pattern,
    read_label,
    time_of,
    unit_of,
)

_SAFETY = pattern(r"adverse|safety|\bt?e?aes?\b|discontinu|tolerab")
_FOLLOW_UP = pattern(r"follow[- /]?up|wash-?out|off[- ](drug|treatment)")
_LATER_PERIOD = pattern(
    r"extension|open[- ]label|rebound|taper|reversal|\bperiod ([2-9]|ii+) baseline"
    r"|(withdrawal|discontinuation|maintenance|continuation) (phase|period|week|baseline)"
    r"|(after|during|following) (\S+ ){0,3}(withdrawal|discontinuation)"
    r"|from (week|month|day) ([2-9]|\d\d)\d*\W+(to|at|and|until)\b"
)
_SIDE_ANALYSIS = pattern(r"interim|per[- ]protocol|\bpps?\b|sensitivity|observed|\boc\b|unadjusted")
_WAITING = pattern(r"wait|delayed")
_SUBGROUP_SHARE = 0.8
_ONSET_WEEKS = 3
# Titles that name different groups, and are otherwise the same, differ by up to this many words.
_GROUP_WORDS = 4
# Two readings that differ by less than this many SEs are the same for a meta-analysis.
_SAME_SES = 0.2


@dataclass(frozen=True, eq=False)
class Option:
    """A candidate row with its control. `doubts` are about what the row holds."""

    candidate: Candidate
    comparison: Comparison
    words: frozenset[str]
    doubts: tuple[Reason, ...]


def find_options(record: Record, matcher: Matcher, norms: Norms) -> list[Option] | Reason:
    """Return the rows that could give contrasts, or the reason to refuse the trial."""
    outcome = matcher.outcome
    found = [
        each
        for table in record.tables
        for each in matcher.candidates(table)
        if each.kind == norms.kind and not each.is_baseline
        if each.marks <= norms.marks or not norms.is_informed
        if not (each.kind == "binary" and is_negated(each.label))
    ]
    if not found:
        return _nothing_found(record, norms)
    if outcome.weeks:
        first, last = outcome.weeks
        found = [each for each in found if first <= round(each.weeks or first, 1) <= last]
        if not found:
            return Reason("outside_window", f"No time point is from {first:g} to {last:g} weeks.")
    if all(len(each.table.groups) == 1 for each in found):
        return Reason("single_arm", "The outcome is posted for one group.")
    found = [each for each in found if len(each.figures) > 1]
    if not found:
        needs = "an n" if norms.kind == "binary" else "an n and an SD, SE or confidence interval"
        return Reason("no_usable_figures", f"No row gives two groups a value with {needs}.")

    compare = cache(lambda table, filled: compare_groups(record, table, filled, outcome))
    comparisons = [compare(each.table, tuple(each.figures)) for each in found]
    controlled = [pair for pair in zip(found, comparisons, strict=True) if pair[1].controls]
    if not controlled:
        return comparisons[0].reasons[0]
    return [
        Option(
            each,
            comparison,
            each.words - norms.words,
            _doubts(record, each, comparison, outcome, norms),
        )
        for each, comparison in controlled
    ]


def _nothing_found(record: Record, norms: Norms) -> Reason:
    if not record.tables:
        return Reason("no_outcome", "No posted outcome or row has a matching title.")
    if not any(table.rows for table in record.tables):
        return Reason("no_usable_figures", "The outcome is posted without figures.")
    wanted = "means" if norms.kind == "continuous" else "participants with the event"
    if all(kind_of(table) != norms.kind for table in record.tables if table.rows):
        forms = {f"{table.statistic or 'no figures'} ({table.units})" for table in record.tables}
        text = f"The outcome is posted as {some_of(sorted(forms), 3)}, and not as {wanted}."
        if norms.kind == "continuous" and any(map(kind_of, record.tables)):
            text += " To count participants, ask for a binary measure."
        return Reason("no_usable_figures", text)
    text = f"The matching {wanted} are of a baseline, or of a part or function of the outcome."
    return Reason("no_outcome", text)


def _doubts(
    record: Record,
    candidate: Candidate,
    comparison: Comparison,
    outcome: OutcomeDefinition,
    norms: Norms,
) -> tuple[Reason, ...]:
    table, doubts = candidate.table, []
    if candidate.marks - norms.marks:
        doubts.append(Reason("other_quantity", "This may be a part or a function of the outcome."))
    if candidate.is_unclear:
        text = "The table has rows of several things, and no label marks one as the outcome."
        doubts.append(Reason("unclear_row", text))
    if (
        norms.is_informed
        and norms.units.get(candidate.unit, 0) < RARE_UNIT
        and candidate.unit not in (outcome.unit, PERCENT_CHANGE)
    ):
        text = f"Few trials post this outcome in '{table.units}', so it may be another quantity."
        doubts.append(Reason("rare_unit", text))
    if (candidate.title.is_subgroup or candidate.label.is_subgroup) and not _has_everyone(
        record, candidate, comparison
    ):
        doubts.append(Reason("subgroup", "This seems to be a subgroup of the trial."))
    # A control's background drug is often open-label, and its title may name the next period.
    titles = (table.groups[at].title for at in comparison.controls.values())
    controls = [
        title for title in titles if "open" not in title.lower() and not switches_later(title)
    ]
    if found := _LATER_PERIOD.search(
        "; ".join([candidate.title.rest, candidate.label.rest, *controls])
    ):
        text = f"'{found[0]}' suggests a period after the randomized comparison."
        doubts.append(Reason("later_period", text))
    return tuple(doubts)


def _has_everyone(record: Record, candidate: Candidate, comparison: Comparison) -> bool:
    control = min(comparison.controls.values())
    at = find_group(candidate.table.groups[control].title, record.baseline_groups)
    randomized = None if at is None else record.baseline_groups[at].n
    return bool(randomized and candidate.figures[control].n >= _SUBGROUP_SHARE * randomized)


def wants_percent_change(outcome: OutcomeDefinition, norms: Norms) -> bool:
    """Say whether a percent change is the outcome: asked for, or the usual way to post it."""
    if outcome.unit:
        return unit_of(outcome.unit) == PERCENT_CHANGE
    is_usual = norms.is_informed and norms.units.get(PERCENT_CHANGE, 0) > 0.5
    return is_usual or bool(re.search("percent|%", outcome.title, re.IGNORECASE))


def _primary_times(record: Record) -> list[float]:
    """Return the weeks at which the primary outcomes of efficacy end, earliest first."""
    times = (
        time_of(title, frame)
        for title, frame in record.primaries
        if not (_SAFETY.search(title) or _FOLLOW_UP.search(title))
    )
    return sorted({time for time in times if time})


def choose(
    record: Record, options: Sequence[Option], outcome: OutcomeDefinition, norms: Norms
) -> tuple[Option, list[Reason]]:
    """Return the best option, and the doubts about preferring it to the others."""
    primary = _primary_times(record)
    last = max(option.candidate.weeks or 0 for option in options)
    is_primary = any(option.candidate.table.rank == 0 for option in options)
    if primary and not is_primary and primary[-1] < min(_ONSET_WEEKS, last / 2):
        # That primary outcome is about onset, and a review wants the end of treatment.
        primary = []
    wordy = _wordier_than_another(options, norms)

    def standing(option: Option) -> tuple[float, ...]:
        """Options that tie on this are equally the outcome."""
        candidate = option.candidate
        preferred = [
            bool(re.search(each, candidate.text, re.IGNORECASE)) for each in outcome.prefer
        ]
        return (
            len(option.doubts),
            candidate.unit == PERCENT_CHANGE and not wants_percent_change(outcome, norms),
            candidate.unit != outcome.unit,
            -norms.units.get(candidate.unit, 0),
            candidate.table.rank,
            candidate.title.is_subgroup or candidate.label.is_subgroup,
            [*preferred, True].index(True),
            bool(_FOLLOW_UP.search(candidate.text)),
            not _is_among(candidate.weeks, primary),
            option in wordy,
            *_lateness(candidate.weeks, primary),
        )

    def detail(option: Option) -> tuple[float, ...]:
        candidate, label = option.candidate, option.candidate.label.label
        return (
            len(option.comparison.reasons),
            bool(_SIDE_ANALYSIS.search(candidate.text)),
            len(option.words),
            not candidate.table.analyses,
            not label.is_change,
            not candidate.says_change,
            not label.is_end,
            -sum(figures.n for figures in candidate.figures.values()),
        )

    standings = {option: standing(option) for option in options}
    least = min(standings.values())
    tied = [each for each in options if standings[each] == least]
    best, *rivals = sorted(_measured_as_primary(record, tied) or tied, key=detail)
    doubts = (
        _doubt_rivals(best, rivals)
        or _doubt_passed_over(best, options)
        or _doubt_other_groups(record, best, options)
    )
    doubts += (
        _doubt_switch(record, best, options, primary)
        or _doubt_time(best, options, primary)
        or _doubt_abbreviation(record, best)
    )
    if outcome.weeks and best.candidate.weeks is None:
        doubts.append(Reason("time_point", "The time point could not be read."))
    return best, doubts


def _wordier_than_another(options: Sequence[Option], norms: Norms) -> set[Option]:
    """Return the options whose words include all of another's, and more.

    Rows of one table are compared by their labels alone, since its title may list them all.
    """
    wordings = {
        option: (
            option.candidate.table,
            option.words,
            option.candidate.label.label.words - norms.words,
        )
        for option in options
    }
    sound = {wording for option, wording in wordings.items() if not option.doubts}
    return {
        option
        for option, (table, words, label) in wordings.items()
        if any(
            other_label < label if other_table is table else other_words < words
            for other_table, other_words, other_label in sound
        )
    }


def _measured_as_primary(record: Record, tied: Sequence[Option]) -> list[Option]:
    """Return the options whose wording a primary outcome shares, if it shares no other's.

    Where the primary outcome is pain by diary, sleep by diary is preferred to sleep by actigraphy.
    """
    if any(each.doubts or each.candidate.table.rank == 0 for each in tied):
        return []
    primary = {word for title, _ in record.primaries for word in read_label(title).words}
    wordings = {each: each.candidate.words - {each.candidate.title.alias} for each in tied}

    def is_closer(own: frozenset[str], other: frozenset[str]) -> bool:
        ours, theirs = own - other, other - own
        return 2 * len(ours & primary) > len(ours) and bool(theirs) and not theirs & primary

    return [
        option
        for option, own in wordings.items()
        if not _SIDE_ANALYSIS.search(option.candidate.text)
        if all(own == other or is_closer(own, other) for other in wordings.values())
    ]


def _is_among(weeks: float | None, times: Sequence[float]) -> bool:
    return weeks is not None and any(is_same_time(weeks, time) for time in times)


def _lateness(weeks: float | None, primary: Sequence[float]) -> tuple[float, ...]:
    if weeks is None:
        return (2,)
    if _is_among(weeks, primary):
        # Day 169 must tie with Week 24, and Week 23 must not.
        time = max(time for time in primary if is_same_time(weeks, time))
        return 0, -time, round(abs(weeks - time))
    return (1, weeks) if primary and weeks > primary[-1] else (0, -weeks)


def _doubt_rivals(best: Option, rivals: Sequence[Option]) -> list[Reason]:
    """Doubt the choice if an equally good row has other figures.

    A second analysis of the same quantity raises no doubt, unless its title and time are the same.
    """
    own = best.candidate
    for rival in rivals:
        other = rival.candidate
        is_twin = other.text == own.text and other.table.time_frame == own.table.time_frame
        is_other = (other.words, other.label.label.words) != (own.words, own.label.label.words)
        if (is_twin or is_other) and _differ(best, rival):
            if _SIDE_ANALYSIS.search(other.text) and not _SIDE_ANALYSIS.search(own.text):
                continue
            name = other.row.label if other.table is own.table else other.text.strip()
            return [Reason("several_outcomes", f"'{name}' fits as well, and has other figures.")]
    return []


def _doubt_passed_over(best: Option, options: Sequence[Option]) -> list[Reason]:
    """Doubt the choice if a primary, plainer or much larger row lost only on a doubt or a unit."""
    own = best.candidate
    for option in options:
        other = option.candidate
        codes = {doubt.code for doubt in option.doubts}
        is_primary = other.table.rank < own.table.rank and other.table.rank == 0
        is_plainer = option.words < best.words and other.unit != own.unit and own.table.rank > 0
        is_larger = other.table is not own.table and not codes and _size(option) > 2 * _size(best)
        is_better = is_plainer or (is_primary and codes) or (is_larger and own.table.rank > 0)
        if is_better and not codes & {"rare_unit", "other_quantity"}:
            return [Reason("several_outcomes", f"'{other.text.strip()}' was passed over.")]
    return []


def _doubt_other_groups(record: Record, best: Option, options: Sequence[Option]) -> list[Reason]:
    """Doubt the choice if other treated groups are posted in an outcome of their own."""
    own, taken = best.candidate, _differences(best).keys()
    if len(own.figures) >= record.group_count:
        return []
    for option in options:
        other, groups = option.candidate, _differences(option).keys()
        is_alike = other.weeks == own.weeks and len(other.words ^ own.words) <= _GROUP_WORDS
        if is_alike and not option.doubts and not groups & taken:
            text = f"Other groups are posted apart, in '{other.text.strip()}'."
            return [Reason("several_outcomes", text)]
    return []


def _size(option: Option) -> int:
    return min(option.candidate.figures[at].n for at in option.comparison.controls.values())


def _differ(first: Option, second: Option) -> bool:
    ours, theirs = _differences(first), _differences(second)
    return ours.keys() != theirs.keys() or any(
        abs(difference - theirs[title][0]) > _SAME_SES * se
        for title, (difference, se) in ours.items()
    )


def _differences(option: Option) -> dict[str, tuple[float, float]]:
    """Return each treated group's difference from its control, with the SE, by title."""
    groups, figures = option.candidate.table.groups, option.candidate.figures
    return {
        groups[treated].title: difference_of(figures[treated], figures[control])
        for treated, control in option.comparison.controls.items()
    }


def _doubt_switch(
    record: Record, best: Option, options: Sequence[Option], primary: Sequence[float]
) -> list[Reason]:
    """Doubt a time at which the controls may already have been given the treatment."""
    candidate, weeks = best.candidate, best.candidate.weeks
    titles = [candidate.table.groups[at].title for at in best.comparison.controls.values()]
    is_late = (
        weeks is None or not primary or (weeks > primary[0] and not _is_among(weeks, primary[:1]))
    )
    elsewhere = [group.title for group in record.baseline_groups] + [arm[0] for arm in record.arms]
    switching = next(filter(switches_later, titles), None)
    if switching is None and weeks and primary and weeks > primary[-1]:
        switching = next(filter(switches_later, elsewhere), None)
    is_extension = (
        "extension" in record.title.lower() or "extension" in candidate.table.time_frame.lower()
    )
    if not (is_late or is_extension):
        switching = None
    if weeks and any((each.candidate.weeks or weeks) < weeks for each in options):
        # No field says when a waiting list's wait ended.
        switching = switching or next(filter(_WAITING.search, titles), None)
    if switching is None:
        return []
    text = f"'{switching}' may have switched to a treatment by this time."
    return [Reason("switched_control", text)]


def _doubt_time(best: Option, options: Sequence[Option], primary: Sequence[float]) -> list[Reason]:
    """Doubt a time that is neither the primary one nor the last."""
    own = best.candidate
    if _is_among(own.weeks, primary) or read_label(own.text).is_end:
        return []
    for option in reversed(options):
        other = option.candidate
        is_alike = option.words == best.words and not option.doubts
        if own.weeks is None:
            is_wanted = is_alike and other.table is own.table
        else:
            is_wanted = is_alike or (option.words >= best.words and _is_among(other.weeks, primary))
        if is_wanted and (other.weeks or 0) > (own.weeks or 0):
            text = f"A later time point is posted too: '{other.text.strip()}'."
            return [Reason("time_point", text)]
    return []


def _doubt_abbreviation(record: Record, best: Option) -> list[Reason]:
    """Doubt the choice if an unmatched primary outcome uses the chosen title's abbreviation."""
    own, matched = best.candidate, {table.title for table in record.tables}
    for title, frame in record.primaries:
        is_missed = title not in matched and own.title.alias in read_label(title).words
        if is_missed and (own.table.rank > 0 or (time_of(title, frame) or 0) > (own.weeks or 0)):
            text = f"The primary outcome '{title}' may be this one. Add its name to the pattern."
            return [Reason("several_outcomes", text)]
    return []
