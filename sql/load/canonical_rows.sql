-- The bytes that the hash of a sorted table covers. AACT touches updated_at
-- whenever it reloads a record, changed or not, so that column is left out.
COPY (SELECT COLUMNS(lambda name: name <> 'updated_at') FROM query_table($table))
TO $path (FORMAT csv, HEADER false, DELIMITER E'\x1f', QUOTE '', NEW_LINE '\n')
