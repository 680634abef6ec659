"""Reads sponsors' free text: time points, sizes in row labels, units and sign conventions."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from estimation.data import Better

PERCENT_CHANGE = "% change"
remembered = lru_cache(maxsize=2**16)


def pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


_SPELLED = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve"
_SPELLED_NUMBER = re.compile(rf"\b({_SPELLED})(?=[- ](?:week|day|month|year))")
_WEEKS = {"w": 1.0, "d": 1 / 7, "n": 1 / 7, "m": 52 / 12, "y": 52.0}
_PERIOD = r"(weeks?|wks?|w(?![a-z/])|days?|nights?|months?|mos?|mths?|years?|yrs?)"
_NUMBER = r"\d+(?:\.\d+)?"
_AND = r"\s*(?:,\s*and|,\s*or|,|and|or|to|through|&|-|–|/)\s*"
_TIME = re.compile(
    # In "Week 4, 30 minutes after the dose", 30 is no week.
    rf"\b{_PERIOD}\.?\s*(-?{_NUMBER}(?:{_AND}{_NUMBER}(?![\d.:]*[- ]?(?:h\b|hr|hour|min|[ap]m\b"
    rf"|item|week|day|month|year|mg|%)))*)"
    rf"|(?<![\w.])(?<![a-z]-)({_NUMBER}(?:{_AND}{_NUMBER})*)(?:st|nd|rd|th)?[- ]*{_PERIOD}\b"
    r"(?!\s*\d)"
)
_SIZES = re.compile(
    r"\bn'?s?\s*[=:]\s*((?:\d+|na\b)(?:\s*(?:[,;/&]|and|vs\.?|\s)+\s*(?:n\s*=\s*)?(?:\d+|na\b))*)"
    r"|[(\[]\s*(\d+(?:\s*[,;]\s*\d+)+)\s*[)\]]"
)
CHANGE = pattern(
    r"chang|\bchg\b|\bcfb\b|delta|Δ|from (the )?(baseline|bl\b|randomi)|reduction|decrease"
    r"|increase|improvement|\bloss\b|\bgain\b|differen"
)
_BASELINE = re.compile(
    r"base[- ]?line|\bbl\b|\bpre[- ]?(treat|interv|test|study|therap|train|op)|screening"
    r"|^pre\b(?![- ]?(dose|meal|break|lunch|din|bronch))|^before( treat| interv|$)|^initial"
    r"|(^|at )randomi[sz]ation|\bentry\b|enrol?ment"
)
_SPAN = re.compile(
    r"(line|bl|ation)\W*(to|and|through|until|vs|minus|&)\b|post[- ]?base|after base"
)
_END = re.compile(
    r"end[- ]?point|\bend\b|final|locf|\blast\b|\beo[ts]\b|post[- ]?(treat|interv|test)"
)
_WORD = re.compile(r"[^\W_]+(?:\.\d+)?|[<>≤≥]")
_NOISE = re.compile(r"\bvisit \d+|\b\d+[- ]?(?:items?|points?)\b|follow[- /]?up|'s\b")
_PLAIN_WORDS = """
    a absolute across actual adjusted after all an analysis ancova and as assessed assessment at
    average averaged base baseline between bl blind by carried cfb change changed changes chg
    compared concentration concentrations data days delta difference double during each
    efficacy end endpoint eos eot et evaluation fas final for forward from full group groups in
    intent intention is itt last least level levels line locf ls lsm mean means measure measured
    measurement measurements mitt mmrm month months n number observation observed oc of on or
    outcome over overall participant participants patients per percent percentage period point
    points population post pre primary proportion randomisation randomization rating respectively
    result results scale score scores secondary set square squares study subjects the through time
    timepoint to total treat treatment unit units up using value values versus visit visits vs was
    week weeks who with
"""
_FILLER = frozenset(_PLAIN_WORDS.split())


class Label(NamedTuple):
    """What a title, a time frame or a row's label says.

    `times` are in weeks. `sizes` are the n of each group, where the text lists them. `words` is
    what is left without times, sizes and words that any outcome may have.
    """

    times: tuple[float, ...]
    sizes: tuple[int | None, ...]
    is_change: bool
    is_baseline: bool
    is_end: bool
    words: frozenset[str]

    @property
    def weeks(self) -> float | None:
        return max(self.times, default=None)


@remembered
def read_label(text: str) -> Label:
    text = _SPELLED_NUMBER.sub(
        lambda found: str(_SPELLED.split("|").index(found[1]) + 1), text.lower()
    )
    sizes = [
        int(size) if size.isdigit() else None
        for found in _SIZES.finditer(text)
        for size in re.findall(r"\d+|\bna\b", found[1] or found[2])
    ]
    text = _SIZES.sub(" ", text).strip()
    times = []
    for found in _TIME.finditer(text):
        period, numbers = found[1] or found[4], found[2] or found[3]
        listed = [0.0] if numbers[0] == "-" else map(float, re.findall(_NUMBER, numbers))
        times += [number * _WEEKS[period[0]] for number in listed]
    is_change, is_end = bool(CHANGE.search(text)), bool(_END.search(text))
    at_start = bool(_BASELINE.search(text)) and not _SPAN.search(text)
    rest = _TIME.sub(" ", text)
    return Label(
        times=tuple(time for time in times if time > 0),
        sizes=tuple(sizes),
        is_change=is_change,
        is_baseline=not is_change and (at_start or (bool(times) and not any(times))),
        is_end=is_end,
        words=frozenset(_WORD.findall(_NOISE.sub(" ", rest) if times else _untimed(rest)))
        - _FILLER,
    )


def _untimed(text: str) -> str:
    """With no time beside it, a visit's number is all that tells one row from another."""
    return _NOISE.sub(lambda found: found[0] if found[0].startswith("visit") else " ", text)


def time_of(title: str, time_frame: str) -> float | None:
    """Return an outcome's last time point in weeks: the title's, if the time frame bears it out."""
    named, frame = read_label(title).weeks, read_label(time_frame)
    if named and (not frame.times or any(is_same_time(named, time) for time in frame.times)):
        return named
    return frame.weeks


def is_same_time(first: float, second: float) -> bool:
    """Allow for Day 169 being Week 24, and 6 months being 24 or 26 weeks."""
    return abs(first - second) <= 0.085 * max(first, second)


_RELATIVE = pattern(
    r"(per ?cent(age)?|%|relative)\)?( of)? (mean )?(chang|reduc|decreas|increas|improv)"
    r"|(per ?cent(age)?|%) (of|from) (the )?baseline"
)
_PREFIXES = {"kilo": "k", "deci": "d", "centi": "c", "milli": "m", "micro": "u", "nano": "n"}
_PREFIXES |= {"pico": "p"}
_BASES = {"gram": "g", "lit": "l", "met": "m", "mol": "mol", "sec": "s", "equiv": "eq"}
_SPELLED_UNIT = re.compile(
    rf"\b({'|'.join(_PREFIXES)})?[- ]?"
    r"(gram(?:me)?|lit(?:er|re)|met(?:er|re)|mole?|sec(?:ond)?|equivalent)s?\b"
)
_SYNONYMS = tuple(
    (re.compile(spelling), symbol)
    for spelling, symbol in (
        (r".*(mercury|mm ?hg|\bhg\b)\W*(mm ?hg|hg)?\W*$", "mmhg"),
        (r"\bmin(ute)?s?\b", "min"),
        (r"\b(hours?|hrs?)\b", "h"),
        (r"\b(pounds?|lbs)\b", "lb"),
        (r"\bkgs\b", "kg"),
        (r"\bmsecs?\b", "ms"),
        (r"\bbpm\b", "beats/min"),
        (r"\bmc(?=g|mol|i?u)", "u"),
        (r"\b(micro|u)[- ]?(international )?(units?|i?u)\b", "uu"),
        (r"\b(milli|m)[- ]?(international )?(units?|i?u)\b", "mu"),
        (r"\bsquared? m\b|\bm squared?\b|\bm ?\^ ?2", "m2"),
        (r"\s+per\s+(?!cent)", "/"),
        (r"\b(day|week|month|year|night)s\b", r"\1"),
    )
)
_SYMBOL = re.compile(
    r"(?<![a-z])([kdcmunp]?(?:g|l|m[23]?|mol|eq|iu)|[mu]u|u(?=/)|m?s|mmhg|min|h|lb|beats|day|week"
    r"|month|year|night)(?![a-z\d])"
)
_DIMENSIONS = {
    "amount": r"[kdcmunp]?(g|mol|eq|i?u)|lb",
    "volume": r"[dcmu]?l",
    "length": r"[kcmun]?m",
    "time": r"m?s|min|h|day|night|week|month|year",
}


@remembered
def unit_of(units: str, name: str = "") -> str:
    """Return one spelling for each unit. `name`, a title or label, may say it is a % change."""
    if _RELATIVE.search(units) or _RELATIVE.search(name):
        return PERCENT_CHANGE
    text = unicodedata.normalize("NFKC", units).lower().replace("μ", "u").replace("(s)", "")
    if re.search(r"per ?cent|%", text):
        return "%"
    if re.search(r"scale|score|point|^units?$", text):
        return "points"
    text = _SPELLED_UNIT.sub(_symbol, text)
    for spelling, symbol in _SYNONYMS:
        text = spelling.sub(symbol, text)
    # "milligrams per deciliter (mg/dL)" says it twice.
    for part in re.split(r"[(\[]", text, maxsplit=1):
        if symbols := _SYMBOL.findall(part):
            return str(symbols[0] + "".join(_joined(part, symbol) for symbol in symbols[1:]))
    return " ".join(word.removesuffix("s") for word in sorted(read_label(text).words))


def is_same_dimension(first: str, second: str) -> bool:
    """Say whether a factor could convert one result of `unit_of` to the other."""
    return _dimension(first) == _dimension(second)


def _dimension(unit: str) -> list[str]:
    return [
        next((name for name, symbols in _DIMENSIONS.items() if re.fullmatch(symbols, part)), part)
        for part in re.split(r"([/*])", unit)
    ]


def _symbol(found: re.Match[str]) -> str:
    base = next(symbol for start, symbol in _BASES.items() if found[2].startswith(start))
    return f" {_PREFIXES.get(found[1], '')}{base}"


def _joined(text: str, symbol: str) -> str:
    return ("/" if re.search(rf"/[\s(\d.]*{symbol}", text) else "*") + symbol


_GOOD = r"improv|better|benefi|favou?rabl"
_BAD = r"wors|deteriorat|more severe|greater (?:severity|impair)|poorer"
_MEANS = r"[^.;,]{0,60}?\b(?:indicat|represent|mean|denot|reflect|signif|show|impl|=|is|are)"
_STATEMENT = pattern(
    rf"\b(?:(negative)|(positive)|(higher|greater|larger)|(lower|smaller))\b{_MEANS}"
    rf"[^.;,]{{0,25}}?(?:({_GOOD})|({_BAD}))"
)
_BASELINE_FIRST = pattern(
    r"(?<!from )\b(baseline|week 0|pre(-?treatment|-?test|-?intervention)?)"
    r"( (value|score|level|measurement)s?)?\)?( minus| [-–−] )"
)
_BASELINE_LAST = pattern(r"(minus|[-–−] )[^.;]{0,30}?(baseline|week 0|day 0|randomi)")


class Convention(NamedTuple):
    """What a description says of signs. Each is None where it is silent or says both.

    `good_level` is the direction in which scores are good, and `good_change` the same for
    changes. `is_reversed` says that a change is baseline minus endpoint.
    """

    good_level: Better | None
    good_change: Better | None
    is_reversed: bool | None


@remembered
def read_convention(text: str) -> Convention:
    levels: set[Better] = set()
    changes: set[Better] = set()
    for negative, positive, higher, _, good, _ in _STATEMENT.findall(text):
        direction: Better = "higher" if bool(positive or higher) == bool(good) else "lower"
        (changes if negative or positive else levels).add(direction)
    first, last = bool(_BASELINE_FIRST.search(text)), bool(_BASELINE_LAST.search(text))
    return Convention(
        levels.pop() if len(levels) == 1 else None,
        changes.pop() if len(changes) == 1 else None,
        None if first == last else first,
    )
