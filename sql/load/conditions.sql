CREATE TABLE conditions AS
SELECT nct_id, exported_text(name) AS name
FROM incoming
ORDER BY ALL
