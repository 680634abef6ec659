-- Every coded value in the snapshot, as spelled there, with its meaning if it has one.
CREATE TEMP TABLE meanings AS
WITH found AS (
    SELECT 'study_type' AS field, study_type AS value, count(*) AS n FROM studies GROUP BY ALL
    UNION ALL
    SELECT 'overall_status', overall_status, count(*) FROM studies GROUP BY ALL
    UNION ALL
    SELECT 'phase', phase, count(*) FROM studies GROUP BY ALL
    UNION ALL
    SELECT 'were_results_reported', were_results_reported, count(*)
    FROM calculated_values GROUP BY ALL
    UNION ALL
    SELECT 'reference_type', reference_type, count(*) FROM study_references GROUP BY ALL
    UNION ALL
    SELECT 'mesh_type', mesh_type, count(*) FROM browse_conditions GROUP BY ALL
    UNION ALL
    SELECT 'mesh_type', mesh_type, count(*) FROM browse_interventions GROUP BY ALL
)
SELECT found.field, found.value, vocabulary.meaning, sum(found.n) AS row_count
FROM found
LEFT JOIN vocabulary
    ON found.field = vocabulary.field AND lower(coalesce(found.value, '')) = vocabulary.spelling
GROUP BY ALL
