SELECT nct_id, label FROM strata
