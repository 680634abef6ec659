-- In the order of peers.sql, for a pattern that DuckDB's regular expressions cannot run.
SELECT nct_id, title
FROM outcomes
WHERE title IS NOT NULL
ORDER BY md5(nct_id)
