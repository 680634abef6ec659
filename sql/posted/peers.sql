-- Some trials from the whole snapshot that post the outcome, drawn alike from any source.
SELECT DISTINCT nct_id
FROM outcomes
WHERE regexp_matches(title, $pattern, 'i')
ORDER BY md5(nct_id)
LIMIT $most
