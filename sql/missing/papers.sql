-- The result and derived references of the given trials. `trials` counts all the studies in the
-- snapshot that link the same paper, since a pooled analysis identifies none of them.
WITH links AS NOT MATERIALIZED (
    SELECT rowid AS place, nct_id, pmid
    FROM study_references
    WHERE lower(reference_type) IN (
        SELECT spelling FROM vocabulary
        WHERE field = 'reference_type' AND meaning IN ('result', 'derived')
    )
),
own AS (
    SELECT nct_id, pmid, max(citation) AS citation
    FROM study_references
    -- Finding the rows first spares unpacking every other citation.
    WHERE rowid IN (SELECT place FROM links WHERE nct_id IN (SELECT unnest($nct_ids::VARCHAR[])))
    GROUP BY nct_id, pmid, if(pmid IS NULL, citation, NULL)
),
sharing AS (
    SELECT pmid, count(DISTINCT nct_id) AS trials FROM links SEMI JOIN own USING (pmid) GROUP BY pmid
)
SELECT nct_id, pmid, coalesce(citation, '') AS citation, coalesce(trials, 1) AS trials
FROM own LEFT JOIN sharing USING (pmid)
ORDER BY ALL
