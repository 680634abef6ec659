-- The pairs of groups that the sponsor compares on any outcome. They reveal a trial's strata.
SELECT DISTINCT any_value(members.nct_id), min(groups.title), max(groups.title)
FROM outcome_analysis_groups AS members
SEMI JOIN posted_matches USING (nct_id)
JOIN result_groups AS groups ON groups.id = members.result_group_id
WHERE groups.nct_id IN (SELECT nct_id FROM posted_matches)
GROUP BY members.outcome_analysis_id
HAVING count(DISTINCT groups.title) = 2
