"""Reads a survey's files, joins those of each cycle and stacks the cycles."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from refanchor_data.anchors.expressions import Remarks, Variables, finite, labels_of
from refanchor_data.anchors.fields import RecipeError, label_of
from refanchor_data.anchors.release import Input
from refanchor_data.anchors.source_files import format_of, locate_in_project
from refanchor_data.anchors.survey_recipe import CYCLE_COLUMN, Cycle, Survey
from refanchor_data.errors import InputError
from refanchor_data.io.cells import Cell, NotANumber, folded, quoted
from refanchor_data.io.display import counted, some_of, suggestion
from refanchor_data.io.grid import TableLayout
from refanchor_data.io.tables import SourceTable, read_table
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import SourceFile

_XPT_RECORD_BYTES = 80
# pandas reads the zero of an XPT file as 16^-65, about 5.4e-79, and writes it out so.
_FALSE_ZERO = 1e-70


MissingCodes = Sequence[float | str]


@dataclass
class FileContent:
    """The columns read from one file. `faults` names a text column's first non-number."""

    names: Sequence[str]
    rows: int
    columns: dict[str, pl.Series] = field(default_factory=dict)
    keys: dict[str, pl.Series] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    false_zeros: list[str] = field(default_factory=list)

    def add(self, name: str, values: pl.Series, codes: MissingCodes) -> None:
        """Keep a column, with its false zeros mended and its missing codes blanked."""
        if values.dtype == pl.Float64:
            is_false_zero = ((values != 0) & (values.abs() < _FALSE_ZERO)).fill_null(False)
            if is_false_zero.any():
                values = values.set(is_false_zero, 0.0)
                self.false_zeros.append(name)
        self.columns[name] = _blanked(values, codes)


def read_survey_file(
    path: Path, wanted: Mapping[str, MissingCodes], keys: Collection[str], layout: TableLayout
) -> FileContent:
    """Read those of the wanted columns that the file has, with their missing codes blanked."""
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
        content.add(name, _plain(path, frame[spelled]), wanted[name])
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
    """Return a column as numbers, conditions or text."""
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
        content.add(name, values, wanted[name])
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
    """Normalize an id, so that 100000, '100000.0' and '1e+05' match, without losing a digit."""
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


def assemble(survey: Survey, folders: Folders) -> tuple[Variables, tuple[Input, ...]]:
    """Return the columns that a recipe reads, a row a person, and the hashes of their files."""
    found = {source.path: locate_in_project(source, folders) for source in survey.sources}
    remarks = Remarks()
    cycles = [_joined(survey, cycle, found, remarks) for cycle in survey.all_cycles]
    columns = {
        name: _stacked(name, [cycle.columns[name] for cycle in cycles], remarks.warnings)
        for name in sorted(cycles[0].columns)
    }
    faults = {name: fault for cycle in cycles for name, fault in cycle.faults.items()}
    variables = Variables(columns, sum(cycle.rows for cycle in cycles), faults)
    variables.remarks = remarks
    return variables, tuple(Input(name=name, sha256=file.sha256) for name, file in found.items())


def _joined(
    survey: Survey, cycle: Cycle, found: dict[str, SourceFile], remarks: Remarks
) -> Variables:
    files = {source.path: _read(survey, cycle, found[source.path]) for source in cycle.files}
    _require_columns(survey, cycle, files)
    first_path, first = next(iter(files.items()))
    if not first.rows:
        raise RecipeError(f"survey: {first_path} has no rows. Check that it is the right file.")
    people = _keys(survey, first_path, first)
    columns: dict[str, pl.Series] = {}
    faults: dict[str, str] = {}
    for path, content in files.items():
        remarks.warnings += [f"{path}: {note}" for note in content.notes]
        if content.false_zeros:
            remarks.corrections.append(
                f"{path}: values under {_FALSE_ZERO:g} in {some_of(content.false_zeros)} were read "
                "as 0, which is how pandas writes the zeros of an XPT file."
            )
        if content is first:
            columns |= content.columns
        else:
            rows = _matching_rows(
                people, _keys(survey, path, content), first_path, path, remarks.warnings
            )
            others = content.columns.keys() - survey.join_on
            columns |= {name: content.columns[name].gather(rows) for name in others}
        faults = content.faults | faults
    if survey.cycles:
        columns[CYCLE_COLUMN] = pl.repeat(cycle.name, first.rows, eager=True)
    return Variables(columns, first.rows, faults)


def _read(survey: Survey, cycle: Cycle, file: SourceFile) -> FileContent:
    """A file's content under the recipe's column names."""
    in_file = {ours: theirs for theirs, ours in cycle.rename.items()}
    ours = {
        in_file.get(name, name): name
        for name in survey.columns_needed()
        if name in in_file or name not in cycle.rename
    }
    content = read_survey_file(
        file.path,
        {theirs: survey.missing.get(name, ()) for theirs, name in ours.items()},
        [in_file.get(name, name) for name in survey.join_on],
        survey.layout,
    )
    return FileContent(
        names=[cycle.rename.get(name, name) for name in content.names],
        rows=content.rows,
        columns={ours[name]: values for name, values in content.columns.items()},
        keys={ours[name]: values for name, values in content.keys.items()},
        faults={ours[name]: fault for name, fault in content.faults.items()},
        notes=content.notes,
        false_zeros=content.false_zeros,
    )


def _require_columns(survey: Survey, cycle: Cycle, files: dict[str, FileContent]) -> None:
    names = list(dict.fromkeys(name for content in files.values() for name in content.names))
    for name in sorted(survey.columns_needed()):
        holders = [path for path, content in files.items() if name in content.columns]
        if name in survey.join_on:
            if lacking := [path for path in files if path not in holders]:
                raise RecipeError(
                    f"survey.join_on: {lacking[0]} has no column {name}."
                    f"{suggestion(name, files[lacking[0]].names)} Every file needs it."
                )
        elif not holders:
            renaming = " If this cycle calls it otherwise, use `rename`." if survey.cycles else ""
            raise RecipeError(
                f"survey: {name} is not derived, and is no column of {', '.join(files)}."
                f"{suggestion(name, [*names, *survey.derive])} Text goes in quotes.{renaming} "
                f"The columns are {some_of(names, 20)}."
            )
        elif len(holders) > 1:
            raise RecipeError(
                f"survey: the column {name} is in both {holders[0]} and {holders[1]}. Remove it "
                "from one of them, or add it to `join_on` if they agree."
            )
    made = [*survey.derive, *([CYCLE_COLUMN] if survey.cycles else [])]
    if taken := sorted(set(made) & set(names)):
        raise RecipeError(
            f"survey: {taken[0]} is both made by the recipe and a column of "
            f"{', '.join(source.path for source in cycle.files)}. Give the derived variable "
            "another name, or `rename` the column."
        )


def _keys(survey: Survey, path: str, content: FileContent) -> pl.DataFrame:
    keys = pl.DataFrame({str(at): content.keys[name] for at, name in enumerate(survey.join_on)})
    shown = ", ".join(survey.join_on)
    if unnamed := keys.height - keys.drop_nulls().height:
        raise RecipeError(
            f"survey.join_on: {path} has no {shown} on {counted(unnamed, 'row')}. Fill it in, or "
            "remove them."
        )
    if survey.join_on and (repeated := keys.filter(keys.is_duplicated())).height:
        raise RecipeError(
            f"survey.join_on: {path} has several rows with {shown} = {', '.join(repeated.row(0))}, "
            "which would count that person more than once. Reduce it to one row a person."
        )
    return keys


def _matching_rows(
    people: pl.DataFrame, keys: pl.DataFrame, first_path: str, path: str, remarks: list[str]
) -> pl.Series:
    numbered = keys.with_row_index("row")
    rows = people.join(numbered, on=people.columns, how="left", maintain_order="left")["row"]
    if not rows.count():
        raise RecipeError(
            f"survey.join_on: nobody in {path} is in {first_path}. Check that both files are of "
            "the same cycle."
        )
    if strangers := keys.height - rows.count():
        remarks.append(f"{path}: left out {counted(strangers, 'row')} not in {first_path}.")
    return rows


def _stacked(name: str, parts: list[pl.Series], remarks: list[str]) -> pl.Series:
    filled = [part for part in parts if part.count()]
    if filled and len(filled) < len(parts):
        remarks.append(
            f"The column {name} is empty in {counted(len(parts) - len(filled), 'cycle')}."
        )
    kinds = {part.dtype for part in filled} or {pl.Float64()}
    if len(kinds) > 1:
        return pl.concat([labels_of(part) for part in parts])
    empty = pl.Series(dtype=kinds.pop())
    return pl.concat([part if part.count() else empty.clear(len(part)) for part in parts])
