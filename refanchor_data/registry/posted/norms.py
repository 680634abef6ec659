"""What is usual for an outcome, learnt from the trials in the snapshot that post it.

This is how a title alone is enough: the other trials show the outcome's unit, its typical SD and
the words of its name. They are drawn from the whole snapshot, so a trial's checks do not depend
on which others were asked about.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

from estimation.measures import benefit_sign
from refanchor_data.registry.posted.figures import Kind
from refanchor_data.registry.posted.matching import Candidate, Matcher
from refanchor_data.registry.posted.records import Record
from refanchor_data.registry.posted.wording import PERCENT_CHANGE, is_same_dimension

MOST_PEERS = 150
FEWEST_PEERS = 5
RARE_UNIT = 0.1
_COMMON_WORD = 1 / 3
_COMMON_MARK = 1 / 2
_OFTEN_WORSENS = 1 / 4

Key = TypeVar("Key")
Trials = list[list[Candidate]]


@dataclass(frozen=True)
class Norms:
    """`sds` is keyed by unit and by whether the figure is a change; `levels` by unit.

    `units` gives the share of trials that use each. `gap` is the typical distance, in SDs, between
    a trial's furthest groups. `often_worsens` says that arms often end worse than they began.
    """

    kind: Kind
    trials: int
    words: frozenset[str]
    marks: frozenset[str]
    units: Mapping[str, float]
    sds: Mapping[tuple[str, bool], float]
    levels: Mapping[str, float]
    gap: float | None
    often_worsens: bool

    @property
    def is_informed(self) -> bool:
        return self.trials >= FEWEST_PEERS

    def usual_forms(self, unit: str) -> frozenset[str]:
        """Return the units, not rare, in which other trials post the quantity that is in `unit`."""
        common = {each for each, share in self.units.items() if share >= RARE_UNIT}
        forms = {each for each in common if is_same_dimension(each, unit)}
        # Where the outcome is a percentage, a "percent change" often means percentage points.
        if (PERCENT_CHANGE, True) in self.sds and unit != "%":
            forms |= common & {PERCENT_CHANGE}
        if unit == PERCENT_CHANGE and (absolute := common - {unit, "%"}):
            forms |= self.usual_forms(max(sorted(absolute), key=self.units.__getitem__))
        return frozenset(forms if self.is_informed else ())


def learn_norms(peers: Iterable[Record], matcher: Matcher, kind: Kind | None) -> Norms:
    """With no `kind`, take the one that more trials post."""
    trials = [
        [each for table in (*peer.tables, *peer.baselines) for each in matcher.candidates(table)]
        for peer in peers
    ]
    if kind is None:
        kinds = _shares({each.kind for each in own if not each.marks} for own in trials)
        kind = "binary" if kinds.get("binary", 0) > kinds.get("continuous", 0) else "continuous"
    trials = _keeping(trials, lambda each: each.kind == kind)
    # A mark belongs to the name if most trials post the outcome in no other way.
    always = _shares(frozenset.intersection(*(each.marks for each in own)) for own in trials)
    marks = frozenset(mark for mark, share in always.items() if share > _COMMON_MARK)
    trials = _keeping(trials, lambda each: each.marks <= marks)
    is_informed = len(trials) >= FEWEST_PEERS
    words = _shares({word for each in own for word in each.words} for own in trials)

    means = _keeping(
        trials, lambda each: kind == "continuous" and each.figures and not each.is_unclear
    )
    changes = _keeping(means, _is_change)
    levels = _keeping(means, lambda each: not _is_change(each))
    results = _keeping(means, lambda each: not each.is_baseline)
    compared = _keeping(results, lambda each: len(each.figures) > 1)
    sign = benefit_sign(matcher.outcome.better)
    worse = sum(sign * median(map(_mean, own)) < 0 for own in changes)
    return Norms(
        kind=kind,
        trials=len(trials),
        words=frozenset(word for word in words if is_informed and words[word] > _COMMON_WORD),
        marks=marks if is_informed else frozenset(),
        units=_shares({each.unit for each in own} for own in trials),
        sds=_typical(results, lambda each: (each.unit, _is_change(each)), _sd),
        levels=_typical(levels, lambda each: each.unit, lambda each: _mean(each) + each.offset),
        gap=_typical(compared, lambda _: None, _gap).get(None),
        often_worsens=worse >= max(FEWEST_PEERS, _OFTEN_WORSENS * len(changes)),
    )


def _keeping(trials: Trials, keeps: Callable[[Candidate], object]) -> Trials:
    return [kept for own in trials if (kept := [each for each in own if keeps(each)])]


def _is_change(row: Candidate) -> bool:
    is_negative = any(each.value < 0 for each in row.figures.values())
    return not row.is_baseline and (row.says_change or is_negative)


def _mean(row: Candidate) -> float:
    return median(each.value for each in row.figures.values()) * row.factor


def _sd(row: Candidate) -> float:
    return median(each.sd or 0 for each in row.figures.values()) * row.factor


def _gap(row: Candidate) -> float:
    values = [each.value for each in row.figures.values()]
    return (max(values) - min(values)) * row.factor / _sd(row)


def _shares(by_trial: Iterable[Iterable[Key]]) -> dict[Key, float]:
    sets = list(by_trial)
    counts = Counter(key for own in sets for key in own)
    return {key: count / len(sets) for key, count in counts.items()}


def _typical(
    trials: Trials, key: Callable[[Candidate], Key], figure: Callable[[Candidate], float]
) -> dict[Key, float]:
    """The median over trials of each trial's median, for each key that enough trials have."""
    medians = defaultdict(list)
    for own in trials:
        figures = defaultdict(list)
        for row in own:
            figures[key(row)].append(figure(row))
        for name, values in figures.items():
            medians[name].append(median(values))
    return {name: median(each) for name, each in medians.items() if len(each) >= FEWEST_PEERS}
