"""Rows of a Parquet file."""

from pathlib import Path
from tempfile import TemporaryDirectory

from refanchor_data.errors import InputError
from refanchor_data.inputs.cells import Row
from refanchor_data.inputs.grid import filled_rows
from refanchor_data.inputs.limits import check_shape, check_unpacked_size


def read_parquet(path: Path, content: bytes, max_rows: int) -> tuple[list[str], list[Row]]:
    # Imported here, so that reading a CSV file does not wait for it.
    import duckdb

    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "threads": 1,
    }
    with TemporaryDirectory() as folder, duckdb.connect(config=settings) as database:
        # DuckDB would take brackets or a star in the user's path as a pattern.
        copy = Path(folder) / "table.parquet"
        copy.write_bytes(content)
        try:
            sizes = database.execute(
                "SELECT sum(num_values), count(DISTINCT column_id), sum(total_uncompressed_size) "
                "FROM parquet_metadata(?)",
                [str(copy)],
            ).fetchall()
            values, columns, unpacked = (int(size or 0) for size in sizes[0])
            check_shape(path, values // max(columns, 1), columns, max_rows)
            check_unpacked_size(path, unpacked)
            table = database.read_parquet(str(copy))
            # Doubles stay exact; the other types take the same path as a CSV file's text.
            selection = ", ".join(
                f"#{position}" if str(kind) == "DOUBLE" else f"#{position}::VARCHAR"
                for position, kind in enumerate(table.types, start=1)
            )
            records = table.project(selection).fetchall()
            header = list(table.columns)
        except duckdb.Error:
            raise InputError(
                f"{path}: the Parquet file is damaged or incomplete. Export it again."
            ) from None
    rows = (Row(number, list(cells)) for number, cells in enumerate(records, start=1))
    return header, filled_rows(path, rows, max_rows)
