SELECT
    nct_id,
    coalesce(title, ''),
    coalesce(units, ''),
    replace(lower(coalesce(dispersion_type, '')), '_', ' '),
    concat_ws(': ', classification, category),
    ctgov_group_code,
    id,
    param_value,
    dispersion_value,
    dispersion_lower_limit,
    dispersion_upper_limit
FROM baseline_measurements
SEMI JOIN posted_matches USING (nct_id)
WHERE replace(lower(param_type), '_', ' ') IN ('mean', 'least squares mean')
ORDER BY id
