"""Cells as text: tidied for display, and folded for comparison."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple

Cell = str | float | int | bool | dt.date | dt.time | dt.timedelta | None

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
