-- Era is by year of first submission. A trial is prospective if it was submitted on or before
-- its start date. A partial start date is the last day of its month or year, as AACT has had it
-- since February 2018; the strict rule takes the first day instead.
CREATE TEMP TABLE strata AS
SELECT
    nct_id,
    CASE
        WHEN regexp_full_match(start_month_year, '\d{4}') THEN 'year'
        WHEN regexp_full_match(start_month_year, '\d{4}-\d\d|\w+ \d{4}') THEN 'month'
        ELSE 'day'
    END AS start_precision,
    date_trunc(start_precision, start_date)::DATE AS earliest_start,
    CASE start_precision
        WHEN 'year' THEN make_date(year(start_date), 12, 31)
        WHEN 'month' THEN last_day(start_date)
        ELSE start_date
    END AS latest_start,
    1 + len(list_filter(
        $era_starts::INTEGER[], lambda first: first <= year(study_first_submitted_date)
    )) AS era_number,
    if(study_first_submitted_date IS NULL, 'unknown', $era_labels[era_number]) AS era,
    CASE study_first_submitted_date <= if($strict, earliest_start, latest_start)
        WHEN true THEN 'prospective'
        WHEN false THEN 'retrospective'
        ELSE 'unknown'
    END AS registration,
    era || '/' || registration AS label
FROM subjects
