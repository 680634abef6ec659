-- What decides whether a snapshot can support this cohort's coverage rate.
SELECT
    (SELECT max(study_first_submitted_date) FROM studies) AS last_registration,
    (
        SELECT coalesce(sum(row_count), 0) FROM meanings
        WHERE field = 'were_results_reported' AND meaning = 'yes'
    ) AS studies_posted,
    'derived' IN (SELECT meaning FROM meanings WHERE meaning IS NOT NULL) AS has_derived,
    'ancestor' IN (SELECT meaning FROM meanings WHERE meaning IS NOT NULL) AS has_ancestors,
    (SELECT count(*) FROM trials WHERE undecided) AS undecided,
    (
        SELECT count(*) FROM trials JOIN subjects USING (nct_id)
        WHERE in_cohort AND NOT posted AND results_first_posted_date IS NOT NULL
    ) AS posting_conflicts
