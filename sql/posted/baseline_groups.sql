-- Sizes come from baseline_counts, since number_analyzed can be another trial's.
SELECT counts.nct_id, counts.ctgov_group_code, coalesce(any_value(groups.title), ''), max(count)
FROM baseline_counts AS counts
SEMI JOIN posted_matches USING (nct_id)
LEFT JOIN result_groups AS groups ON groups.id = counts.result_group_id
WHERE coalesce(counts.units, 'participants') ILIKE 'participants'
GROUP BY counts.nct_id, counts.ctgov_group_code
ORDER BY length(counts.ctgov_group_code), counts.ctgov_group_code
