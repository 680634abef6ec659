-- The rules on condition, drug and results, one row a subject. NULL is again "cannot be decided".
--   conservative: results posted, or a reference that the sponsor marked as a result
--   broad:        or a paper that PubMed linked automatically (derived)
--   extended:     or an entry in the user's evidence table
CREATE TEMP TABLE trials AS
WITH condition_flags AS (
    SELECT nct_id, if(bool_or(counts), true, if(count(counts) = count(*), false, NULL)) AS found
    FROM condition_matches GROUP BY nct_id
),
drug_flags AS (
    SELECT nct_id, if(bool_or(counts), true, if(count(counts) = count(*), false, NULL)) AS found
    FROM drug_matches GROUP BY nct_id
),
paper_flags AS (
    SELECT
        nct_id,
        bool_or(kind = 'result') AS has_result,
        bool_or(kind = 'derived') AS has_derived,
        bool_or(kind IS NULL) AS has_unknown
    FROM papers GROUP BY nct_id
),
postings AS (
    SELECT nct_id, meanings.meaning = 'yes' AS reported
    FROM calculated_values
    SEMI JOIN subjects USING (nct_id)
    JOIN meanings
        ON meanings.field = 'were_results_reported' AND meanings.value = were_results_reported
)
SELECT
    nct_id,
    is_eligible,
    $any_condition OR condition_flags.found AS has_condition,
    $any_drug OR (drug_flags.nct_id IS NOT NULL AND drug_flags.found) AS has_drug,
    reported AS posted,
    CASE
        WHEN reported OR has_result THEN true
        WHEN reported IS NULL OR has_unknown THEN NULL
        ELSE false
    END AS conservative,
    conservative OR has_derived IS true AS broad,
    broad OR nct_id IN (SELECT nct_id FROM further_evidence) AS extended,
    is_eligible AND has_condition AND has_drug AS qualifies,
    qualifies IS true AND conservative IS NOT NULL AS in_cohort,
    qualifies IS NOT false AND NOT in_cohort AS undecided,
    -- Numbered as in the attrition table.
    CASE
        WHEN first_failed IS NOT NULL THEN first_failed
        WHEN has_condition IS NOT true THEN 5
        WHEN has_drug IS NOT true THEN 6
        WHEN conservative IS NULL THEN 7
    END AS exit_rule
FROM subjects
LEFT JOIN condition_flags USING (nct_id)
LEFT JOIN drug_flags USING (nct_id)
LEFT JOIN paper_flags USING (nct_id)
LEFT JOIN postings USING (nct_id)
