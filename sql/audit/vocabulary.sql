-- What coded values mean, in the spellings of the XML era and of API versions 1 and 2.
-- An empty cell is spelled ''. A value that is not listed has no meaning: it makes a test
-- NULL, never false.
CREATE TEMP TABLE vocabulary AS
SELECT field, meaning, unnest(spellings) AS spelling
FROM (VALUES
    ('study_type', 'interventional', ['interventional']),
    ('study_type', 'other', [
        'observational', 'observational [patient registry]', 'expanded access', 'expanded_access'
    ]),
    ('overall_status', 'completed', ['completed']),
    ('overall_status', 'terminated', ['terminated']),
    ('overall_status', 'suspended', ['suspended']),
    ('overall_status', 'unknown', ['unknown status', 'unknown']),
    ('overall_status', 'other', [
        'withdrawn', 'withheld', 'recruiting', 'available',
        'not yet recruiting', 'not_yet_recruiting',
        'active, not recruiting', 'active_not_recruiting',
        'enrolling by invitation', 'enrolling_by_invitation',
        'no longer available', 'no_longer_available',
        'temporarily not available', 'temporarily_not_available',
        'approved for marketing', 'approved_for_marketing'
    ]),
    ('phase', 'early 1', ['phase 0', 'early phase 1', 'early_phase1']),
    ('phase', '1', ['phase 1', 'phase1']),
    ('phase', '1/2', ['phase 1/phase 2', 'phase1/phase2']),
    ('phase', '2', ['phase 2', 'phase2']),
    ('phase', '2/3', ['phase 2/phase 3', 'phase2/phase3']),
    ('phase', '3', ['phase 3', 'phase3']),
    ('phase', '4', ['phase 4', 'phase4']),
    ('phase', 'none', ['n/a', 'not applicable', 'na', '']),
    ('were_results_reported', 'yes', ['t', 'true']),
    ('were_results_reported', 'no', ['f', 'false']),
    ('reference_type', 'result', ['results_reference', 'result']),
    ('reference_type', 'derived', ['derived']),
    ('reference_type', 'background', ['reference', 'background']),
    ('mesh_type', 'MeSH', ['mesh-list']),
    ('mesh_type', 'ancestor', ['mesh-ancestor'])
) AS known (field, meaning, spellings)
