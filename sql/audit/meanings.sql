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
),
-- Exports of late 2021 have a mesh_type column that nothing filled, and list assigned terms only.
-- Empty cells in a table that has filled ones too remain unknown.
mesh AS (
    SELECT bool_and(filled IN (0, total)) AS empty_means_assigned
    FROM (
        SELECT count(mesh_type) AS filled, count(*) AS total FROM browse_conditions
        UNION ALL
        SELECT count(mesh_type), count(*) FROM browse_interventions
    )
)
SELECT
    found.field,
    found.value,
    if(
        found.field = 'mesh_type' AND found.value IS NULL AND empty_means_assigned,
        'MeSH', vocabulary.meaning
    ) AS meaning,
    sum(found.n) AS row_count
FROM found
CROSS JOIN mesh
LEFT JOIN vocabulary
    ON found.field = vocabulary.field AND lower(coalesce(found.value, '')) = vocabulary.spelling
GROUP BY ALL
