-- A group code means nothing outside its outcome: counts join on both, and titles on the id.
WITH used AS (
    SELECT outcome_id, ctgov_group_code, min(result_group_id) AS result_group_id
    FROM subject_cells
    GROUP BY ALL
),

sharing AS (
    SELECT *, count(*) OVER (PARTITION BY result_group_id) > 1 AS is_shared FROM used
),

counts AS (
    SELECT outcome_id, ctgov_group_code, max(count) AS n
    FROM outcome_counts
    WHERE
        outcome_id IN (SELECT id FROM posted_matches)
        AND coalesce(units, 'participants') ILIKE 'participants'
    GROUP BY ALL
)

SELECT
    sharing.outcome_id,
    sharing.ctgov_group_code,
    coalesce(groups.title, ''),
    coalesce(groups.description, ''),
    counts.n,
    -- Exports of mid-2024, in today's words but with no outcome_id, lent one outcome's groups to
    -- the others. Earlier exports share a group only where its title is the same.
    groups.id IS NULL OR coalesce(
        groups.outcome_id <> sharing.outcome_id,
        sharing.is_shared AND matches.outcome_type = upper(matches.outcome_type),
        false
    ) AS is_borrowed
FROM sharing
JOIN posted_matches AS matches ON matches.id = sharing.outcome_id
LEFT JOIN counts USING (outcome_id, ctgov_group_code)
LEFT JOIN result_groups AS groups ON groups.id = sharing.result_group_id
ORDER BY length(sharing.ctgov_group_code), sharing.ctgov_group_code
