-- Whatever a reviewer might have decided otherwise. One row a kind and subject.
WITH members AS MATERIALIZED (
    FROM trials JOIN subjects USING (nct_id) JOIN strata USING (nct_id) WHERE in_cohort
),
uncounted AS (
    SELECT nct_id, 'condition' AS rule, route, term
    FROM condition_matches JOIN trials USING (nct_id)
    WHERE NOT has_condition AND ($any_drug OR nct_id IN (SELECT nct_id FROM drug_matches))
    UNION
    SELECT nct_id, 'drug', route, term
    FROM drug_matches JOIN trials USING (nct_id)
    WHERE has_condition AND NOT has_drug
),
results AS (
    -- NLM's citations put the year after the journal: "Lancet. 2003 Apr;361(9):12-8."
    SELECT
        nct_id,
        coalesce('PMID ' || pmid, 'no PMID') AS link,
        try_cast(regexp_extract(citation, '\. ((?:19|20)\d\d)(?: [A-Z][a-z]{2}|[;:.])', 1) AS INT)
            AS published
    FROM papers WHERE kind = 'result'
),
-- A study that another rule excludes is not counted: withheld studies never have a type.
unknown (field, value, row_count) AS (
    SELECT 'study_type', study_type, studies
    FROM design_rules WHERE is_eligible IS NULL AND is_interventional IS NULL
    UNION ALL
    SELECT 'overall_status', overall_status, studies
    FROM design_rules WHERE is_eligible IS NULL AND has_status IS NULL
    UNION ALL
    SELECT 'phase', phase, studies
    FROM design_rules WHERE is_eligible IS NULL AND has_phase IS NULL
    UNION ALL
    SELECT 'were_results_reported', were_results_reported, 1
    FROM calculated_values SEMI JOIN (FROM trials WHERE posted IS NULL) USING (nct_id)
    UNION ALL
    SELECT field, value, row_count
    FROM meanings WHERE meaning IS NULL AND field IN ('reference_type', 'mesh_type')
),
found (kind, subject, detail) AS (
    SELECT 'unknown value', field, format('{} in {} rows', coalesce(value, 'empty'), sum(row_count))
    FROM unknown GROUP BY field, value
    UNION ALL
    -- Derived references began with MeSH ancestors, so this source may hold unmarked ones.
    SELECT 'empty column', field, 'every term is counted as assigned, and none as an ancestor'
    FROM meanings WHERE field = 'mesh_type' AND value IS NULL AND meaning = 'MeSH' AND $has_derived
    UNION ALL
    SELECT 'set aside for an unknown value', nct_id, concat_ws(
        ', ',
        if(is_interventional IS NULL, 'study_type', NULL),
        if(has_status IS NULL, 'overall_status', NULL),
        if(has_phase IS NULL, 'phase', NULL),
        if(in_window IS NULL, 'study_first_submitted_date', NULL),
        if((has_condition AND has_drug) IS NULL, 'mesh_type', NULL),
        if(conservative IS NULL, if(posted IS NULL, 'were_results_reported', 'reference_type'), NULL)
    )
    FROM trials JOIN subjects USING (nct_id) WHERE undecided
    UNION ALL
    SELECT 'heading matched nothing', heading, 'on no study that passes the earlier rules'
    FROM (SELECT unnest($headings::VARCHAR[]) AS heading)
    WHERE lower(heading) NOT IN (
        SELECT lower(term) FROM condition_matches SEMI JOIN subjects USING (nct_id)
        WHERE route IN ('MeSH', 'ancestor')
    )
    UNION ALL
    SELECT DISTINCT 'drug matched nothing', drug, 'in no trial of the cohort'
    FROM (SELECT unnest($drugs::VARCHAR[]) AS drug)
    WHERE drug NOT IN (SELECT drug FROM drug_matches SEMI JOIN members USING (nct_id) WHERE counts)
    UNION ALL
    SELECT rule || ' matched by ' || route || ' only', nct_id, string_agg(term, '; ' ORDER BY term)
    FROM uncounted GROUP BY rule, route, nct_id
    UNION ALL
    SELECT 'registered in its start month', nct_id, format(
        'submitted {}, start given as {}; counted {}',
        study_first_submitted_date, start_month_year, registration
    )
    FROM members
    WHERE start_precision <> 'day'
        AND date_trunc(start_precision, study_first_submitted_date) = earliest_start
    UNION ALL
    SELECT 'result reference older than the trial', nct_id, format(
        'started {}; {}{}',
        year(start_date),
        string_agg(format('{} ({})', link, published), ', ' ORDER BY published, link)
            FILTER (published < year(start_date)),
        if(posted OR NOT bool_and((published < year(start_date)) IS true), '', '; its only evidence')
    )
    FROM members JOIN results USING (nct_id)
    GROUP BY nct_id, start_date, posted
    HAVING bool_or(published < year(start_date))
    UNION ALL
    SELECT 'posting date without posted results', nct_id, results_first_posted_date::VARCHAR
    FROM members WHERE NOT posted AND results_first_posted_date IS NOT NULL
    UNION ALL
    SELECT 'evidence for a trial outside the cohort', nct_id, string_agg(note, '; ' ORDER BY note)
    FROM further_evidence ANTI JOIN members USING (nct_id) GROUP BY nct_id
)
FROM found ORDER BY ALL
