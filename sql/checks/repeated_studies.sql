-- For tables that hold one row a study.
SELECT coalesce(nct_id, '(no id)') AS nct_id
FROM query_table($table)
GROUP BY ALL
HAVING count(*) > 1 OR count(nct_id) = 0
ORDER BY ALL
