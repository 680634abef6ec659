-- A drug or one of its aliases matches by substring, so that salts and class stems are found.
CREATE TEMP TABLE drug_matches AS
WITH terms AS MATERIALIZED (
    SELECT nct_id, mesh_term AS term, meanings.meaning AS route, lower(mesh_term) AS folded
    FROM browse_interventions
    SEMI JOIN subjects USING (nct_id)
    LEFT JOIN meanings ON meanings.field = 'mesh_type' AND meanings.value IS NOT DISTINCT FROM mesh_type
    UNION ALL
    SELECT nct_id, name, 'name', lower(name) FROM interventions SEMI JOIN subjects USING (nct_id)
),
wanted AS (
    SELECT unnest($drugs::VARCHAR[]) AS drug, lower(unnest($drug_spellings::VARCHAR[])) AS part
),
ignored AS (
    SELECT lower(unnest($ignore_drug_terms::VARCHAR[])) AS part
)
SELECT DISTINCT nct_id, drug, term, route, list_contains($drug_routes, route) AS counts
FROM terms
JOIN wanted ON contains(folded, wanted.part)
ANTI JOIN ignored ON contains(folded, ignored.part)
