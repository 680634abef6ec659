SELECT
    nct_id,
    id,
    rank,
    coalesce(title, ''),
    coalesce(description, ''),
    coalesce(time_frame, ''),
    coalesce(population, ''),
    coalesce(units, ''),
    statistic,
    replace(lower(coalesce(dispersion_type, '')), '_', ' '),
    coalesce(units_analyzed, '')
FROM posted_matches
