SELECT nct_id FROM studies WHERE nct_id IN (SELECT unnest($nct_ids::VARCHAR[]))
