-- In place of subjects.sql, when only the strata of given studies are wanted.
CREATE TEMP TABLE subjects AS FROM studies WHERE nct_id IN (SELECT unnest($nct_ids::VARCHAR[]))
