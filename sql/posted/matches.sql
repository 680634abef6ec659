CREATE OR REPLACE TEMP TABLE posted_matches AS
SELECT *
FROM subject_outcomes
WHERE id IN (SELECT try_cast(unnest(string_split($outcome_ids, ',')) AS BIGINT))
