SELECT
    label,
    era,
    registration,
    count(*) AS registered,
    count(*) FILTER (posted) AS posted,
    count(*) FILTER (conservative) AS retrievable,
    count(*) FILTER (broad) AS retrievable_broad,
    count(*) FILTER (extended) AS retrievable_extended
FROM trials
JOIN strata USING (nct_id)
WHERE in_cohort
GROUP BY era_number, era, registration, label
ORDER BY era_number, registration
