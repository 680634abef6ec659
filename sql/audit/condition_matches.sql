-- Headings match whole, and sponsors' condition names by substring, in any letter case.
-- Routes that the cohort does not count are kept, to be shown as near misses. One of them finds
-- a heading's words in another order, which is how MeSH usually renames.
CREATE TEMP TABLE condition_matches AS
WITH sought AS (
    SELECT lower(unnest($headings::VARCHAR[])) AS heading
),
alike AS MATERIALIZED (
    SELECT mesh_term, lower(mesh_term) IN (FROM sought) AS is_sought
    FROM (SELECT DISTINCT mesh_term FROM browse_conditions)
    WHERE list_sort(regexp_extract_all(lower(mesh_term), '[\pL\pN]+'))
        IN (SELECT list_sort(regexp_extract_all(heading, '[\pL\pN]+')) FROM sought)
),
folded_names AS MATERIALIZED (
    SELECT nct_id, name, lower(name) AS folded
    FROM conditions
    SEMI JOIN (FROM screened WHERE is_eligible IS NOT false) USING (nct_id)
),
matches AS (
    SELECT nct_id, mesh_term AS term, if(is_sought, meanings.meaning, 'reworded heading') AS route
    FROM browse_conditions
    JOIN alike USING (mesh_term)
    LEFT JOIN meanings ON meanings.field = 'mesh_type' AND meanings.value IS NOT DISTINCT FROM mesh_type
    WHERE is_sought OR meanings.meaning = 'MeSH'
    UNION ALL
    SELECT nct_id, name, 'name'
    FROM folded_names
    JOIN (SELECT lower(unnest($condition_names::VARCHAR[])) AS part) ON contains(folded, part)
)
SELECT DISTINCT *, list_contains($condition_routes, route) AS counts
FROM matches
