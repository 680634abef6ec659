SELECT DISTINCT nct_id FROM query_table($table)
