-- Only a result reference's citation is ever read, and the others would double the file.
CREATE TABLE study_references AS
SELECT
    nct_id,
    reference_type,
    pmid,
    CASE WHEN starts_with(lower(reference_type), 'result') THEN exported_text(citation) END
        AS citation
FROM incoming
ORDER BY ALL
