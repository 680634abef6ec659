"""From a file to its text, with ceilings on size so that a wrong file is refused quickly."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from refanchor_data.errors import InputError

MEGABYTE = 2**20
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 5_000
TABLE_CELLS = 20_000_000
TRIAL_ROWS = 50_000
YAML_DEPTH = 32
YAML_VALUES = 50_000


TABLE_BYTES = 100 * MEGABYTE
UNPACKED_BYTES = 250 * MEGABYTE

YAML_BYTES = 1 * MEGABYTE


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: file not found.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(content) > limit:
        raise InputError(
            f"{path}: the file is over the limit of {limit // MEGABYTE} MB. Check that it is the "
            "right file, and remove what the analysis does not need."
        )
    return content


def check_shape(path: Path | str, rows: int, columns: int, max_rows: int) -> None:
    for found, limit, unit in (
        (rows, max_rows, "rows"),
        (columns, TABLE_COLUMNS, "columns"),
        (rows * columns, TABLE_CELLS, "cells"),
    ):
        if found > limit:
            raise InputError(
                f"{path}: the table is over the limit of {limit:,} {unit}. Check that it is the "
                "right file, and remove what the analysis does not need."
            )


def check_unpacked_size(path: Path, size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{path}: the file unpacks to {size // MEGABYTE:,} MB, over the limit of "
            f"{UNPACKED_BYTES // MEGABYTE} MB. Save the table alone in a new file."
        )


# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has accents here and there; other scripts give long runs of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80\x88][\x80-\xbf]")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Decoded:
    text: str
    note: str | None = None


def decode(path: Path, content: bytes, encoding: str | None, remedy: str) -> Decoded:
    """Line ends become `\\n`. A note says so when the code page had to be assumed."""
    known = _marked_encoding(content) or encoding
    note = None
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        # As Windows-1252 its UTF-8 names would be garbled, and one trial could become two.
        if not known and _UTF8_LETTER.search(content) and not _NOT_WESTERN.search(content):
            raise InputError(
                f"{path}, line {line}: a character is not UTF-8, though others in the file are. "
                f"Retype the accented letters and signs on that line. {remedy}"
            ) from None
        if known or _NOT_WESTERN.search(content):
            raise InputError(
                f"{path}, line {line}: this is not {known or 'UTF-8 or Windows-1252'} text. "
                f"{remedy}"
            ) from None
        text = content.decode("cp1252")
        note = (
            f"Line {line} is not UTF-8, so the file was read as Windows-1252. Numbers are not "
            f"affected, but accented letters may be. {remedy}"
        )
    if binary := _BINARY.search(text):
        line = text.count("\n", 0, binary.start()) + 1
        raise InputError(
            f"{path}, line {line}: a control character (code {ord(binary[0])}), so the file is "
            f"damaged or is not text. {remedy}"
        )
    # Old Windows tools end a file with Ctrl-Z, and joined files keep their byte-order marks.
    text = text.removesuffix("\x1a").replace("\ufeff", "")
    return Decoded(re.sub(r"\r+\n|\r", "\n", text), note)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None
