-- Sums, so that the order of the rows does not matter and a repeated row counts twice. MD5 is the
-- quickest of DuckDB's hashes that a standard fixes; hash() may change with any version.
-- updated_at is left out, as in canonical_rows.sql.
SELECT sum((digest >> 64)::UBIGINT), sum((digest & 18446744073709551615::UHUGEINT)::UBIGINT)
FROM (
    SELECT md5_number(
        concat_ws(chr(31), UNPACK(coalesce(COLUMNS(lambda name: name <> 'updated_at')::VARCHAR, '')))
    ) AS digest
    FROM query_table($table)
)
