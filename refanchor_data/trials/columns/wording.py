"""Headers in a reviewer's own words, read as an arm and a statistic: `Intervention Std-Dev`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from estimation.data import MeasureName
from refanchor_data.io.cells import cell_text, folded, folded_name
from refanchor_data.trials.columns.names import MEASURES_NAMED

Side = Literal["treated", "control"]
SIDES: tuple[Side, Side] = ("treated", "control")
Stage = Literal["endpoint", "baseline", "change"]


def _meaning(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


_STATISTICS = _meaning(
    mean="mean means m avg average lsmean",
    sd="sd sds stdev std stddev stdv",
    se="se sem stderr",
    variance="var variance",
    n="n total totaln size samplesize participants patients subjects number no num nobs ss",
    events=(
        "events event cases case responders responder resp response responses responded r x deaths "
        "death died dead successes success remitters remission remitted pos positive"
    ),
    non_events="nonevents neg negative",
    lower="lower low lo ll lcl lci lb cilb start",
    upper="upper high hi ul ucl uci ub ciub end",
    interval="ci",
    median="median medians mdn iqr range quartile quartiles",
)
_SIDE_WORDS = _meaning(
    treated="treated treatment treat trt tx intervention intervent interv int experimental "
    "experiment exp active drug verum therapy ig eg tg",
    control="control controls ctrl ctl ctr cont contr con placebo pbo plac pla comparator "
    "comparison comp sham waitlist wl usualcare tau cau cg untreated",
)
_SIDE_LETTERS = _meaning(treated="e t i", control="c")
_STAGES = _meaning(
    baseline="baseline bl base pre pretest before",
    change="change chg ch delta cfb",
    endpoint="post posttest endpoint final after ep",
)
_FILLERS = frozenset(
    {"group", "grp", "gp", "g", "arm", "of", "the", "in", "with", "for", "and", "at", "from", "per"}
    | {"score", "value", "outcome", "result", "limit", "bound", "analysed", "analyzed"}
)
# These tell apart the results of the same people.
OCCASIONS = frozenset(
    {"time", "timepoint", "timing", "week", "weeks", "wk", "wks", "month", "months", "day", "days"}
    | {"visit", "follow", "followup", "fu", "wave", "assessment", "outcome", "outcomes"}
    | {"endpoint", "measure", "measurement", "analysis"}
)
_UNITS = frozenset({"mmhg", "kg", "mg", "mm", "cm", "ml", "points", "min", "minutes", "days"})
# A size so worded serves where the number analysed is not given.
_SIZE_WORDS = frozenset(["randomised", "randomized", "rand", "allocated", "enrolled"])
_ADJUSTMENTS = ("adjusted", "adj", "unadjusted", "crude")
_PHRASES = {
    r"\b(?:standard|std|st|stand) dev(?:iation)?\b|\bs d\b": "sd",
    r"\b(?:standard|std|st) err(?:or)?\b|\bs e(?: m)?\b": "se",
    r"\bsample size\b": "n",
    r"\b(se|var)(log|ln)": r"\1 \2",
    r"\b(?:ls|least squares?) mean\b": "mean",
    r"\b(?:\d\d )?(?:ci|confidence (?:interval|limits?))\b": "ci",
    r"\b(lower|upper) \d\d\b|\b\d\d (lower|upper)\b": r"\1\2",
    r"\b(?:non?|without) (?:events?|cases?|responders?)\b": "nonevents",
    r"\b(?:usual|standard) care\b|\b(?:treatment|care) as usual\b|\bno treatment\b": "usualcare",
    r"\bwait(?:ing)? list\b": "waitlist",
    r"\bchange from baseline\b": "change",
    r"\b(pre|post) (?:test|treatment|intervention)\b": r"\1",
    r"\bend of (?:treatment|study|trial)\b": "endpoint",
}
# metafor's and meta's shortest names.
_SHORTHAND = {
    **{"ai": "events 1", "bi": "nonevents 1", "di": "nonevents 2", "xi": "events", "ni": "n"},
    **{
        f"{statistic}{arm}i": f"{statistic} {arm}" for statistic in ("m", "sd", "n") for arm in "12"
    },
    **{"ee": "events e", "ec": "events c", "et": "events t", "sc": "sd c", "st": "sd t"},
    **{f"e{arm}": f"events {arm}" for arm in "012"},
    **{f"s{arm}": f"sd {arm}" for arm in "01"},
    **{f"y{arm}": f"mean {arm}" for arm in "123456"},
    **{f"{statistic}{arm}i": f"{statistic} {arm}" for statistic in "xn" for arm in "tec"},
    **{"mi": "mean", "sdi": "sd"},
}
# Each is shorthand only beside its partner: `ci` is also an interval, and `se` a standard error.
_SHORTHAND_BESIDE = {
    ("ci", "ai"): "events 2",
    ("se", "sc"): "sd e",
    ("s2", "s1"): "sd 2",
    ("y", "sd"): "mean",
    ("mi", "xi"): "nonevents",
}
_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")


class Wording(NamedTuple):
    """What a header says. `rest` holds the words that name no side, statistic or stage."""

    statistics: tuple[str, ...]
    side: Side | None
    stage: Stage | None
    rest: tuple[str, ...]


@dataclass
class ArmColumns:
    """The columns that describe one arm, by statistic. Several for one statistic are rivals."""

    side: Side | None
    rest: tuple[str, ...]
    is_change: bool = False
    columns: dict[str, list[str]] = field(default_factory=dict)

    @property
    def number(self) -> int | None:
        return next((int(word) for word in self.rest if word.isdecimal()), None)

    @property
    def topic(self) -> tuple[str, ...]:
        return tuple(word for word in self.rest if not word.isdecimal())


def words_of(header: str) -> list[str]:
    """`TreatedMean_2` is treated, mean and 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", cell_text(header))
    return re.findall(r"[^\W\d_]+|\d{1,9}", folded(spaced))


@lru_cache(maxsize=4096)
def wording(header: str) -> Wording:
    words = _vocabulary(_SHORTHAND.get(folded(header)) or header)
    side = next((_SIDE_WORDS[word] for word in words if _SIDE_WORDS.get(word) == "control"), None)
    side = side or next((_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS), None)
    if side is None and (letter := next((w for w in words if w in _SIDE_LETTERS), None)):
        side = _SIDE_LETTERS[letter]
        words.remove(letter)
    # `Low dose mean` names an arm, and `CI low` a limit.
    is_interval = "ci" in words or not any(
        _STATISTICS.get(w) in ("mean", "sd", "n", "events") for w in words
    )
    is_statistic = [
        word in _STATISTICS and (is_interval or word not in ("low", "high", "start", "end"))
        for word in words
    ]
    found = [_STATISTICS[word] for word, it_is in zip(words, is_statistic, strict=True) if it_is]
    found = found or ["n"] * any(word in _SIZE_WORDS for word in words)
    stages = [_STAGES[word] for word in words if word in _STAGES]
    rest = tuple(
        word
        for word, it_is in zip(words, is_statistic, strict=True)
        if not (it_is or word in _SIDE_WORDS or word in _STAGES or word in _FILLERS)
    )
    stage = "change" if "change" in stages else next(iter(stages), None)
    return Wording(_statistics(found, header), side, stage, rest)  # type: ignore[arg-type]


def is_about_arms(header: str) -> bool:
    """Whether a cell reads as a header of an arm's statistic, which marks its row as the header."""
    if len(header) > 60 or len(header) < 2 or not any(map(str.isalpha, header)):
        return False
    said = wording(header)
    is_bare = not said.rest and len(header) > 3
    return bool(said.statistics) and (is_bare or (len(said.rest) < 3 and said.side is not None))


def measure_named(text: str) -> tuple[MeasureName, bool] | None:
    """The measure that a header or cell names, and whether it is a ratio with no log taken."""
    words = [
        word for word in words_of(_BRACKETED.sub(_unless_precision, text)) if not word.isdecimal()
    ]
    name = "".join(word for word in words if word not in ("ci", "se", *_ADJUSTMENTS))
    unlogged = re.sub("^(?:log|ln)", "", name)
    if unlogged not in MEASURES_NAMED:
        return None
    measure = MEASURES_NAMED[unlogged]
    return measure, measure.startswith("log") and name == unlogged and name not in ("lor", "lrr")


def confidence_level(header: str) -> float | None:
    found = re.search(r"(?<![\d.])([5-9]\d(?:\.\d)?) ?%|ci[ _.]?([89]\d)\b", folded(header))
    return float(found[1] or found[2]) / 100 if found else None


def arm_columns(headers: Mapping[str, str]) -> list[ArmColumns]:
    """Group columns by the arm that they describe. `headers` gives each column's full header."""
    present = {folded_name(header) for header in headers.values()}
    beside = {name: words for (name, other), words in _SHORTHAND_BESIDE.items() if other in present}
    arms: dict[tuple[Side | None, tuple[str, ...], bool], ArmColumns] = {}
    for column, header in headers.items():
        said = wording(beside.get(folded_name(header), header))
        key = (said.side, said.rest, said.stage == "change")
        for statistic in said.statistics:
            name = f"baseline_{statistic}" if said.stage == "baseline" else statistic
            arms.setdefault(key, ArmColumns(*key)).columns.setdefault(name, []).append(column)
    for arm in arms.values():
        _tell_events_from_totals(arm, headers)
    for arm in arms.values():
        _borrow(arm, arms.values())
    return list(arms.values())


def _unless_precision(bracket: re.Match[str]) -> str:
    """`log(OR)` needs its bracket, while `MD (mmHg)` and `OR (95% CI)` do not."""
    return bracket[0] if bracket.string[: bracket.start()].strip().lower() in ("log", "ln") else ""


def _vocabulary(header: str) -> list[str]:
    """A header's words, with phrases as one word, run-together words apart, and no unit."""
    text = " ".join(words_of(_BRACKETED.sub(_unless_unit, header)))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return [part for word in text.split() for part in _taken_apart(word)]


def _unless_unit(bracket: re.Match[str]) -> str:
    """A bracket holds a unit, unless it names a statistic, a time or an arm: `N (aspirin)`."""
    words = words_of(bracket[1])
    is_known = any(word in _STATISTICS or word in _SIDE_WORDS or word in _STAGES for word in words)
    if is_known or "standard" in words or any(map(str.isdecimal, words)):
        return bracket[0]
    outside = words_of(bracket.string.replace(bracket[0], " "))
    has_arm = any(
        word in _SIDE_WORDS or word in _SIDE_LETTERS or word.isdecimal() for word in outside
    )
    return " " if has_arm or "/" in bracket[1] or _UNITS.issuperset(words) else bracket[0]


def _taken_apart(word: str) -> list[str]:
    if any(word in known for known in (_STATISTICS, _SIDE_WORDS, _STAGES, _FILLERS)):
        return [word]
    qualifiers = _SIDE_WORDS | _SIDE_LETTERS | _STAGES
    for cut in range(1, len(word)):
        first, second = word[:cut], word[cut:]
        if (first in _STATISTICS and second in qualifiers) or (
            first in qualifiers and second in _STATISTICS
        ):
            return [first, second]
    return [word]


def _statistics(found: list[str], header: str) -> tuple[str, ...]:
    """Two statistics share a column in `Mean (SD)` and `Events/Total`, but not in `SD of mean`."""
    kinds = set(found)
    is_pair = bool(re.search(r"[(\[±/,]|\+-", header))
    if "median" in kinds:
        return ("median",)
    if limit := kinds & {"lower", "upper"}:
        return ("lower", "upper") if len(limit) == 2 else tuple(limit)
    for spread in ("interval", "sd", "se", "variance"):
        if spread in kinds:
            own = ("lower", "upper") if spread == "interval" else (spread,)
            return ("mean", *own) if found[0] == "mean" and is_pair else own
    if "/" in header and len(found) > 1 and found[-1] == "n" and "mean" not in kinds:
        return ("events", "n")
    if "%" in header and kinds <= {"n", "events"} and kinds:
        # `n (%)` counts events, while `Responders (%)` may hold no count at all.
        return ("events",)
    return next(((kind,) for kind in ("mean", "non_events", "events", "n") if kind in kinds), ())


def _tell_events_from_totals(arm: ArmColumns, headers: Mapping[str, str]) -> None:
    """In `n` beside `N` or `Total`, with no mean, `n` counts the events."""
    sizes = arm.columns.get("n", [])
    if len(sizes) == 2 and not arm.columns.keys() & {"mean", "events"}:
        small = [size for size in sizes if re.search("(?<![A-Za-z])n(?![A-Za-z])", headers[size])]
        if len(small) == 1:
            arm.columns["events"] = small
            sizes.remove(small[0])


def _borrow(arm: ArmColumns, arms: Iterable[ArmColumns]) -> None:
    """An arm's size, SD and baseline are often worded more briefly than its result."""
    if not arm.columns.keys() & {"mean", "events"}:
        return
    briefer = [
        other
        for other in arms
        if other is not arm
        and other.side == arm.side
        and set(other.rest) - _SIZE_WORDS - {"itt"} <= set(arm.rest)
        and (other.number == arm.number or arm.side is not None)
        and (other.side or other.rest or not arm.rest or arm.number is None)
    ]
    briefer.sort(key=lambda other: (bool(_SIZE_WORDS & set(other.rest)), -len(other.rest)))
    for statistic in ("n", "sd", "baseline_mean", "baseline_sd"):
        lenders = [other for other in briefer if statistic in other.columns]
        if statistic == "sd":
            lenders = [other for other in lenders if _may_lend_sd(other, arm)]
        lender = next(iter(lenders), None)
        if lender and statistic not in arm.columns:
            arm.columns[statistic] = lender.columns[statistic]


def _may_lend_sd(lender: ArmColumns, arm: ArmColumns) -> bool:
    """A bare `Drug SD` goes with `Drug mean change` only if no other mean could own it."""
    has = lender.columns.keys()
    if "mean" in has or arm.columns.keys() & {"se", "lower"}:
        return False
    is_baselines = "baseline_mean" in has and "baseline_sd" not in has
    return lender.is_change == arm.is_change or (arm.is_change and not is_baselines)
