"""Joins the files of each survey cycle and stacks the cycles."""

from dataclasses import dataclass

import polars as pl

from refanchor_data.anchors.figures import Input
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.sources import locate_in_project
from refanchor_data.anchors.survey.evaluation import Variables, labels_of
from refanchor_data.anchors.survey.files import FileContent, read_survey_file
from refanchor_data.anchors.survey.spec import CYCLE_COLUMN, Cycle, Survey
from refanchor_data.folders import Folders
from refanchor_data.inputs.listing import counted, some_of, suggestion
from refanchor_data.provenance.sources import SourceFile


@dataclass
class Assembly:
    variables: Variables
    inputs: tuple[Input, ...]
    remarks: list[str]


def assemble(survey: Survey, folders: Folders) -> Assembly:
    found = {source.path: locate_in_project(source, folders) for source in survey.sources}
    inputs = tuple(Input(name=name, sha256=file.sha256) for name, file in found.items())
    remarks: list[str] = []
    cycles = [_joined(survey, cycle, found, remarks) for cycle in survey.all_cycles]
    columns = {
        name: _stacked(name, [cycle.columns[name] for cycle in cycles], remarks)
        for name in sorted(cycles[0].columns)
    }
    faults = {name: fault for cycle in cycles for name, fault in cycle.faults.items()}
    return Assembly(
        Variables(columns, sum(cycle.rows for cycle in cycles), faults), inputs, remarks
    )


def _joined(
    survey: Survey, cycle: Cycle, found: dict[str, SourceFile], remarks: list[str]
) -> Variables:
    files = {source.path: _read(survey, cycle, found[source.path]) for source in cycle.files}
    _require_columns(survey, cycle, files)
    first_path, first = next(iter(files.items()))
    if not first.rows:
        raise RecipeProblem(f"survey: {first_path} has no rows. Check that it is the right file.")
    people = _keys(survey, first_path, first)
    columns: dict[str, pl.Series] = {}
    faults: dict[str, str] = {}
    for path, content in files.items():
        remarks += [f"{path}: {note}" for note in content.notes]
        if content is first:
            columns |= content.columns
        else:
            rows = _matching_rows(people, _keys(survey, path, content), first_path, path, remarks)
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
    )


def _require_columns(survey: Survey, cycle: Cycle, files: dict[str, FileContent]) -> None:
    names = list(dict.fromkeys(name for content in files.values() for name in content.names))
    for name in sorted(survey.columns_needed()):
        holders = [path for path, content in files.items() if name in content.columns]
        if name in survey.join_on:
            if lacking := [path for path in files if path not in holders]:
                raise RecipeProblem(
                    f"survey.join_on: {lacking[0]} has no column {name}."
                    f"{suggestion(name, files[lacking[0]].names)} Every file needs it."
                )
        elif not holders:
            renaming = " If this cycle calls it otherwise, use `rename`." if survey.cycles else ""
            raise RecipeProblem(
                f"survey: {name} is not derived, and is no column of {', '.join(files)}."
                f"{suggestion(name, [*names, *survey.derive])} Text goes in quotes.{renaming} "
                f"The columns are {some_of(names, 20)}."
            )
        elif len(holders) > 1:
            raise RecipeProblem(
                f"survey: the column {name} is in both {holders[0]} and {holders[1]}. Remove it "
                "from one of them, or add it to `join_on` if they agree."
            )
    made = [*survey.derive, *([CYCLE_COLUMN] if survey.cycles else [])]
    if taken := sorted(set(made) & set(names)):
        raise RecipeProblem(
            f"survey: {taken[0]} is both made by the recipe and a column of "
            f"{', '.join(source.path for source in cycle.files)}. Give the derived variable "
            "another name, or `rename` the column."
        )


def _keys(survey: Survey, path: str, content: FileContent) -> pl.DataFrame:
    keys = pl.DataFrame({str(at): content.keys[name] for at, name in enumerate(survey.join_on)})
    shown = ", ".join(survey.join_on)
    if unnamed := keys.height - keys.drop_nulls().height:
        raise RecipeProblem(
            f"survey.join_on: {path} has no {shown} on {counted(unnamed, 'row')}. Fill it in, or "
            "remove them."
        )
    if survey.join_on and (repeated := keys.filter(keys.is_duplicated())).height:
        raise RecipeProblem(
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
        raise RecipeProblem(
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
