SELECT rule, count(*) AS removed, count_if(for_unknown_value) AS for_unknown_value
FROM exits
WHERE rule IS NOT NULL
GROUP BY rule
