SELECT count(*) AS row_count, count(COLUMNS(*))
FROM query_table($table)
