SELECT nct_id, rule FROM exits WHERE nct_id IN (SELECT unnest($nct_ids::VARCHAR[]))
