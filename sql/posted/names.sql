-- Every title and row label, with the outcomes that bear it.
SELECT name, list(outcome_id)
FROM (
    SELECT title AS name, id AS outcome_id FROM subject_outcomes
    UNION
    SELECT label, outcome_id FROM subject_cells
)
WHERE name <> ''
GROUP BY name
