"""Reads the columns that a recipe needs from one survey file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from refanchor_data.anchors.fields import label_of
from refanchor_data.anchors.sources import format_of
from refanchor_data.anchors.survey.evaluation import finite, labels_of
from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import Cell, folded, quoted
from refanchor_data.inputs.layout import TableLayout
from refanchor_data.inputs.numbers import NotANumber
from refanchor_data.inputs.source_table import SourceTable
from refanchor_data.inputs.tables import read_table

MissingCodes = Sequence[float | str]

_XPT_RECORD_BYTES = 80


@dataclass
class FileContent:
    """`faults` says, for a column that was read as text, which cell is not a number."""

    names: Sequence[str]
    rows: int
    columns: dict[str, pl.Series] = field(default_factory=dict)
    keys: dict[str, pl.Series] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()


def read_survey_file(
    path: Path, wanted: Mapping[str, MissingCodes], keys: Collection[str], layout: TableLayout
) -> FileContent:
    """Those of the wanted columns that the file has, with their missing codes blanked."""
    kind = format_of(path)
    if kind in ("text", "workbook"):
        return _from_table(read_table(path, layout, expected=wanted), wanted, keys)
    try:
        read = _read_parquet if kind == "Parquet" else _read_statistical
        names, frame = read(path, wanted)
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        ValueError,
    ) as error:
        raise InputError(
            f"{path}: cannot be read as {kind} ({error}). Download or export it again."
        ) from None
    content = FileContent(names, frame.height)
    for spelled, name in _spellings(names, wanted).items():
        content.columns[name] = _blanked(_plain(path, frame[spelled]), wanted[name])
        if name in keys:
            content.keys[name] = _identifiers(frame[spelled].to_list())
    return content


def _spellings(names: Sequence[str], wanted: Collection[str]) -> dict[str, str]:
    """The file's name for each wanted column that it has, in any case if that is unambiguous.

    Underscores still count, unlike in a trial table: q1_1 and q11 are different questions.
    """
    found = {name: name for name in sorted(wanted) if name in names}
    for name in sorted(set(wanted) - found.keys()):
        alike = [each for each in names if _in_any_case(each) == _in_any_case(name)]
        if len(alike) == 1:
            found.setdefault(alike[0], name)
    return found


def _in_any_case(name: str) -> str:
    return "_".join(name.casefold().split())


def _read_parquet(path: Path, wanted: Collection[str]) -> tuple[list[str], pl.DataFrame]:
    # An open file, because polars would take a path for a pattern or a URL.
    with path.open("rb") as stream:
        names = list(pl.read_parquet_schema(stream))
        stream.seek(0)
        places = sorted(map(names.index, _spellings(names, wanted)))
        return names, pl.read_parquet(stream, columns=places or [0])


def _read_statistical(path: Path, wanted: Collection[str]) -> tuple[list[str], pl.DataFrame]:
    is_xpt = format_of(path) == "SAS XPT"
    # The format states no row count, so a file cut short would just yield fewer people.
    if is_xpt and path.stat().st_size % _XPT_RECORD_BYTES:
        raise ValueError("it is cut short")
    read: Callable[..., Any] = pyreadstat.read_xport if is_xpt else pyreadstat.read_dta
    names = read(str(path), metadataonly=True, output_format="polars")[1].column_names
    used = list(_spellings(names, wanted)) or names[:1]
    frame, metadata = read(
        str(path), usecols=used, output_format="polars", disable_datetime_conversion=True
    )
    single = [name for name in used if metadata.readstat_variable_types[name] == "float"]
    return names, frame.cast(dict.fromkeys(single, pl.Float32))


def _plain(path: Path, values: pl.Series) -> pl.Series:
    """As numbers, conditions or text."""
    if values.dtype == pl.Boolean:
        return values
    if values.dtype == pl.Float32:
        # By way of its digits: widened directly, a stored 7.1 would fail the test `>= 7.1`.
        values = values.cast(pl.String).cast(pl.Float64)
    if values.dtype.is_numeric():
        return finite(values.cast(pl.Float64))
    if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Duration):
        raise InputError(
            f"{path}: the column {values.name} is of type {values.dtype}. Export it as numbers "
            "or text."
        )
    return values.cast(pl.String).str.strip_chars().replace("", None)


def _blanked(values: pl.Series, codes: MissingCodes) -> pl.Series:
    if not codes:
        return values
    marks = [label_of(code).casefold() for code in codes]
    return values.set(labels_of(values).str.to_lowercase().is_in(marks).fill_null(False), None)


def _from_table(
    table: SourceTable, wanted: Mapping[str, MissingCodes], keys: Collection[str]
) -> FileContent:
    content = FileContent(table.header.names, len(table), notes=table.notes)
    for spelled, name in _spellings(table.header.names, wanted).items():
        values, fault = _typed(table, spelled, wanted[name])
        content.columns[name] = _blanked(values, wanted[name])
        if fault:
            content.faults[name] = fault
        if name in keys:
            content.keys[name] = _identifiers(table.texts(spelled))
    return content


def _typed(table: SourceTable, name: str, codes: MissingCodes) -> tuple[pl.Series, str | None]:
    """Numbers if every cell is one, conditions if each is true or false, and otherwise text."""
    marks = {folded(code) for code in codes}
    cells = table.cells(name)
    numbers = {}
    for cell in dict.fromkeys(cells):
        try:
            numbers[cell] = None if folded(cell) in marks else _number(table, cell)
        except NotANumber as problem:
            words = _blanked(pl.Series(table.texts(name), dtype=pl.String), codes)
            if words.str.to_lowercase().is_in(["true", "false"]).all():
                return words.str.to_lowercase() == "true", None
            row = table.rows[cells.index(cell)].number
            return words, f"{table.place}, row {row}, column {name}: {quoted(cell)} {problem}"
    return pl.Series([numbers[cell] for cell in cells], dtype=pl.Float64), None


def _number(table: SourceTable, cell: Cell) -> float | None:
    # A trial table means no figure by it; a respondent more often means zero.
    if folded(cell) == "none":
        raise NotANumber("may mean zero or no answer")
    return table.number(cell)


def _identifiers(values: Sequence[object]) -> pl.Series:
    return pl.Series([_identifier(value) for value in values], dtype=pl.String)


def _identifier(value: object) -> str | None:
    """100000, '100000.0' and R's '1e+05' are one person; no digit of a long number is lost."""
    text = "" if value is None else label_of(value)
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text or None
    if not number.is_finite():
        return None
    is_whole = number.adjusted() < 40 and number == number.to_integral_value()
    # '12e3' is more likely a code than R's way of writing a number.
    return str(int(number)) if is_whole and "e" not in text.lower().replace("e+", "") else text
