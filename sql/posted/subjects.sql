-- The trials to read. Lists are bound as one text, which is far quicker than value by value.
CREATE OR REPLACE TEMP TABLE posted_subjects AS
SELECT DISTINCT unnest(string_split($nct_ids, ',')) AS nct_id
