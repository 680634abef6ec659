-- Comparisons of two groups. Others say nothing about one contrast.
SELECT
    any_value(analyses.outcome_id),
    list(DISTINCT groups.ctgov_group_code),
    coalesce(any_value(param_type), ''),
    any_value(param_value),
    any_value(dispersion_value) FILTER (dispersion_type ILIKE '%error%'),
    any_value(ci_percent) FILTER (NOT regexp_matches(coalesce(ci_n_sides, ''), '1|one', 'i')),
    any_value(ci_lower_limit),
    any_value(ci_upper_limit),
    coalesce(any_value(p_value_modifier), ''),
    any_value(p_value)
FROM outcome_analyses AS analyses
JOIN outcome_analysis_groups AS groups ON groups.outcome_analysis_id = analyses.id
WHERE analyses.outcome_id IN (SELECT id FROM posted_matches)
GROUP BY analyses.id
HAVING count(DISTINCT groups.ctgov_group_code) = 2
