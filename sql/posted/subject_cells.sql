-- One pass over the largest table. A time point may be in either of a row's two labels.
CREATE OR REPLACE TEMP TABLE subject_cells AS
SELECT
    id,
    outcome_id,
    result_group_id,
    ctgov_group_code,
    concat_ws(': ', classification, category) AS label,
    param_value,
    dispersion_value,
    dispersion_lower_limit,
    dispersion_upper_limit
FROM outcome_measurements
WHERE outcome_id IN (SELECT id FROM subject_outcomes)
