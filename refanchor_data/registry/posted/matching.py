"""Finds the rows of a trial's tables that could hold an outcome, by their titles and labels."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.posted.figures import Figures, Kind, kind_of, read_row
from refanchor_data.registry.posted.records import PostedTable, Row
from refanchor_data.registry.posted.wording import (
    PERCENT_CHANGE,
    Label,
    pattern,
    read_label,
    time_of,
    unit_of,
)

# Each makes another quantity out of the outcome, unless it is part of the outcome's usual name.
_DERIVED = {
    "area": r"\bi?au[ce]+\w*|area (under|over|above)",
    "time to": r"\btime (to|until)\b",
    "ratio": r"\bratios?\b|\bfold\b",
    "logarithm": r"\b(ln|log|log10|logarithm\w*)\b",
    "variability": r"variability|\bvariation|\b(sd|standard deviation) of|excursion|fluctuation",
    "composite": r"\bcombined (change|score)|composite|\bsum of",
    "complement": r"\bnon[- ]?_",
    "persistence": r"\b(sustained|durable) _",
    "association": r"correlat|slope|coefficient|regression|effect size",
    "rank": r"\b[zt][- ]scores?|percentile",
    "threshold": r"probabilit|responder|remitter|remission|achiev|[<>≤≥]=? ?-?\d",
}
_PART = pattern(
    r"sub-?scale|sub-?score|sub-?test|\bfactors?\b|domain|component|cluster|dimension"
    r"|(?<![\d-])(?<!\d )\b(items?|questions?)(?![a-z])|\bitems? ?#?\d"
)
_MARKS = {name: pattern(text) for name, text in _DERIVED.items()} | {"part": _PART}
_SUBGROUP = pattern(
    r"\bsub-?(group|set|population|study)|\bstratifi|\bstrat(um|a)\b"
    r"|\b(in|for|among|amongst) ((?!in |for |among)\w+ ){0,2}"
    r"(participants|patients|subjects|those|people)"
    r" (with|without|who|whose|having|receiving|taking|treated|on|aged|not)\b"
    r"|\b(by|according to|based on) (baseline|age|sex|gender|race|prior|region|\w+ (type|status))"
    r"|\b(in|for|among) (wo)?men\b|\b(fe)?males?\b|\bcompleters\b|\bwith (a )?baseline"
    r"|\b(in|for|among) (non-?)?(responders|remitters)"
)
_MODIFIES = pattern(r"\b(during|adjusted for|corrected for|normali[sz]ed (to|for|by)|per) (the )?$")
_IS_POPULATION = pattern(r"(number|percent\w*|proportion) of _ (with|who)\b")
_WHOLE = pattern(r"\b(total|overall|all|yes|any)\b")
_WHOLE_WORDS = frozenset({"yes", "any", "global"})
# "_ and Pain" lists two things, but "_ and Pain Scale (_)" spells out one name.
_LISTED = pattern(
    r"([^\W\d_]+)(?:,| and| &) _|_(?: \(\w+\))?(?: and| &) (?![\w -]+\(_[\w -]*\))([^\W\d_]+)"
)
_ABBREVIATION = re.compile(r"(?: +(?!and\b|or\b)[^\W\d]+){0,3} *[(\[](\w[\w-]{1,9})[)\]]")
_CUT_NUMBER = re.compile(r"(?<=\d)(\d|\.\d*[1-9])")
_ENDING = re.compile(r"^(\.0+)?( ?%|[^\W\d]+)?")
_THRESHOLD = re.compile(r"([<>≤≥]=?) ?(\d+(?:\.\d+)?)")
_NEGATION = pattern(r"\b(no|not|non|without|free|absence|never|missing|unknown|fail\w*)\b|\bnon")


class Name(NamedTuple):
    """A title or label, read with the outcome's own name taken out.

    `mentions` are the pieces that matched. `is_excluded` says that it names another quantity, or
    names the outcome only to define a subgroup.
    """

    mentions: frozenset[str]
    rest: str
    label: Label
    marks: frozenset[str]
    is_excluded: bool
    is_subgroup: bool
    alias: str | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A row that may hold the outcome, in `unit` once multiplied by `factor`.

    `words` are those that may tell it from other quantities. `is_unclear` says that its table has
    rows of several things and nothing shows this one to be the outcome.
    """

    table: PostedTable
    row: Row
    title: Name
    label: Name
    kind: Kind
    figures: Mapping[int, Figures]
    weeks: float | None
    words: frozenset[str]
    marks: frozenset[str]
    is_baseline: bool
    is_unclear: bool
    unit: str
    factor: float
    offset: float

    @property
    def text(self) -> str:
        return f"{self.table.title} {self.row.label}"

    @property
    def says_change(self) -> bool:
        return self.label.label.is_change or self.title.label.is_change


def is_negated(name: Name) -> bool:
    return bool(_NEGATION.search(name.rest))


class Matcher:
    """An outcome definition, applied to tables. It remembers each text that it has read."""

    def __init__(self, outcome: OutcomeDefinition) -> None:
        self.outcome = outcome
        self.title = pattern(outcome.title)
        self._exclude = [pattern(each) for each in outcome.exclude]
        self._conversions = [(pattern(each.pattern), each) for each in outcome.units]
        self._own_marks = {name for name, mark in _MARKS.items() if mark.search(outcome.title)}
        self.name = cache(self._name)
        self.candidates = cache(lambda table: tuple(self._candidates(table)))

    def _mentions(self, text: str) -> Iterator[re.Match[str]]:
        """Yield the matches that do not end inside a number: "<7" does not mean "<7.5"."""
        for found in self.title.finditer(text):
            match: re.Match[str] | None = found
            while match and match[0] and _CUT_NUMBER.match(text, match.end()):
                match = self.title.match(text, match.start(), match.end() - 1)
            if match and match[0]:
                yield match

    def _name(self, text: str) -> Name:
        found = list(self._mentions(text))
        subgroup = _SUBGROUP.search(text)
        is_modifier = bool(found) and all(
            _MODIFIES.search(text[: match.start()])
            or (
                subgroup
                and 0 < subgroup.start() < subgroup.end() <= match.start()
                and not _is_aside(subgroup)
            )
            for match in found
        )
        rest = text
        for match in reversed(found):
            # A word's ending goes with the match. Its start stays: VLDL is not LDL.
            after = _ENDING.sub("", rest[match.end() :])
            rest = f"{rest[: match.start()]}_{after}"
        alias = _ABBREVIATION.match(text, found[0].end()) if found else None
        # What defines a subgroup, as in "with BMI over 30", says nothing of the quantity.
        clause = _SUBGROUP.search(rest, rest.find("_") + 1)
        head = _SUBGROUP.sub(" ", rest[: clause.start()] if clause else rest)
        marks = {name for name, mark in _MARKS.items() if mark.search(head)}
        is_modifier = is_modifier or bool(_IS_POPULATION.search(rest))
        return Name(
            mentions=frozenset(match[0].lower() for match in found),
            rest=rest,
            label=read_label(rest),
            marks=frozenset(marks - self._own_marks),
            is_excluded=is_modifier or any(each.search(text) for each in self._exclude),
            is_subgroup=bool(subgroup and _SUBGROUP.search(rest)),
            alias=alias[1].lower() if alias else None,
        )

    def _candidates(self, table: PostedTable) -> Iterator[Candidate]:
        title, kind = self.name(table.title), kind_of(table)
        if kind is None or title.is_excluded:
            return
        labels = [self.name(row.label) for row in table.rows]
        # Rows that differ only in their time hold one thing.
        things = {label.label.words for label in labels if not label.label.is_baseline}
        things = things or {label.label.words for label in labels}
        # Under "Below <5 and <7", the row "<7" is the one that a pattern ending in "<7" means.
        sought = [_thresholds(mention)[-1:] for mention in title.mentions if mention[-1].isdigit()]
        named = [
            bool(label.mentions)
            or title.alias in label.label.words
            or (any(sought) and _thresholds(label.rest) in filter(None, sought))
            for label in labels
        ]
        is_whole = [
            bool(title.mentions and _WHOLE.search(label.rest)) and label.label.words <= _WHOLE_WORDS
            for label in labels
        ]
        # Under "Systolic and Diastolic Pressure", a row must say which it holds.
        partners = (word for pair in _LISTED.findall(title.rest) for word in pair)
        is_listed = any(read_label(word).words for word in partners)
        for row, label, is_named, whole in zip(table.rows, labels, named, is_whole, strict=True):
            is_plain = not label.label.words or (len(things) == 1 and not any(named))
            is_clear = is_named or whole or (is_plain and (any(named) or not is_listed))
            if label.is_excluded or not (is_named or title.mentions):
                continue
            if not is_clear and (any(named) or any(is_whole)):
                continue
            # The title may then speak of the other rows, as in "Total and Subscale Scores".
            is_singled_out = not title.mentions or (len(things) > 1 and (is_named or whole))
            yield self.candidate(table, row, kind, is_singled_out=is_singled_out, is_clear=is_clear)

    def candidate(
        self,
        table: PostedTable,
        row: Row,
        kind: Kind,
        *,
        is_singled_out: bool = True,
        is_clear: bool = True,
    ) -> Candidate:
        """Read a row as the outcome, whether or not its label matches."""
        title, label = self.name(table.title), self.name(row.label)
        marks = title.marks
        if is_singled_out:
            marks = marks.difference(
                {"part"}, *(self.name(each.label).marks for each in table.rows)
            )
        marks |= label.marks
        if kind == "binary":
            marks -= {"threshold"}
        if _MARKS["logarithm"].search(table.units):
            marks |= {"logarithm"} - self._own_marks
        return Candidate(
            table,
            row,
            title,
            label,
            kind,
            read_row(table, row, kind),
            label.label.weeks or time_of(title.rest, table.time_frame),
            title.label.words | label.label.words,
            marks,
            _is_baseline(table, title.label, label.label),
            not is_clear or row.is_repeated,
            *self._unit(table, label, kind),
        )

    def _unit(self, table: PostedTable, label: Name, kind: Kind) -> tuple[str, float, float]:
        if kind == "binary":
            return "risk", 1, 0
        unit = unit_of(table.units, f"{table.title}; {label.rest}")
        if unit == PERCENT_CHANGE and label.label.is_baseline:
            unit = unit_of(table.units)
        wanted = self.outcome.unit
        if wanted is None:
            return unit, 1, 0
        if unit != PERCENT_CHANGE:
            for posted, conversion in self._conversions:
                if posted.search(table.units):
                    return wanted, conversion.factor, conversion.offset
        return wanted if unit == unit_of(wanted) else unit, 1, 0


def _thresholds(text: str) -> list[tuple[str, float]]:
    return [(sign, float(number)) for sign, number in _THRESHOLD.findall(text)]


def _is_aside(subgroup: re.Match[str]) -> bool:
    """Say whether the subgroup's phrase ends before the outcome, as in "Substudy: Weight"."""
    return bool(re.match(r" ?[:)-]| in ", subgroup.string[subgroup.end() :]))


def _is_baseline(table: PostedTable, title: Label, label: Label) -> bool:
    if label.is_baseline:
        return True
    if label.times or label.is_change or label.is_end or title.is_change:
        return False
    frame = read_label(table.time_frame)
    if title.is_baseline and not (title.is_end or title.times):
        return True
    return frame.is_baseline and not (frame.times or frame.is_end or frame.words or title.times)
