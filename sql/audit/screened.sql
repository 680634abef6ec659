-- The rules on design and dates, for every study. NULL means that a rule cannot be decided.
CREATE TEMP TABLE screened AS
SELECT
    studies.nct_id,
    kind.meaning = 'interventional' AS is_interventional,
    list_contains($statuses, status.meaning) AS has_status,
    list_contains($phases, stage.meaning) AS has_phase,
    year(study_first_submitted_date)
        BETWEEN coalesce($registered_from, 0) AND coalesce($registered_through, 9999) AS in_window,
    is_interventional AND has_status AND has_phase AND in_window AS is_eligible
FROM studies
LEFT JOIN (FROM meanings WHERE field = 'study_type') AS kind ON kind.value = studies.study_type
LEFT JOIN (FROM meanings WHERE field = 'overall_status') AS status
    ON status.value = studies.overall_status
LEFT JOIN (FROM meanings WHERE field = 'phase') AS stage
    ON stage.value IS NOT DISTINCT FROM studies.phase
