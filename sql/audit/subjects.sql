-- The studies that are examined one by one: those that may be in the cohort, or near it.
CREATE TEMP TABLE subjects AS
FROM screened
WHERE is_eligible IS NOT false
    AND ($any_condition OR nct_id IN (SELECT nct_id FROM condition_matches))
