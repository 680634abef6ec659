-- Era is by year of first submission. A trial is prospective if it was submitted on or before
-- its start date. AACT completes a partial start date to the last day of its month or year;
-- the strict rule takes the first day instead.
CREATE TEMP TABLE strata AS
SELECT
    nct_id,
    CASE
        WHEN regexp_full_match(start_month_year, '\d{4}') THEN 'year'
        WHEN regexp_full_match(start_month_year, '\d{4}-\d\d|\w+ \d{4}') THEN 'month'
        ELSE 'day'
    END AS start_precision,
    date_trunc(start_precision, start_date)::DATE AS earliest_start,
    1 + len(list_filter(
        $era_starts::INTEGER[], lambda first: first <= year(study_first_submitted_date)
    )) AS era_number,
    if(study_first_submitted_date IS NULL, 'unknown', $era_labels[era_number]) AS era,
    CASE study_first_submitted_date <= if($strict, earliest_start, start_date)
        WHEN true THEN 'prospective'
        WHEN false THEN 'retrospective'
        ELSE 'unknown'
    END AS registration,
    era || '/' || registration AS label
FROM subjects
