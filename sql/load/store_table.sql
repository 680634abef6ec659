-- Sorted, so that the same records give the same hash in whatever order they arrive.
CREATE TABLE {table} AS
SELECT {columns}
FROM incoming
ORDER BY {order}
