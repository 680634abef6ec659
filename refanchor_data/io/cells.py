"""Cells as people type them: text tidied and folded, and numbers with either decimal mark."""

import datetime as dt
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

Cell = str | float | int | bool | dt.date | dt.time | dt.timedelta | None

_OTHER_MARK = {".": ",", ",": "."}
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_WORD_BREAKS = re.compile(r"[\s_.\-]+")


class Row(NamedTuple):
    """`number` is the row of the sheet, or the line of the text file, counted from 1."""

    number: int
    cells: list[Cell]


def cell_text(cell: Cell) -> str:
    """One trimmed line; a whole number has no decimals, however it was stored."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _CONTROL.sub(" ", _INVISIBLE.sub("", text)))
    return " ".join(text.split())


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def folded(cell: Cell) -> str:
    """Equal for values that differ only in case, spacing or typesetting."""
    text = cell_text(cell)
    if not text.isascii():
        text = _DASHES.sub("-", unicodedata.normalize("NFKC", text)).replace("’", "'")
    return text.casefold()


def folded_name(name: Cell) -> str:
    """Equal for `control_mean`, `Control Mean`, `control.mean` and `ControlMean`.

    A leading dot is kept, since Metapsy uses it to tell computed columns from extracted ones.
    """
    text = folded(name)
    return text[:1] + _WORD_BREAKS.sub("", text[1:])


def quoted(cell: Cell) -> str:
    text = cell_text(cell)
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ ])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


class NotANumber(ValueError):
    """The message completes a sentence that begins with the cell's text."""


@dataclass(frozen=True)
class Notation:
    """A table's decimal mark, None if unknown, and whether the other mark groups thousands."""

    decimal: str | None
    groups_thousands: bool

    def parse(self, text: str, *, count: bool = False) -> float:
        """In a count, the mark that is not the decimal one can only group thousands."""
        text = _plain_signs(text)
        if _EITHER.fullmatch(text) and text[-4] != self.decimal:
            whole = text[:-4] + text[-3:]
            if not (self.groups_thousands or count):
                raise NotANumber(
                    f"may be {whole} or {text.replace(',', '.')}; retype it, or declare the "
                    "decimal mark (`decimal`, or --decimal)"
                )
            text = whole
        elif not _PLAIN.fullmatch(text):
            grouped = _GROUPED.fullmatch(text)
            if not grouped:
                raise NotANumber("is not a number")
            text = text.replace(grouped["group"], "")
        number = float(text.replace(",", "."))
        if not math.isfinite(number):
            raise NotANumber("is too large")
        return number


def detect_notation(cells: Iterable[Cell], default: str | None) -> Notation:
    """Go by the cells that can be read only one way: 0,59 and 1,234.5, but not 1,234."""
    marks: Counter[str] = Counter()
    grouped: set[str] = set()
    for cell, times in Counter(cell for cell in cells if isinstance(cell, str)).items():
        if mark := evident_mark(cell) or _mark_of_pair(cell):
            marks[mark] += times
            if _OTHER_MARK[mark] in cell and evident_mark(cell):
                grouped.add(mark)
    decimal = marks.most_common(1)[0][0] if marks else default
    return Notation(decimal, decimal in grouped)


def evident_mark(text: str) -> str | None:
    """The decimal mark of a number that shows it beyond doubt."""
    if "." not in text and "," not in text:
        return None
    text = _plain_signs(text)
    if _EITHER.fullmatch(text):
        return None
    if _PLAIN.fullmatch(text):
        return "," if "," in text else "."
    grouped = _GROUPED.fullmatch(text)
    return (grouped["mark"] or _OTHER_MARK.get(grouped["group"])) if grouped else None


class Compound(NamedTuple):
    """The numbers of a cell such as `12.3 (4.5)`, as text.

    `label` is `/` for a fraction, `-` for two limits, `sd` or `se` if the cell says so, or empty.
    """

    numbers: tuple[str, ...]
    label: str


_NUMBER = r"([+-]?(?:\d+(?:[.,]\d+)*|\.\d+))"
_LIMITS = rf"{_NUMBER}(?: ?(?:to|;) ?| - |-|, |,(?=-|\d+\.)| ){_NUMBER}"
_SHARE = r"[(\[][\d.,]+ ?%?[)\]]"
_SPREAD = r"(?:(?:sd|sem?)[ =:]*)?"
_COMPOUNDS = tuple(
    (label, re.compile(pattern, re.ASCII))
    for label, pattern in (
        ("/", rf"{_NUMBER} ?(?:/|of|out of) ?{_NUMBER}(?: ?{_SHARE})?"),
        ("", rf"{_NUMBER} ?[(\[] ?[\d.,]+ ?% ?[)\]]"),
        ("", rf"{_NUMBER} ?[(\[] ?(?:\d\d ?% ?ci[ ,:]*)?{_LIMITS} ?[)\]]"),
        ("", rf"{_NUMBER} ?[(\[] ?(?:± ?)?{_SPREAD}{_NUMBER} ?[)\]]"),
        ("", rf"{_NUMBER} ?(?:±|\+/?-) ?{_SPREAD}{_NUMBER}"),
        ("-", rf"[(\[]? ?{_LIMITS} ?[)\]]?"),
    )
)


def split_compound(cell: Cell) -> Compound | None:
    """Take apart `12.3 (4.5)`, `12.3 ± 4.5`, `12/50`, `12 (24%)`, `0.5 [0.1, 0.9]` or `1 to 9`."""
    if not isinstance(cell, str):
        return None
    text = _plain_signs(cell_text(cell)).lower()
    for label, pattern in _COMPOUNDS:
        if found := pattern.fullmatch(text):
            named = "se" if "se" in text else "sd" if "sd" in text else ""
            return Compound(found.groups(), label or named)
    return None


def _mark_of_pair(text: str) -> str | None:
    compound = split_compound(text) if "(" in text or "±" in text else None
    return next(filter(None, map(evident_mark, compound.numbers)), None) if compound else None


def _plain_signs(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        # Full-width digits are digits, but a superscript is a footnote and must not become one.
        text = "".join(
            unicodedata.normalize("NFKC", letter) if "\uff00" < letter < "\uff5f" else letter
            for letter in _DASHES.sub("-", cell_text(text))
        )
        # The Lancet's raised decimal point.
        text = text.replace("·", ".")
    # Spreadsheets keep a number as text behind an apostrophe, or as ="0.5".
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")
