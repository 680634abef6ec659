-- The bytes that a table's hash covers. Tables are stored sorted. AACT touches updated_at
-- whenever it reloads a record, changed or not, so that column is left out.
COPY (SELECT COLUMNS(lambda name: name <> 'updated_at') FROM query_table($table))
TO $path (FORMAT csv, HEADER false, DELIMITER E'\x1f', QUOTE '', NEW_LINE '\n')
