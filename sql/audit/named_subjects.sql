-- In place of subjects.sql, when only the strata of given studies are wanted.
CREATE TEMP TABLE subjects AS SELECT unnest($nct_ids::VARCHAR[]) AS nct_id
