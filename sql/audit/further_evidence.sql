CREATE TEMP TABLE further_evidence AS
SELECT unnest($evidence_ids::VARCHAR[]) AS nct_id, unnest($evidence_notes::VARCHAR[]) AS note
