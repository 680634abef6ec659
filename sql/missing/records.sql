-- What the registry says about each of the given trials, as far as reconciling reads it.
WITH wanted AS (SELECT unnest($nct_ids::VARCHAR[]) AS nct_id),
postings AS (
    SELECT nct_id, bool_or(meaning = 'yes') AS has_results
    FROM calculated_values
    SEMI JOIN wanted USING (nct_id)
    JOIN vocabulary ON field = 'were_results_reported' AND spelling = lower(were_results_reported)
    GROUP BY nct_id
),
sponsor_ids AS (
    SELECT nct_id, list(DISTINCT id_value) AS ids
    FROM id_information SEMI JOIN wanted USING (nct_id)
    WHERE id_value IS NOT NULL GROUP BY nct_id
),
arms AS (
    SELECT nct_id, list([coalesce(group_type, ''), coalesce(title, '')]) AS arms
    FROM design_groups SEMI JOIN wanted USING (nct_id) GROUP BY nct_id
),
registered_outcomes AS (
    SELECT nct_id, list(DISTINCT concat_ws(' ', measure, description)) AS measures
    FROM design_outcomes
    -- Finding the rows first spares unpacking every other trial's long texts.
    WHERE rowid IN (SELECT rowid FROM design_outcomes SEMI JOIN wanted USING (nct_id))
    GROUP BY nct_id
),
allocations AS (
    SELECT nct_id, min(allocation) AS allocation
    FROM designs SEMI JOIN wanted USING (nct_id) GROUP BY nct_id
)
SELECT
    nct_id,
    coalesce(brief_title, '') AS title,
    acronym,
    year(start_date) AS started,
    enrollment AS enrolment,
    coalesce(has_results, false) AS has_results,
    allocation,
    list_sort(coalesce(ids, [])) AS sponsor_ids,
    list_sort(coalesce(arms.arms, [])) AS arms,
    list_sort(coalesce(measures, [])) AS outcomes
FROM studies
SEMI JOIN wanted USING (nct_id)
LEFT JOIN postings USING (nct_id)
LEFT JOIN sponsor_ids USING (nct_id)
LEFT JOIN arms USING (nct_id)
LEFT JOIN registered_outcomes USING (nct_id)
LEFT JOIN allocations USING (nct_id)
ORDER BY nct_id
