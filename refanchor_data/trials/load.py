"""Reading a project's literature, or a trial table on its own."""

from pathlib import Path

from estimation.inputs import Better
from refanchor_data.errors import InputError
from refanchor_data.folders import Folders
from refanchor_data.inputs.limits import TRIAL_ROWS
from refanchor_data.inputs.tables import read_table
from refanchor_data.provenance.sources import locate
from refanchor_data.trials.extraction import extract
from refanchor_data.trials.literature import Extraction, Literature
from refanchor_data.trials.roles import expected_names
from refanchor_data.trials.spec import LiteratureSpec, TableSpec


def read_literature_file(
    path: Path | str,
    spec: TableSpec | None = None,
    *,
    better: Better | None,
    needs_controls: bool = True,
) -> Extraction:
    """Without `needs_controls`, effects and their SEs are enough."""
    spec = spec or TableSpec()
    table = read_table(Path(path), spec.table, expected=expected_names(spec), max_rows=TRIAL_ROWS)
    extraction = extract(table, spec, better, needs_controls=needs_controls)
    if not extraction.published:
        raise InputError(
            f"{table.place}: every contrast is marked unpublished, so none can be analysed. Check "
            "the column that marks them."
        )
    return extraction


def load_literature(name: str, spec: LiteratureSpec, folders: Folders) -> Literature:
    file = locate(spec.source, folders)
    extraction = read_literature_file(file.path, spec, better=spec.outcome.better)
    contrasts = tuple(
        contrast.model_copy(update={"scale": contrast.scale or spec.outcome.scale})
        for contrast in extraction.contrasts
    )
    fields = dict(extraction) | {"contrasts": contrasts}
    return Literature(**fields, name=name, spec=spec, source_sha256=file.sha256)
