CREATE TEMP TABLE papers AS
SELECT nct_id, meanings.meaning AS kind, pmid, citation
FROM study_references
SEMI JOIN subjects USING (nct_id)
LEFT JOIN meanings ON meanings.field = 'reference_type' AND meanings.value = reference_type
