-- The first rule that each of these studies fails. One that is no subject lacks the condition.
SELECT nct_id, coalesce(exit_rule, first_failed, 5) AS rule
FROM screened
LEFT JOIN trials USING (nct_id)
WHERE nct_id IN (SELECT unnest($nct_ids::VARCHAR[]))
