"""What a snapshot says about itself, and the hashes of its records that make its id."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

from refanchor_data.io.files import content_sha256, file_sha256
from refanchor_data.io.specs import Spec
from refanchor_data.registry.database import Connection, query_records, run
from refanchor_data.registry.tables import POSTED_NUMBERS, SIMULATED_MARK

NEWEST_FORMAT = 2


class TableSummary(Spec):
    """`filled` counts the cells of each column that are not NULL."""

    rows: int
    filled: dict[str, int]
    sha256: str


class Search(Spec):
    """Marks records as the result of a search on ClinicalTrials.gov, not the whole registry.

    `declared` is the search in the user's words. `complete` is false for one page of several.
    """

    declared: str | None
    complete: bool = True


class Manifest(Spec):
    """Stored inside the snapshot, so that the one file can be archived or shared.

    Format 2 is for snapshots with result tables or from a search. In those, `absent` names the
    tables that the source did not have, which are stored empty.
    """

    format: Literal[1, 2] = 1
    sha256: str
    data_date: date
    created: datetime
    source: str
    simulated: bool
    package_version: str
    tables: dict[str, TableSummary]
    absent: tuple[str, ...] = ()
    search: Search | None = None

    @property
    def id(self) -> str:
        return f"snap-{self.sha256[:12]}"

    def stored_text(self) -> str:
        return self.model_dump_json(exclude={"absent", "search"} if self.format == 1 else None)


def has_result_tables(tables: Collection[str]) -> bool:
    return POSTED_NUMBERS[0] in tables


def is_stored_sorted(tables: Collection[str]) -> bool:
    """Whether a snapshot of these tables is sorted and hashed in order, as format 1 requires.

    One with results is too large for that. Its rows stay as they arrive, so no query may rely on
    their order.
    """
    return not has_result_tables(tables)


def records_sha256(tables: Mapping[str, TableSummary], search: Search | None) -> str:
    """Return the hash that a snapshot's id abbreviates."""
    hashes: dict[str, object] = {name: table.sha256 for name, table in tables.items()}
    return content_sha256(hashes | {"search": search.model_dump()} if search else hashes)


def summarize_table(
    connection: Connection, table: str, scratch: Path, *, is_sorted: bool
) -> TableSummary:
    (filled,) = query_records(connection, "load/filled_cells", {"table": table})
    if is_sorted:
        canonical = scratch / "canonical_rows"
        run(connection, "load/canonical_rows", {"table": table, "path": str(canonical)})
        sha256 = file_sha256(canonical)
        canonical.unlink()
    else:
        (sums,) = run(connection, "load/row_digests", {"table": table}).fetchall()
        sha256 = content_sha256([filled, sums])
    return TableSummary(rows=filled.pop("row_count"), filled=filled, sha256=sha256)


def summarize_studies(connection: Connection) -> dict[str, Any]:
    """Return the manifest's `data_date` and `simulated`."""
    return query_records(connection, "load/summary", {"simulated_mark": SIMULATED_MARK})[0]
