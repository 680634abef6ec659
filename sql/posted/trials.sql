WITH primaries AS (
    SELECT
        nct_id,
        bool_or(true) AS has_results,
        list([coalesce(title, ''), coalesce(time_frame, '')] ORDER BY title, time_frame)
            FILTER (rank = 0) AS outcomes
    FROM subject_outcomes
    GROUP BY nct_id
),

arms AS (
    SELECT
        nct_id,
        list(
            [coalesce(title, ''), replace(lower(coalesce(group_type, '')), '_', ' ')]
            ORDER BY title, group_type
        ) AS arms
    FROM design_groups
    SEMI JOIN posted_matches USING (nct_id)
    GROUP BY nct_id
)

SELECT
    nct_id,
    coalesce(studies.brief_title, '') AS title,
    coalesce(studies.official_title, '') AS official_title,
    replace(lower(coalesce(designs.allocation, '')), '_', '-') AS allocation,
    replace(replace(lower(coalesce(designs.intervention_model, '')), '_', ' '), ' assignment', '')
        AS model,
    regexp_matches(coalesce(designs.masking, ''), 'double|triple|quadruple', 'i') AS is_blinded,
    coalesce(primaries.has_results, false) AS has_results,
    coalesce(primaries.outcomes, []) AS primaries,
    coalesce(arms.arms, []) AS arms
FROM studies
SEMI JOIN posted_subjects USING (nct_id)
LEFT JOIN designs USING (nct_id)
LEFT JOIN primaries USING (nct_id)
LEFT JOIN arms USING (nct_id)
