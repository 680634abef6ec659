-- Coded values stay as the source spells them; audit/vocabulary.sql gives them their meaning.
CREATE TABLE studies AS
SELECT
    nct_id,
    study_type,
    overall_status,
    phase,
    study_first_submitted_date,
    start_date,
    start_month_year,
    results_first_posted_date,
    exported_text(brief_title) AS brief_title,
    updated_at
FROM incoming
ORDER BY nct_id
