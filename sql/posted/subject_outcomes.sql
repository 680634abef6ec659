CREATE OR REPLACE TEMP TABLE subject_outcomes AS
SELECT
    *,
    CASE
        WHEN outcome_type ILIKE 'primary' THEN 0
        WHEN outcome_type ILIKE 'secondary' THEN 1
        ELSE 2
    END AS rank,
    -- Least Squares Mean and LEAST_SQUARES_MEAN are one word.
    replace(lower(coalesce(param_type, '')), '_', ' ') AS statistic
FROM outcomes
SEMI JOIN posted_subjects USING (nct_id)
