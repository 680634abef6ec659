-- From the catalog: information_schema hides a table that the account may not read, and an
-- optional table would then be skipped without a word.
SELECT relname::text, array_agg(attname::text)
FROM pg_catalog.pg_attribute
JOIN pg_catalog.pg_class ON pg_class.oid = attrelid
JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
WHERE nspname = %s AND attnum > 0 AND NOT attisdropped
GROUP BY relname
