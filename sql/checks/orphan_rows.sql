SELECT DISTINCT coalesce(child.nct_id, '(no id)') AS nct_id
FROM query_table($table) AS child
ANTI JOIN studies USING (nct_id)
ORDER BY ALL
