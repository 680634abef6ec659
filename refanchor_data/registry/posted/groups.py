"""Finds the control among a posted table's groups, and the groups to set against it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.records import Group, PostedTable, Record
from refanchor_data.registry.posted.verdicts import Reason
from refanchor_data.registry.posted.wording import pattern, remembered

_PLACEBO = pattern(r"placebo|\b(pbo|pla|plc|plb|pcb)\b|\bsham\b|sugar pill|vehicle|dummy")
_USUAL_CARE = pattern(
    r"usual|\be?tau\b|wait(ing)?[- ]?list|routine care|un-?treated|non-?treated"
    r"|\bno[- ](\w+ )?(treatment|intervention|therapy)|delayed (treatment|intervention|control)"
)
# These name an untreated group in some trials, and an active drug in others.
_LOOSE_CONTROL = pattern(r"\bcontrols?\b|standard\b|\bsoc\b|conventional|^no\b|saline|observation")
_NOT_PATIENTS = pattern(
    r"healthy|volunteer|matched control|historical|\bnormal (control|subj)"
    r"|\bnon-?(?!treat|interv|active)\w+ (control|subj)"
)
_ACTIVE_CONTROL = pattern(r"(active|positive|intensive)[- ](\w+ )?control")
_PLUS = pattern(r"\+|&|\bplus\b|\band\b|\bwith\b|\badd(ed)?[- ](on|to)\b")
_THEN = pattern(
    r"(?<![\d\s])\s*/\s*(?!\s|(day|d|kg|ml|week|wk)\b)|→|->|\bthen\b|followed by|switch"
)
_OPEN_LABEL = pattern(r"open[- ]?label|\bol\b|non-?randomi[sz]ed")
_POOLED = pattern(r"^(total|overall|all)\b|\b(pooled|combined|total)\b|\ball (\w+ )?(doses|groups)")
_STRATUM = pattern(
    r"\b(?:phase|part|period|stage|cohort|panel|stratum|sub-?study|block)\s*(\d+|[a-h]|i{1,3})\b"
)
_WORDS = re.compile(r"[^\W\d_]{2,}|\d+(?:\.\d+)?")
_IDLE = """
    am and arm bid capsule capsules comparator condition control daily db dose double blind for
    group inactive label matched matching mcg mg milligram milligrams of once only open oral
    participants pill plus pm qd tablet tablets the therapy tid to treatment twice with alone
    monotherapy mono
"""
_IDLE_WORDS = frozenset(_IDLE.split())
_UNTREATED_TYPES = ("placebo comparator", "sham comparator", "no intervention")


@dataclass(frozen=True)
class Comparison:
    """`controls` gives each treated group's control, both as positions in the table.

    With no control it is empty, and `reasons` holds the refusal. Otherwise they are doubts.
    """

    controls: Mapping[int, int]
    reasons: tuple[Reason, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def groups(self) -> list[int]:
        return sorted({*self.controls, *self.controls.values()})


def names_control(title: str) -> bool:
    """Say whether a group's title speaks of placebo, usual care or a control."""
    return any(kind.search(title) for kind in (_PLACEBO, _USUAL_CARE, _LOOSE_CONTROL))


def switches_later(title: str) -> bool:
    """Say whether the title reads like "Placebo/Drug": a control only until the switch."""
    first, *later = _stages(title)
    return bool(_PLACEBO.search(first)) and any(not _PLACEBO.search(part) for part in later)


def compare_groups(
    record: Record, table: PostedTable, filled: Sequence[int], outcome: OutcomeDefinition
) -> Comparison:
    """Choose the control among the groups at `filled`, which are those that have figures."""
    if len(filled) < 2:
        return Comparison({}, (Reason("single_arm", "Only one group has figures."),))
    groups = {position: table.groups[position] for position in filled}
    controls, doubts = _find_controls(record, groups, outcome)
    if not controls or len(controls) == len(groups):
        titles = "; ".join(group.title for group in groups.values())
        text = f"No group is a control for the others: {titles}."
        return Comparison({}, (Reason("no_control", text),))
    treated = {position: group for position, group in groups.items() if position not in controls}
    notes = []
    for position, group in list(treated.items()):
        if len(treated) == 1:
            break
        if _POOLED.search(group.title) and _is_sum(position, groups):
            notes.append(f"'{group.title}' is left out, as it pools other groups.")
        elif _is_apart(group.title, groups[controls[0]].title):
            doubts.append(_doubt(f"'{group.title}' seems not to be randomized, and is left out."))
        else:
            continue
        del treated[position]
    pairs = {
        position: max(controls, key=lambda each: _likeness(group.title, groups[each].title))
        for position, group in treated.items()
    }
    if len(controls) > 1:
        text = (
            "Several groups are controls. Each treated group was given the one titled most alike."
        )
        doubts.append(_doubt(text))
    else:
        doubts += _doubt_one_control(record, table, controls[0], treated)
    if any(group.is_borrowed for group in groups.values()):
        doubts.append(_doubt("The export may have given this outcome another outcome's groups."))
    return Comparison(pairs, tuple(doubts), tuple(notes))


def find_group(title: str, groups: Sequence[Group]) -> int | None:
    """Find a group in another table of its trial. No key joins them, so titles must."""
    own = _words(title)
    for is_alike in (
        lambda other: other.casefold() == title.casefold(),
        lambda other: _words(other) == own,
        lambda other: _words(_stages(other)[0]) == _words(_stages(title)[0]),
        lambda other: bool(_PLACEBO.search(title) and _PLACEBO.search(other)),
        lambda other: bool(own and _words(other)) and (own < _words(other) or _words(other) < own),
    ):
        found = [position for position, group in enumerate(groups) if is_alike(group.title)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _doubt(text: str) -> Reason:
    return Reason("uncertain_control", text)


@remembered
def _words(title: str) -> frozenset[str]:
    return frozenset(_WORDS.findall(title.lower())) - _IDLE_WORDS


@remembered
def _stages(title: str) -> tuple[str, ...]:
    return tuple(_THEN.sub("\0", title).split("\0"))


@remembered
def _added(title: str, kind: re.Pattern[str]) -> frozenset[str]:
    """The words for what a group gets beside its placebo or usual care, in its first stage."""
    # In "Met+SU: Placebo" the words before the colon name a stratum.
    first = _stages(title)[0]
    own = first.rpartition(":")[2]
    parts = _PLUS.sub("\0", own if kind.search(own) else first).split("\0")
    words = (_words(part) for part in parts if not kind.search(part))
    return frozenset(word for part in words for word in part if word.isalpha())


def _registered_type(record: Record, title: str) -> str | None:
    own = _words(title)
    exact = {kind for name, kind in record.arms if name.casefold() == title.casefold()}
    alike = exact or {kind for name, kind in record.arms if own and _words(name) == own}
    return alike.pop() if len(alike) == 1 else None


def _find_controls(
    record: Record, groups: Mapping[int, Group], outcome: OutcomeDefinition
) -> tuple[list[int], list[Reason]]:
    """Try the surest signs first: the title, then the registered type, then the description."""
    if outcome.controls:
        named = pattern("|".join(f"(?:{each})" for each in outcome.controls))
        return [position for position, group in groups.items() if named.search(group.title)], []
    patients = {
        position: group
        for position, group in groups.items()
        if not (_NOT_PATIENTS.search(group.title) or _ACTIVE_CONTROL.search(group.title))
    }
    for kind in (_PLACEBO, _USUAL_CARE):
        named_so = [at for at, group in patients.items() if kind.search(_stages(group.title)[0])]
        if plainest := _plainest(named_so, groups, kind):
            return plainest, _doubt_background(plainest, groups, kind)
    typed = [
        at for at in patients if _registered_type(record, groups[at].title) in _UNTREATED_TYPES
    ]
    loose = [at for at, group in patients.items() if _LOOSE_CONTROL.search(group.title)]
    loose = _plainest(loose, groups, _LOOSE_CONTROL)
    # Registered arms may be titled "1" and "2", and then say only that there is a control.
    is_unmatched = not any(_registered_type(record, group.title) for group in groups.values())
    if is_unmatched and sum(kind in _UNTREATED_TYPES for _, kind in record.arms) == 1:
        typed = loose
    described = [
        position
        for position, group in patients.items()
        if _PLACEBO.search(group.description) or _USUAL_CARE.search(group.description)
    ]
    signs = [found[0] for found in (loose, typed, described) if len(found) == 1]
    is_placebo_controlled = bool(_PLACEBO.search(record.titles))
    is_borne_out = len(typed) == 1 and is_placebo_controlled and record.is_blinded
    if len(set(signs)) == 1 and (len(signs) > 1 or is_borne_out):
        return signs[:1], []
    has_untreated_arm = any(kind in _UNTREATED_TYPES for _, kind in record.arms)
    if len(signs) == 1 == len(described) and not (is_placebo_controlled or has_untreated_arm):
        # Under a double dummy, an active group's description mentions its placebo in passing.
        opening = groups[signs[0]].description[:40]
        signs = signs if _PLACEBO.match(opening) or _USUAL_CARE.search(opening) else []
    if not signs and is_placebo_controlled:
        signs = _background_only(groups) or [
            position for position, group in patients.items() if _PLACEBO.search(group.title)
        ]
    if not signs:
        return [], []
    title = groups[signs[0]].title
    return signs[:1], [_doubt(f"'{title}' was taken as the control, but may be a treatment.")]


def _plainest(named: list[int], groups: Mapping[int, Group], kind: re.Pattern[str]) -> list[int]:
    """Return the groups that add least to their placebo: "Drug + Placebo" may be a treated one."""
    added = {position: _added(groups[position].title, kind) for position in named}
    return [at for at in named if not any(other < added[at] for other in added.values())]


def _doubt_background(
    controls: Sequence[int], groups: Mapping[int, Group], kind: re.Pattern[str]
) -> list[Reason]:
    """Doubt a placebo given with a drug, unless every treated group gets that drug too."""
    control = groups[controls[0]]
    background = _added(control.title, kind)
    lacking = [
        group.title
        for position, group in groups.items()
        if position not in controls
        if not _has_all(background, group.title) or background & _dummies(group.title)
    ]
    if len(controls) > 1 or not lacking:
        return []
    return [_doubt(f"'{control.title}' has a treatment that '{lacking[0]}' may lack.")]


def _dummies(title: str) -> set[str]:
    """Return the drugs that a group gets a placebo of: B in "A + B Placebo"."""
    parts = _PLUS.sub("\0", _stages(title)[0]).split("\0")
    return {word for part in parts if _PLACEBO.search(part) for word in _words(part)}


def _has_all(background: Iterable[str], title: str) -> bool:
    # "Met" stands for metformin.
    own = _words(title)
    return all(any(word[:3] == other[:3] for other in own) for word in background)


def _background_only(groups: Mapping[int, Group]) -> list[int]:
    words = {position: _words(group.title) for position, group in groups.items()}
    return [
        position
        for position, own in words.items()
        if own and all(own < other for at, other in words.items() if at != position)
    ]


def _is_sum(position: int, groups: Mapping[int, Group]) -> bool:
    sizes = [group.n or 0 for at, group in groups.items() if at != position][:12]
    parts = (part for count in range(2, len(sizes) + 1) for part in combinations(sizes, count))
    return any(sum(part) == groups[position].n for part in parts)


def _is_apart(title: str, control: str) -> bool:
    return any(
        kind.search(title) and not kind.search(control) for kind in (_OPEN_LABEL, _NOT_PATIENTS)
    )


def _likeness(title: str, control: str) -> int:
    return len(_words(title) & _words(control))


def _strata(title: str) -> set[str]:
    return {name.lower() for name in _STRATUM.findall(_stages(title)[0])}


def _heading(title: str) -> str:
    """Return what stands before a colon. Groups that share it form one part of the trial."""
    return title.partition(":")[0].casefold() if ":" in title else ""


def _analysed_apart(control: str, pairs: Sequence[tuple[str, str]]) -> set[str]:
    """The groups that the sponsor compares, but never with the control, even by way of others."""
    linked = {control}
    while more := {title for pair in pairs if linked.intersection(pair) for title in pair} - linked:
        linked |= more
    return {title for pair in pairs for title in pair} - linked if len(linked) > 1 else set()


def _doubt_one_control(
    record: Record, table: PostedTable, control: int, treated: Mapping[int, Group]
) -> list[Reason]:
    """Look for signs that some treated groups were not randomized against this control."""
    title = table.groups[control].title
    smallest = min(group.n or 0 for group in treated.values())
    apart = _analysed_apart(title, record.compared)
    heading, headings = _heading(title), {_heading(each.title) for each in treated.values()} - {""}
    for group in treated.values():
        is_under_other_heading = heading in headings and _heading(group.title) != heading
        if _strata(group.title) != _strata(title) or is_under_other_heading:
            problem = f"may belong to another part of the trial than '{title}'"
        elif group.title in apart:
            problem = f"is compared by the sponsor with another group, and never with '{title}'"
        elif _POOLED.search(group.title) and (group.n or 0) > 1.5 * smallest:
            problem = "may pool other groups"
        elif _registered_type(record, group.title) in _UNTREATED_TYPES and len(treated) > 1:
            problem = "is registered as a control too"
        elif any(_PLACEBO.search(part) for part in _stages(group.title)[1:]):
            problem = "may have been on placebo when this was measured"
        else:
            continue
        return [_doubt(f"'{group.title}' {problem}.")]
    return []
