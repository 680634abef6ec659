-- Where the hash depends on the order of the rows, they are sorted.
CREATE TABLE {table} AS
SELECT {columns}
FROM incoming
{order_by}
