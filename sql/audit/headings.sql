-- Every assigned heading, and how often it is on a study whose sponsor used the words sought.
WITH named AS (
    SELECT DISTINCT nct_id
    FROM conditions
    JOIN (SELECT lower(unnest($headings::VARCHAR[])) AS part) ON contains(lower(name), part)
)
SELECT mesh_term AS heading, count(*) AS studies, count(named.nct_id) AS named_studies
FROM browse_conditions
JOIN meanings ON meanings.field = 'mesh_type' AND meanings.value IS NOT DISTINCT FROM mesh_type
LEFT JOIN named USING (nct_id)
WHERE meanings.meaning = 'MeSH' AND mesh_term IS NOT NULL
GROUP BY ALL
ORDER BY ALL
