"""What is usual for an outcome, learnt from the trials in the snapshot that post it.

This is how a title alone is enough: the other trials show the outcome's unit, its typical SD and
the words of its name. They are drawn from the whole snapshot, so a trial's checks do not depend
on which others were asked about.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

from estimation.measures import benefit_sign
from refanchor_data.registry.posted.figures import Kind
from refanchor_data.registry.posted.matching import Matcher
from refanchor_data.registry.posted.records import Record

MOST_PEERS = 150
FEWEST_PEERS = 5
_COMMON_WORD = 1 / 3
_COMMON_MARK = 1 / 2

Key = TypeVar("Key")


@dataclass(frozen=True)
class Norms:
    """`sds` is keyed by unit and by whether the figure is a change; `levels` by unit.

    `units` gives the share of trials that use each, and `worsening` the share whose arms end
    worse than they began.
    """

    kind: Kind
    trials: int
    words: frozenset[str]
    marks: frozenset[str]
    units: Mapping[str, float]
    sds: Mapping[tuple[str, bool], float]
    levels: Mapping[str, float]
    worsening: float

    @property
    def is_informed(self) -> bool:
        return self.trials >= FEWEST_PEERS


def learn_norms(peers: Iterable[Record], matcher: Matcher, kind: Kind | None) -> Norms:
    """With no `kind`, take the one that more trials post."""
    by_trial = [
        [each for table in (*peer.tables, *peer.baselines) for each in matcher.candidates(table)]
        for peer in peers
    ]
    if kind is None:
        kinds = _shares({each.kind for each in own if not each.marks} for own in by_trial)
        kind = "binary" if kinds.get("binary", 0) > kinds.get("continuous", 0) else "continuous"
    by_trial = [kept for own in by_trial if (kept := [each for each in own if each.kind == kind])]
    # A mark belongs to the name if most trials post the outcome in no other way.
    always = _shares(frozenset.intersection(*(each.marks for each in own)) for own in by_trial)
    marks = frozenset(mark for mark, share in always.items() if share > _COMMON_MARK)
    by_trial = [kept for own in by_trial if (kept := [each for each in own if each.marks <= marks])]
    words = _shares({word for each in own for word in each.words} for own in by_trial)
    is_informed = len(by_trial) >= FEWEST_PEERS
    sds, levels, changes = [], [], []
    for own in by_trial:
        own_sds, own_levels, own_changes = defaultdict(list), defaultdict(list), []
        for each in own:
            if each.is_unclear or not each.figures or kind == "binary":
                continue
            values = [figures.value for figures in each.figures.values()]
            is_change = not each.is_baseline and (each.says_change or min(values) < 0)
            if each.is_baseline:
                own_levels[each.unit].append(median(values) * each.factor + each.offset)
                continue
            own_sds[each.unit, is_change] += [
                (f.sd or 0) * each.factor for f in each.figures.values()
            ]
            if is_change:
                own_changes += values
            else:
                own_levels[each.unit].append(median(values) * each.factor + each.offset)
        sds.append(own_sds)
        levels.append(own_levels)
        if own_changes:
            changes.append(median(own_changes) * benefit_sign(matcher.outcome.better))
    return Norms(
        kind=kind,
        trials=len(by_trial),
        words=frozenset(
            word for word, share in words.items() if is_informed and share > _COMMON_WORD
        ),
        marks=marks if is_informed else frozenset(),
        units=_shares({each.unit for each in own} for own in by_trial),
        sds=_typical(sds),
        levels=_typical(levels),
        worsening=sum(change < 0 for change in changes) / max(len(changes), 4 * FEWEST_PEERS),
    )


def _shares(by_trial: Iterable[Iterable[Key]]) -> dict[Key, float]:
    sets = list(by_trial)
    counts = Counter(key for own in sets for key in own)
    return {key: count / len(sets) for key, count in counts.items()}


def _typical(by_trial: Sequence[Mapping[Key, list[float]]]) -> dict[Key, float]:
    """The median over trials of each trial's median, where enough trials have one."""
    medians = defaultdict(list)
    for own in by_trial:
        for key, values in own.items():
            medians[key].append(median(values))
    return {key: median(each) for key, each in medians.items() if len(each) >= FEWEST_PEERS}
