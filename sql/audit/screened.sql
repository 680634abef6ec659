-- Every study, with its design rules.
CREATE TEMP VIEW screened AS
SELECT studies.*, rules.* EXCLUDE (study_type, overall_status, phase)
FROM studies
JOIN design_rules AS rules
    ON rules.study_type IS NOT DISTINCT FROM studies.study_type
    AND rules.overall_status IS NOT DISTINCT FROM studies.overall_status
    AND rules.phase IS NOT DISTINCT FROM studies.phase
    AND rules.submitted_in IS NOT DISTINCT FROM year(study_first_submitted_date)
