-- One row a trial of the cohort: why it is in, its stratum and its evidence.
WITH condition_terms AS (
    SELECT nct_id, string_agg(term || ' (' || route || ')', '; ' ORDER BY route, term) AS terms
    FROM condition_matches WHERE counts GROUP BY nct_id
),
drug_terms AS (
    SELECT nct_id, string_agg(term || ' (' || route || ')', '; ' ORDER BY route, term) AS terms
    FROM (SELECT DISTINCT nct_id, term, route FROM drug_matches WHERE counts) GROUP BY nct_id
),
links AS (
    SELECT
        nct_id,
        string_agg(link, '; ' ORDER BY link) FILTER (kind = 'result') AS results,
        string_agg(link, '; ' ORDER BY link) FILTER (kind = 'derived') AS derived
    FROM (
        SELECT DISTINCT nct_id, kind, coalesce('PMID ' || pmid, citation, 'no PMID') AS link
        FROM papers
    )
    GROUP BY nct_id
),
notes AS (
    SELECT nct_id, string_agg(note, '; ' ORDER BY note) AS notes
    FROM further_evidence GROUP BY nct_id
)
SELECT
    nct_id,
    label AS stratum,
    conservative,
    if($has_derived, broad, NULL) AS broad,
    if($has_evidence, extended, NULL) AS extended,
    posted,
    results_first_posted_date::VARCHAR AS posted_on,
    links.results AS result_references,
    links.derived AS derived_references,
    notes.notes AS further_evidence,
    condition_terms.terms AS condition,
    drug_terms.terms AS drugs,
    (SELECT meaning FROM meanings WHERE field = 'overall_status' AND value = overall_status)
        AS status,
    phase,
    study_first_submitted_date::VARCHAR AS submitted,
    start_date::VARCHAR AS start,
    brief_title AS title
FROM trials
JOIN subjects USING (nct_id)
JOIN strata USING (nct_id)
LEFT JOIN condition_terms USING (nct_id)
LEFT JOIN drug_terms USING (nct_id)
LEFT JOIN links USING (nct_id)
LEFT JOIN notes USING (nct_id)
WHERE in_cohort
ORDER BY nct_id
