-- How many studies each rule is the first to remove, and how many of them for an unknown value.
WITH exits (rule, studies, as_unknown) AS (
    SELECT first_failed, studies, failed_as_unknown FROM design_rules WHERE first_failed <= 4
    UNION ALL
    SELECT exit_rule, 1, [has_condition, has_drug, conservative][exit_rule - 4] IS NULL
    FROM trials WHERE exit_rule > 4
    UNION ALL
    -- Eligible studies that are no subjects, since nothing matched their condition.
    SELECT 5, sum(studies) - (SELECT count(*) FROM subjects WHERE is_eligible), false
    FROM design_rules WHERE is_eligible HAVING count(*) > 0
)
SELECT rule, sum(studies) AS removed, sum(if(as_unknown, studies, 0)) AS for_unknown_value
FROM exits
GROUP BY rule
