-- The last update dates the data. Without that column, the latest event on record does.
SELECT
    coalesce(
        max(updated_at)::DATE,
        greatest(max(study_first_submitted_date), max(results_first_posted_date))
    ) AS data_date,
    coalesce(bool_or(starts_with(brief_title, $simulated_mark)), false) AS simulated
FROM studies
