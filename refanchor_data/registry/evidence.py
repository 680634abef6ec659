"""A user's own table of results that the registry does not link, such as FDA reviews."""

import re
from dataclasses import dataclass

from refanchor_data.folders import Folders
from refanchor_data.provenance.sources import Source, locate
from refanchor_data.registry.spec import CohortSpec

_NCT_ID = re.compile(r"NCT\d{8}")


@dataclass(frozen=True)
class Evidence:
    """Each entry pairs an NCT id with a note on where its result can be found."""

    source: Source
    sha256: str
    entries: list[tuple[str, str]]


def read_evidence(cohort: CohortSpec, folders: Folders) -> Evidence | None:
    if cohort.evidence is None:
        return None
    # The table readers are slow to import, and most cohorts have no evidence.
    from refanchor_data.inputs.tables import read_table

    file = locate(cohort.evidence, folders)
    table = read_table(file.path, expected=("nct_id", "source", "reference"))
    table.header.require(("nct_id", "source"))
    references = table.texts("reference") if "reference" in table.header else [None] * len(table)
    rows = zip(table.texts("nct_id"), table.texts("source"), references, strict=True)
    entries = set()
    for index, (typed_id, source, reference) in enumerate(rows):
        nct_id = "".join((typed_id or "").split()).upper()
        if not _NCT_ID.fullmatch(nct_id):
            table.reject(index, "nct_id", "is not an id in the form NCT01234567")
        if source is None:
            table.reject(index, "source", "must say where the result is, such as FDA review")
        else:
            entries.add((nct_id, f"{source}: {reference}" if reference else source))
    table.raise_bad_values(label="nct_id")
    return Evidence(cohort.evidence, file.sha256, sorted(entries))
