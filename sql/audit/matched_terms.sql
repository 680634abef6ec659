-- What each drug matched, so that a substring that catches too much is seen.
SELECT drug, term, route AS matched_as, count(*) AS trials
FROM drug_matches
JOIN trials USING (nct_id)
WHERE in_cohort AND counts
GROUP BY ALL
ORDER BY drug, count(*) DESC, term, route
