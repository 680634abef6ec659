-- The first rule that each study does not pass, numbered as in the attrition table; NULL for
-- the cohort's own trials.
CREATE TEMP VIEW exits AS
SELECT
    nct_id,
    trials.nct_id IS NOT NULL AND has_condition AS passes_condition,
    CASE
        WHEN is_interventional IS NOT true THEN 1
        WHEN has_status IS NOT true THEN 2
        WHEN has_phase IS NOT true THEN 3
        WHEN in_window IS NOT true THEN 4
        WHEN passes_condition IS NOT true THEN 5
        WHEN has_drug IS NOT true THEN 6
        WHEN conservative IS NULL THEN 7
    END AS rule,
    CASE rule
        WHEN 1 THEN is_interventional
        WHEN 2 THEN has_status
        WHEN 3 THEN has_phase
        WHEN 4 THEN in_window
        WHEN 5 THEN passes_condition
        WHEN 6 THEN has_drug
    END IS NULL AS for_unknown_value
FROM screened
LEFT JOIN trials USING (nct_id)
