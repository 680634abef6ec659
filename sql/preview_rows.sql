FROM query_table($table) LIMIT 5
