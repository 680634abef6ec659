"""Rows that total or pool other rows, told by their numbers. A name only lowers the bar."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from refanchor_data.io.cells import folded

_NO_TRIAL = (
    r"(sub|grand) ?-?totals?|total events|(weighted )?(average|mean)|median|min(imum)?|max(imum)?"
    r"|(re|fe|ee) model.*|(common|fixed|equal|random)[ -]effects?\b.*|heterogeneity.*|test for .*"
    r"|(overall|pooled|summary|combined) .*(effect|estimate|result|model|total)s?"
    r"|prediction interval|all (studies|trials)"
)
# A trial's acronym could be one of these.
_PERHAPS_A_TRIAL = "totals?|overall|pooled|summary|combined|sum|all"
_SIZES = ("treated_n", "control_n")
_RESULTS = ("treated_mean", "control_mean")
_COUNTS = ("treated_events", "control_events")
# A summary of the whole table stands among this many rows at one of its ends.
_END_ROWS = 4
# Against this many rows, a match is no coincidence.
_MANY = 8
# The most summaries that are looked for as a set, wherever they stand.
_LARGEST_SET = 12


class Entry(NamedTuple):
    """A row, or a contrast, with its numbers by role. `is_usable` says that it gives an effect."""

    trial: str | None
    values: Mapping[str, float]
    is_usable: bool


def has_summary_name(trial: str | None) -> bool:
    return _is_named(trial, f"{_NO_TRIAL}|{_PERHAPS_A_TRIAL}")


def _is_named(trial: str | None, pattern: str) -> bool:
    """What follows a bracket or a colon does not count, unless it is a year."""
    name, *rest = re.split(r" ?[(\[:,]", folded(trial), maxsplit=1)
    is_dated = re.match(r" ?(19|20)\d\d\b", "".join(rest))
    return bool(re.fullmatch(pattern, name)) and not is_dated


def find_summaries(entries: Sequence[Entry]) -> set[int]:
    """The positions of the entries that summarize others."""
    is_named = [has_summary_name(entry.trial) for entry in entries]
    trials = [each for each, named in zip(entries, is_named, strict=True) if not named]
    found = {
        position
        for position, entry in enumerate(entries)
        if is_named[position]
        and (_is_named(entry.trial, _NO_TRIAL) or not _is_too_small(entry, trials))
    }
    forwards = list(range(len(entries)))
    for order in (forwards, forwards[::-1]):
        # A subgroup of one trial repeats it, which tells only if a grand total then adds up.
        strict, totals = _scan(entries, order, found, allow_copies=False)
        if any(_copies(entries[second], entries[first]) for first, second in pairwise(order)):
            lenient, more_totals = _scan(entries, order, found, allow_copies=True)
            strict = lenient if more_totals > totals else strict
        found |= strict
    rest = {at: each for at, each in enumerate(entries) if at not in found and each.is_usable}
    return found | (_covering_set(rest) or _pooled_effects(rest))


def _covering_set(entries: Mapping[int, Entry]) -> set[int]:
    """Entries that together count everyone else once, twice or three times, wherever they stand.

    A total does so once, as do the subtotals of all subgroups. They are sought among the largest
    entries, the first and the last.
    """
    sizes = {at: sum(each.values.get(n, 0) for n in _SIZES) for at, each in entries.items()}
    if not sizes or not all(each.values.keys() >= set(_SIZES) for each in entries.values()):
        return set()
    everyone, typical = sum(sizes.values()), median(sizes.values())
    for order in (sorted(sizes, key=lambda at: -sizes[at]), list(sizes), list(sizes)[::-1]):
        for count in range(min(_LARGEST_SET, len(order) // 3), 0, -1):
            chosen = order[:count]
            own = sum(sizes[at] for at in chosen)
            times, remainder = divmod(own, everyone - own)
            if remainder or times > min(count, 3) or min(sizes[at] for at in chosen) <= typical:
                continue
            summaries, trials = ([entries[at] for at in part] for part in (chosen, order[count:]))
            if len(trials) >= 4 and _covers(summaries, trials, times):
                return set(chosen)
    return set()


def _covers(summaries: Sequence[Entry], trials: Sequence[Entry], times: float) -> bool:
    """Whether each arm's people and results in the summaries are `times` those in the trials."""
    own, other = _Pool(summaries), _Pool(trials)
    counts = [role for role in (*_SIZES, *_COUNTS) if role in own.sums]
    if any(own.sums[role] != times * other.sums.get(role, 0) for role in counts):
        return False
    if own.sums.keys() >= set(_COUNTS):
        return True
    # Planned sizes are equal in both arms, and add up by chance far more often.
    is_planned = own.sums["treated_n"] == own.sums["control_n"]
    tolerance = (0.01 if is_planned else 0.1) * median(other.column("control_sd") or [0])
    gaps = [own.level(*arm) - other.level(*arm) for arm in zip(_RESULTS, _SIZES, strict=True)]
    if any(map(math.isnan, gaps)):
        return not is_planned and len(trials) >= _MANY
    return max(map(abs, gaps)) <= tolerance


def _pooled_effects(entries: Mapping[int, Entry]) -> set[int]:
    """In a table of effects alone, the most precise entry if it is the average of the others."""
    if len(entries) <= _MANY or any("control_n" in each.values for each in entries.values()):
        return set()
    best, *others = sorted(entries, key=lambda at: entries[at].values.get("se", math.inf))
    # To two decimals, about one large trial in a thousand matches by chance. That gets a warning.
    if _rounding(entries[best].values.get("se", 0)) > 0.001:
        return set()
    pool = _Pool(entries[at] for at in others)
    return {best} if _is_pooled_effect(entries[best], pool, is_last=True) else set()


def _scan(
    entries: Sequence[Entry], order: Sequence[int], known: set[int], *, allow_copies: bool
) -> tuple[set[int], int]:
    """Test each entry against its block, and near the end against all that came before."""
    found, totals = set(), 0
    block, whole = _Pool(), _Pool()
    for step, position in enumerate(order):
        entry = entries[position]
        is_last = step >= len(order) - _END_ROWS
        if position in known:
            pass
        elif _sums_up(entry, block, is_last) or (is_last and _sums_up(entry, whole, True)):
            totals += 1
        elif not (
            len(block.entries) == 1
            and (allow_copies or not entry.is_usable)
            and _copies(entry, block.entries[0])
        ):
            block.add(entry)
            whole.add(entry)
            continue
        found.add(position)
        block = _Pool()
    # Subtotals come in twos or more. Alone among the trials, a match is more likely chance.
    trials = [position for position in order if entries[position].is_usable]
    if len(found) == 1 and found <= set(trials[:-1]):
        return set(), 0
    return found, totals


class _Pool:
    """Entries with running sums, so that a scan takes linear time."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries: list[Entry] = []
        self.sums: dict[str, float] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        for role, value in entry.values.items():
            self.sums[role] = self.sums.get(role, 0) + value

    def column(self, role: str) -> list[float]:
        return [entry.values[role] for entry in self.entries if role in entry.values]

    def level(self, mean: str, n: str) -> float:
        """One arm's mean over all its people; NaN if no entry gives it."""
        arms = [each.values for each in self.entries if each.values.keys() >= {mean, n}]
        return fmean([arm[mean] for arm in arms], [arm[n] for arm in arms]) if arms else math.nan


def _sums_up(entry: Entry, pool: _Pool, is_last: bool) -> bool:
    count, values = len(pool.entries), entry.values
    if count < 2:
        return False
    sizes = [role for role in _SIZES if role in values] or [*({"total_n"} & values.keys())]
    adds_up = [abs(values[role] - pool.sums.get(role, 0)) < 0.5 for role in sizes]
    # A control arm that two rows share may have been counted once.
    if any(adds_up) and is_last and count >= _MANY:
        return True
    if sizes and all(adds_up):
        return not entry.is_usable or _results_agree(entry, pool)
    if is_last and count >= _MANY and _is_average(entry, pool):
        return True
    return not sizes and _is_pooled_effect(entry, pool, is_last)


def _results_agree(entry: Entry, pool: _Pool) -> bool:
    """Sizes can add up by chance, so the results must too; the more closely, the fewer the rows."""
    values, is_few = entry.values, len(pool.entries) < 4
    if all(role in values for role in _COUNTS):
        return all(abs(values[role] - pool.sums.get(role, 0)) < 0.5 for role in _COUNTS)
    if not all(role in values for role in (*_RESULTS, "control_sd")):
        return _is_pooled_effect(entry, pool, is_last=not is_few, fewest=2)
    tolerance = (0.01 if is_few else 0.05) * values["control_sd"]
    for mean, n in zip(_RESULTS, _SIZES, strict=True):
        means = pool.column(mean)
        if len(set(means)) < 2:
            return False
        centres = (pool.level(mean, n), fmean(means), sum(means))
        if not any(abs(values[mean] - centre) <= tolerance for centre in centres):
            return False
    return True


def _is_average(entry: Entry, pool: _Pool) -> bool:
    """Every number is its column's mean, or every one its median, as far as rounding shows."""
    varied, is_mean, is_median = 0, True, True
    for role, value in entry.values.items():
        column = pool.column(role)
        if spread := max(column, default=0) - min(column, default=0):
            varied += 1
            is_mean = is_mean and abs(value - fmean(column)) <= 0.02 * spread
            # A real trial can be the median of one column, so the match must be closer.
            is_median = is_median and abs(value - median(column)) <= 0.005 * spread
        if not (is_mean or is_median):
            return False
    is_fractional = any(entry.values.get(role, 0) % 1 for role in _SIZES)
    return varied >= (4 if is_fractional else 5)


def _is_pooled_effect(entry: Entry, pool: _Pool, is_last: bool, fewest: int = 5) -> bool:
    """The effect and its SE are a fixed- or random-effects average, as far as rounding shows."""
    if not (entry.values.keys() >= {"effect", "se"} and len(pool.entries) >= fewest):
        return False
    if not is_last and len(pool.entries) > _MANY**2:
        return False
    return _matches_a_pool(entry.values, [each.values for each in pool.entries], 0.015)


def resembles_the_pool(row: Mapping[str, float], others: Sequence[Mapping[str, float]]) -> bool:
    """A looser test, for a warning: other estimators give figures a little off the usual ones."""
    return len(others) >= _MANY and _matches_a_pool(row, others, 0.12)


def _matches_a_pool(
    row: Mapping[str, float], others: Sequence[Mapping[str, float]], share: float
) -> bool:
    pairs = [(each["effect"], each["se"]) for each in others if each.keys() >= {"effect", "se"}]
    # A random-effects average can be less precise than the best trial, but not than most.
    if len(pairs) < 2 or row["se"] >= sorted(se for _, se in pairs)[len(pairs) // 4]:
        return False
    # Imported here, since few tables get this far and SciPy is slow to load.
    from estimation.estimators.conventional import pooling

    effects, ses = np.array(pairs).T

    def is_near(pooler: pooling.Pooler, share: float) -> bool:
        pooled = pooler(effects, ses)
        return all(
            abs(row[role] - value) <= share * pooled.se + min(_rounding(row[role]), pooled.se / 5)
            for role, value in (("effect", pooled.estimate), ("se", pooled.se))
        )

    if is_near(pooling.pool, share) or is_near(pooling.dersimonian_laird, share):
        return True
    with suppress(pooling.NoEstimate):
        return is_near(pooling.dersimonian_laird, 0.5) and is_near(pooling.reml, share)
    return False


def _rounding(number: float) -> float:
    return 0.005 if math.isclose(round(number, 2), number) else 0.0005


def _copies(entry: Entry, other: Entry) -> bool:
    roles = [*_SIZES, *(_COUNTS if entry.is_usable else ())]
    return all(
        role in entry.values and entry.values[role] == other.values.get(role) for role in roles
    )


def _is_too_small(entry: Entry, trials: Sequence[Entry]) -> bool:
    """A trial may be called TOTAL or SUMMARY, but no pool is smaller than the typical trial."""
    if not entry.is_usable:
        return False
    for role, sign in (("control_n", 1), ("total_n", 1), ("se", -1)):
        others = [each.values[role] for each in trials if role in each.values]
        if role in entry.values and others:
            return sign * (entry.values[role] - median(others)) <= 0
    return False
