"""The ways in to a trial table: a file or data frame, or a project's literature."""

import os
from pathlib import Path
from typing import Any

from estimation.data import Better
from refanchor_data.errors import InputError
from refanchor_data.io.decoding import TRIAL_ROWS
from refanchor_data.io.tables import read_table
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import LiteratureSpec, TableSpec
from refanchor_data.project.sources import Source, locate
from refanchor_data.trials.columns.free import expected_names
from refanchor_data.trials.columns.wording import is_about_arms
from refanchor_data.trials.literature import Extraction, Literature
from refanchor_data.trials.reading import Reading


def read_literature_file(
    path: Path | str | Any,
    spec: TableSpec | None = None,
    *,
    better: Better | None,
    needs_controls: bool = True,
    needs_direction: bool = False,
) -> Extraction:
    """Read a table of trials into contrasts, in which a positive effect is benefit.

    Args:
        `path`: a CSV, TSV, xlsx or Parquet file, or a polars or pandas data frame. A row holds an
            effect with its SE, both arms, or one arm. A frame's rows are numbered from 1.
        `spec`: how to read the table. One with recognized column names needs none.
        `better`: `"lower"` or `"higher"`, the good direction of the outcome; `"lower"` where the
            event is a bad one. It may be None for a table that gives effects.
        `needs_controls`: keep only the contrasts that give a control level and size, as the
            paper's models need with an anchor. With False, an effect and its SE are enough.
        `needs_direction`: stop unless the sign of benefit is known and the effects suit the
            measure, as any fit needs. `needs_controls` implies it.

    Returns:
        An `Extraction`. Its `arrays()` go to `estimate` and `analyse`. Effects are on the scale
        of its `measure`: in SDs for `smd`, in the outcome's unit for `md`, and log ratios for
        `log_or` and `log_rr`. Look at `columns`, `left_out`, `notes` and `slips` too: they say
        how the table was read and what is in doubt, and nothing is printed.

    Raises:
        InputError: for a bad cell, or a table with two readings. The message gives the remedy.
    """
    spec = spec or TableSpec()
    table = read_table(
        Path(path) if isinstance(path, str | os.PathLike) else path,
        spec.table,
        expected=expected_names(spec),
        recognizes=is_about_arms,
        max_rows=TRIAL_ROWS,
    )
    reading = Reading(table, spec, better, for_fit=needs_controls or needs_direction)
    if needs_controls:
        reading.require_controls()
    extraction = reading.extraction()
    if not extraction.published:
        raise InputError(
            f"{table.place}: every contrast is marked unpublished, so none can be analysed. Check "
            "the column that marks them."
        )
    try:
        return extraction.with_controls() if needs_controls else extraction
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None


def load_literature(name: str, spec: LiteratureSpec, folders: Folders) -> Literature:
    """Read a project's table. Every row with an effect and an SE is kept."""
    if not isinstance(spec.source, Source):
        raise TypeError(f"the literature {name} is made of posted results, not of a table")
    file = locate(spec.source, folders)
    extraction = read_literature_file(
        file.path, spec, better=spec.outcome.better, needs_controls=False, needs_direction=True
    )
    contrasts = tuple(
        contrast.model_copy(update={"scale": contrast.scale or spec.outcome.scale})
        for contrast in extraction.contrasts
    )
    fields = dict(extraction) | {"contrasts": contrasts}
    return Literature(**fields, name=name, spec=spec, source_sha256=file.sha256)
