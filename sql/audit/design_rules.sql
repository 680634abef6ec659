-- The rules on design and dates, for each combination of values that the snapshot holds.
-- NULL means that a rule cannot be decided.
CREATE TEMP TABLE design_rules AS
WITH found AS (
    SELECT
        study_type, overall_status, phase,
        year(study_first_submitted_date) AS submitted_in,
        count(*) AS studies
    FROM studies GROUP BY ALL
)
SELECT
    found.*,
    kind.meaning = 'interventional' AS is_interventional,
    list_contains($statuses, status.meaning) AS has_status,
    list_contains($phases, stage.meaning) AS has_phase,
    submitted_in BETWEEN coalesce($registered_from, 0) AND coalesce($registered_through, 9999)
        AS in_window,
    is_interventional AND has_status AND has_phase AND in_window AS is_eligible,
    -- Numbered as in the attrition table.
    CASE
        WHEN is_interventional IS NOT true THEN 1
        WHEN has_status IS NOT true THEN 2
        WHEN has_phase IS NOT true THEN 3
        WHEN in_window IS NOT true THEN 4
    END AS first_failed,
    is_eligible IS NULL AS failed_as_unknown
FROM found
LEFT JOIN (FROM meanings WHERE field = 'study_type') AS kind ON kind.value = study_type
LEFT JOIN (FROM meanings WHERE field = 'overall_status') AS status ON status.value = overall_status
LEFT JOIN (FROM meanings WHERE field = 'phase') AS stage ON stage.value IS NOT DISTINCT FROM phase
