"""What a load must pass before it becomes a snapshot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from refanchor_data.errors import RunError
from refanchor_data.io.display import some_of
from refanchor_data.registry.database import Connection, run
from refanchor_data.registry.manifest import Manifest, TableSummary, has_result_tables
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.registry.tables import TABLES, Tables

CHECKS = {
    "required_columns": "Every column that an audit needs is there.",
    "unique_studies": "No study is listed twice.",
    "no_orphan_rows": "Every row belongs to a listed study.",
    "columns_filled": "No needed column is empty, or far emptier than in the last snapshot.",
    "rows_kept": "No table has fallen sharply in rows since the last snapshot.",
    "date_not_earlier": "The records are no older than those of the last snapshot.",
}
_IDS_SHOWN = 10
# Below this many studies or cells, an empty table or a halved count can be chance.
_ENOUGH_TO_JUDGE = 100
_OBTAIN_AGAIN = "Download or restore the registry again."
_IF_MEANT = "If that is meant, run `refanchor snapshot refresh --accept-losses`."


@dataclass(frozen=True)
class FailedCheck:
    """`check` is a key of CHECKS, and `offenders` are the ids or columns at fault."""

    check: str
    problem: str
    offenders: Sequence[str]
    remedy: str

    def __str__(self) -> str:
        named = some_of(self.offenders, _IDS_SHOWN)
        return f"{self.problem}{': ' if named else ''}{named}. {self.remedy}"


class SnapshotRejected(RunError):
    def __init__(self, source: str, failures: Sequence[FailedCheck]) -> None:
        lines = "".join(f"\n- {failure.check}: {failure}" for failure in failures)
        super().__init__(f"{source}: the registry failed its checks; no snapshot was made.{lines}")
        self.failures = failures


def require_columns(source: str, tables: Tables, headers: Mapping[str, Sequence[str]]) -> None:
    """Check the headers alone, before anything is copied."""
    missing = [
        f"{table.name}.{column}"
        for table in tables
        if table.name in headers
        for column in table.required
        if column not in headers[table.name]
    ]
    if missing:
        remedy = "Use AACT's tables from 2017 or later, or its files with their header rows."
        failure = FailedCheck("required_columns", "Columns are missing", missing, remedy)
        raise SnapshotRejected(source, [failure])


def check_tables(
    connection: Connection, tables: Tables, summaries: Mapping[str, TableSummary], is_search: bool
) -> list[FailedCheck]:
    return [*_broken_keys(connection, tables), *_empty_columns(tables, summaries, is_search)]


def check_against_previous(
    connection: Connection, manifest: Manifest, previous: Snapshot, max_row_fall: float
) -> list[FailedCheck]:
    """Compare the tables and columns that both snapshots hold."""
    before = previous.manifest
    if manifest.sha256 == before.sha256:
        return []
    shared = {name: now for name, now in manifest.tables.items() if name in before.tables}
    if previous.has_results and not has_result_tables(manifest.tables):
        # These columns are loaded differently with results, so their counts cannot be compared.
        for table in TABLES:
            now = shared[table.name]
            filled = {key: n for key, n in now.filled.items() if key not in table.with_results}
            shared[table.name] = now.model_copy(update={"filled": filled})
    failed = [
        *_emptied_columns(shared, previous),
        *_fallen_rows(connection, shared, previous, max_row_fall),
    ]
    if manifest.data_date < before.data_date:
        problem = (
            f"These records date from {manifest.data_date}, and those of {previous.id} from "
            f"{before.data_date}"
        )
        failed.append(FailedCheck("date_not_earlier", problem, [], _IF_MEANT))
    return failed


def _ids(connection: Connection, query: str, table: str) -> list[str]:
    return [nct_id for (nct_id,) in run(connection, f"checks/{query}", {"table": table}).fetchall()]


def _broken_keys(connection: Connection, tables: Tables) -> Iterator[FailedCheck]:
    for name in ("studies", "calculated_values"):
        if repeated := _ids(connection, "repeated_studies", name):
            remedy = "Restoring or downloading twice into one place does this. " + _OBTAIN_AGAIN
            yield FailedCheck("unique_studies", f"{name} repeats studies", repeated, remedy)
    for table in tables[1:]:
        if orphans := _ids(connection, "orphan_rows", table.name):
            problem = f"{table.name} has rows for ids that are not in studies"
            remedy = "The tables are cut short or from different days. " + _OBTAIN_AGAIN
            yield FailedCheck("no_orphan_rows", problem, orphans, remedy)


def _empty_columns(
    tables: Tables, summaries: Mapping[str, TableSummary], is_search: bool
) -> Iterator[FailedCheck]:
    # A search may well find no study with a drug, or with a paper.
    expects_rows = summaries["studies"].rows >= _ENOUGH_TO_JUDGE and not is_search
    empty = []
    for table in tables:
        summary = summaries[table.name]
        if summary.rows:
            empty += [f"{table.name}.{name}" for name in table.required if not summary.filled[name]]
        elif table.name == "studies" or (expects_rows and not table.may_be_absent):
            empty.append(f"{table.name} (no rows)")
    if empty:
        remedy = "Download the search again, with all fields." if is_search else _OBTAIN_AGAIN
        yield FailedCheck("columns_filled", "Needed data is empty", empty, remedy)


def _emptied_columns(
    tables: Mapping[str, TableSummary], previous: Snapshot
) -> Iterator[FailedCheck]:
    emptied = []
    for name, now in tables.items():
        before = previous.manifest.tables[name]
        for column, count in before.filled.items():
            if now.rows and column in now.filled and count >= _ENOUGH_TO_JUDGE:
                was, became = count / before.rows, now.filled[column] / now.rows
                if became < was / 2:
                    emptied.append(f"{name}.{column} ({was:.0%} filled, now {became:.0%})")
    if emptied:
        problem = f"Columns have emptied since {previous.id}"
        yield FailedCheck("columns_filled", problem, emptied, _IF_MEANT)


def _fallen_rows(
    connection: Connection,
    tables: Mapping[str, TableSummary],
    previous: Snapshot,
    max_row_fall: float,
) -> Iterator[FailedCheck]:
    for name, now in tables.items():
        before = previous.manifest.tables[name].rows
        if now.rows >= before * (1 - max_row_fall):
            continue
        with previous.open() as earlier:
            lost = set(_ids(earlier, "studies_with_rows", name))
        lost.difference_update(_ids(connection, "studies_with_rows", name))
        problem = f"{name} fell from {before:,} rows in {previous.id} to {now.rows:,}"
        problem += ", and has none left for" if lost else ""
        yield FailedCheck("rows_kept", problem, sorted(lost), _IF_MEANT)
