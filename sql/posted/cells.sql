SELECT
    outcome_id,
    label,
    ctgov_group_code,
    id,
    param_value,
    dispersion_value,
    dispersion_lower_limit,
    dispersion_upper_limit
FROM subject_cells
WHERE outcome_id IN (SELECT id FROM posted_matches)
ORDER BY id
