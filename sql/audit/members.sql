SELECT nct_id FROM trials WHERE in_cohort ORDER BY nct_id
